"""Compare a dam break against an oblique building with the gauges of Soares-Frazão and Zech (2007)."""

import json
from pathlib import Path

import numpy as np
import shapely
import shapely.affinity
from benchmarks.timing import run
from matplotlib.figure import Figure

BED = "0.155 * max(0, abs(y) - 1.46) / 0.34"
FLUME = dict(
    moments=0,
    domain=(-7.55, 28.25, -1.8, 1.8),
    bed=BED,
    initial_h=f"max(0, where(x < 0, 0.4, 0.02) - {BED})",
    bed_friction="manning",
    manning_n=0.01,
    bc_left="wall",
    bc_right="wall",
    bc_south="wall",
    bc_north="wall",
    walls="walls.geojson",
    gauges=(2.65, 1.15, 2.65, -0.6, 4, 1.15, 4, -0.8, 5.2, 0.3, -1.87, 1.1),
    end_time=30,
)
CELL_SIZES = (0.1, 0.05, 0.025)


def _write_walls():
    building = shapely.affinity.rotate(shapely.box(0, -0.4, 0.8, 0), 64, origin=(0, 0))
    shapes = {
        "building": shapely.affinity.translate(building, 3.44, -0.05),
        "south block": shapely.box(-0.8, -2, 0, -0.5),
        "north block": shapely.box(-0.8, 0.5, 0, 2),
    }
    features = [
        dict(type="Feature", properties=dict(name=name), geometry=shape.__geo_interface__)
        for name, shape in shapes.items()
    ]
    Path("walls.geojson").write_text(json.dumps(dict(type="FeatureCollection", features=features)))


def compare(path):
    """Print the rms error of the depth at each gauge on three grids, and return their figure."""
    _write_walls()
    time, *records = np.loadtxt(path, skiprows=2).T
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True).ravel()
    for number, (axes, measured) in enumerate(zip(panels, records, strict=True), 1):
        axes.plot(time, measured, color="grey", linewidth=0.6, label="measured")
        axes.set(title=f"G{number}", xlim=(0, 30))
    for size in CELL_SIZES:
        result = run(FLUME | dict(cell_size=size))
        times, depths, errors = result.read("gauges/time"), result.read("gauges/h").T, []
        delays = []
        for axes, measured, depth in zip(panels, records, depths, strict=True):
            # A gauge reads 0, and not the 2 cm of still water, until the wave arrives.
            has_arrived = np.maximum.accumulate(measured) > 0.02
            errors.append(np.sqrt(np.mean((np.interp(time, times, depth) - measured)[has_arrived] ** 2)))
            delays.append(times[depth > 0.025][0] - time[has_arrived][0])
            axes.plot(times, depth, linewidth=1, label=f"cells of {size} m")
        print(f"cells of {size} m: rms in mm", [round(1000 * error) for error in errors])
        print("  the wave reaches G1 to G5 late by, in s:", np.round(delays[:5], 1), flush=True)
    thinner = run(
        FLUME | dict(cell_size=0.025, end_time=4, initial_h=FLUME["initial_h"].replace("0.02", "0.01"))
    )
    pairs = zip(thinner.read("gauges/h").T[:5], records, strict=False)
    delays = [
        thinner.read("gauges/time")[depth > 0.025][0] - time[measured > 0.02][0] for depth, measured in pairs
    ]
    print("with 1 cm of still water, late by:", np.round(delays, 2))
    fall = [
        times[own < 0.397][0]
        for times, own in ((time, records[5]), (thinner.read("gauges/time"), thinner.read("gauges/h")[:, 5]))
    ]
    print(
        f"the reservoir at G6 has fallen by 3 mm after {fall[0]:.2f} s, and in our run after {fall[1]:.2f} s"
    )
    panels[-1].legend()
    figure.supxlabel("time (s)")
    figure.supylabel("depth (m)")
    return figure
