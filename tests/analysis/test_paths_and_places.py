"""The runout along a path, tables of gauges, and secondary slabs beside a release."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import laws

from swme_petsc import Callback, InputError, make_case
from swme_petsc.cli import main

SNOW = laws(0, "voellmy") | dict(bed_angle=None, bed_mu=0.25, density=200)
HILL = SNOW | dict(elevation="0.7 * max(300 - x, 0) + y^2 / 400", domain=(0, 900, -200, 200), cell_size=10)
HILL |= dict(initial_h="2 * (40 < x < 120) * (abs(y) < 40)", end_time=100, output="a.h5")
MAIN = [[5, 0], [300, 0], [890, 0]]


def write_features(path, kind, coordinates, **columns):
    features = [
        dict(
            type="Feature",
            properties={name: values[k] for name, values in columns.items()},
            geometry=dict(type=kind, coordinates=points),
        )
        for k, points in enumerate(coordinates)
    ]
    Path(path).write_text(json.dumps(dict(type="FeatureCollection", features=features)))
    return path


def runout(capsys, *arguments, status=0):
    """The distance, the drop, the angle and the place that `path` prints, and its messages."""
    assert main(["path", "a.h5", *arguments, "-overwrite"]) == status
    out, messages = capsys.readouterr()
    lines = [line.split()[1:] for line in out.splitlines() if line.startswith("a.h5")]
    return np.array(lines[0], float) if lines else None, messages


@pytest.mark.parametrize("x", ["x", "(600 - x)"])
def test_a_valley_is_followed_from_the_release(solve, capsys, x):
    valley = dict(elevation=f"100 * exp(-{x} / 80) + 110 * exp(({x} - 600) / 60)", domain=(0, 600))
    result = solve(
        **SNOW, **valley, da_grid_x=300, initial_h=f"2 * (abs({x} - 30) < 15)", end_time=100, output="a.h5"
    )
    reached = result.x[result.read("max_h") > 0.1]
    assert runout(capsys)[0][0] == (reached[-1] - 1 if x == "x" else 599 - reached[0])


@pytest.mark.parametrize("two_d", [False, True])
def test_the_distance_on_a_tilted_plane_includes_the_bed(solve, capsys, two_d):
    grid = dict(domain=(0, 300, 0, 6) if two_d else (0, 300), cell_size=2, slope=30, output="a.h5")
    solve(**SNOW, **grid, bed="max(x - 100, 0) * tan(pi / 6)", initial_h="2 * (15 < x < 45)", end_time=60)
    Path("line.csv").write_text("x,y\n1,3\n299,3\n")
    distance, drop, _, x, *_ = runout(capsys, *["line.csv"] * two_d)[0]
    assert x > 120 and drop == pytest.approx(49.5, abs=0.01)
    assert distance == pytest.approx((99 * 0.75 + x - 100) / np.cos(np.pi / 6), rel=1e-3)


def test_lines_are_chosen_and_not_joined_and_a_bend_is_not_jumped(solve, capsys):
    solve(**HILL)
    alone, messages = runout(capsys, write_features("one.geojson", "LineString", [MAIN]), "-corridor", "150")
    assert 300 < alone[0] < 600 and not messages
    write_features("fork.geojson", "LineString", [[[5, 0], [150, 50]], MAIN], name=["side", "main"])
    assert "choose one by -line: 1 ('side'), 2 ('main')" in runout(capsys, "fork.geojson", status=2)[1]
    for choice in ("Main", "2"):
        np.testing.assert_array_equal(runout(capsys, "fork.geojson", "-line", choice)[0], alone)
    write_features("parts.geojson", "LineString", [MAIN[:2], MAIN[:0:-1]])
    np.testing.assert_array_equal(runout(capsys, "parts.geojson")[0], alone)
    write_features("bend.geojson", "LineString", [[*MAIN, [890, 30], [350, 30]]])
    assert runout(capsys, "bend.geojson")[0] == pytest.approx(alone, abs=0.01)
    assert "lies outside the corridor" in runout(capsys, "one.geojson", "-corridor", "10")[1]


def gauges(text):
    Path("g.csv").write_text(text)
    return make_case(domain=(0, 100), gauges="g.csv").places["gauges"]


@pytest.mark.parametrize("first", ['"Mast # 1"', "Mast # 1"])
def test_no_gauge_vanishes(first):
    assert gauges(f"name,x\n{first},10\nA,20 # checked\nA',30\n").names == ("Mast # 1", "A", "A'")
    with pytest.raises(InputError, match="line 2: column 2 has no value"):
        gauges(f"name,x\n{first},\nA,20\nB,30\n")
    assert "several rows are called 'A'" in gauges("name,x\n,m\nA,20\nA,30\n").warnings[0]


def test_values_from_python_keep_their_shape():
    with pytest.raises(InputError, match="-gauges: each has 3 numbers"):
        make_case(domain=(0, 100, 0, 100), cell_size=5, gauges=[(10, 20, 5), (30, 40, 5)])
    case = make_case(initial_h=[1.0, 1.0, 0.0, 0.0], output_times=[0.1, 0.2])
    assert case.sample("initial_h", case.mesh.whole).tolist() == [1, 1, 0, 0]
    assert Callback(print, interval=np.int64(1)).interval == 1


def test_readings_that_would_fill_the_disk_are_refused():
    with pytest.raises(InputError, match="-gauge_interval: this makes more than"):
        make_case(end_time=60, gauges=0.5, gauge_interval=1e-9)


def slab(path, west, east):
    ring = [[west, -40], [east, -40], [east, 40], [west, 40], [west, -40]]
    return write_features(path, "Polygon", [[ring]], thickness=[1.0])


@pytest.mark.parametrize("size", [5, 20])
def test_a_slab_that_shares_cells_with_the_release(solve, size):
    case = HILL | dict(elevation="-0.7 * x", cell_size=size, end_time=10, output=None, front_depth=0.1)
    case |= dict(initial_h=slab("release.geojson", 113, 213), overwrite=True)
    secant = np.hypot(1, 0.7)
    above = solve(**case, secondary_h=slab("above.geojson", 25, 105)).attributes
    assert above["added_mass"] == 0 and "never entered" in above["events"]
    beside = solve(**case, secondary_h=slab("beside.geojson", 213, 263)).attributes
    assert beside["added_mass"] == pytest.approx(50 * 80 * secant) and "overlaps" not in beside["warnings"]
    over = solve(**case, secondary_h=slab("over.geojson", 163, 263)).attributes
    assert over["added_mass"] == pytest.approx(50 * 80 * secant) and "overlaps" in over["warnings"]
