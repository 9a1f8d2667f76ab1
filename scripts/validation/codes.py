"""Compare two avalanches with the median of the codes in the ISeeSnow intercomparison."""

import numpy as np
from benchmarks.timing import run

from swme_petsc.analysis import comparison
from swme_petsc.analysis.plots.map_plots import outlines_figure
from swme_petsc.analysis.quantities import framed
from swme_petsc.mesh import hull

DEPTH = 0.1
SHARED = dict(moments=0, density=200, end_time=400, stop_at_rest=True, rest_fraction=0.01, front_depth=DEPTH)
VOELLMY = dict(bed_friction="voellmy", bed_mu=0.2, voellmy_xi=2000)
BAGNOLD = dict(moments=2, model="swlme", bulk_friction="bagnold", bulk_mu=0.2, mixing_length=0.03)
MU_I = dict(bulk_friction="mu_i", mu_s=0.38, mu_2=0.64, inertial_i0=0.279, grain_diameter=0.05)
WOLFSGRUBE = {
    "N = 0": VOELLMY,
    "without the centrifugal term": VOELLMY | dict(centrifugal=False),
    "N = 2, slip ratio 0.5": VOELLMY | dict(moments=2, slip_ratio=0.5),
    "N = 2, bagnold": VOELLMY | BAGNOLD,
    "N = 2, mu_i": VOELLMY | MU_I | dict(moments=2, model="swlme", grain_density=400),
    "samos_at": dict(bed_friction="samos_at"),
}
COULOMB = dict(bed_friction="coulomb", bed_mu=0.4)
HOCKEY = {
    "N = 0": COULOMB,
    "on cells of 2.5 m": COULOMB | dict(cell_size=2.5),
    "without the centrifugal term": COULOMB | dict(centrifugal=False),
}
FILES = [
    *(f"wolfsgrube/{name}" for name in ("DEM_RealTopo.asc", "relWog.shp", "median_peak_depth.tif")),
    *(f"hockey/{name}" for name in ("DEM_CoulombOnly.asc", "release1HS.shp", "median_peak_depth.tif")),
]


def _run_all(cases, terrain, release, median):
    """Print the figures of each case, and return the last result, the areas reached and the median's."""
    areas = {}
    for name, options in cases.items():
        result = run(SHARED | options | dict(elevation=terrain, initial_h=release))
        areas[name] = np.nan_to_num(result.read("max_h")) > DEPTH
        theirs = comparison.reached(median, result.mesh, DEPTH).cells
        ours, of_median = (comparison.figures(result, theirs, area) for area in (areas[name], theirs))
        print(
            f"  {name}: runout {ours.runout:.0f} m against {of_median.runout:.0f} m, "
            f"speed {result.attributes['flow_speed']:.1f} m/s, overlap {ours.overlap:.2f}",
            flush=True,
        )
    return result, areas, theirs


def compare(*paths):
    """Print the runouts, the speeds and the overlaps with the median, and return a map of Wolfsgrube."""
    print("Hockey")
    _run_all(HOCKEY, *paths[3:])
    print("Wolfsgrube")
    result, areas, median = _run_all(WOLFSGRUBE, *paths[:3])
    shown = {
        "N = 0": areas["N = 0"],
        "median of the codes": median,
        "N = 2, bagnold": areas["N = 2, bagnold"],
    }
    box = framed(result, [hull(result.mesh.whole, area) for area in shown.values()])
    return outlines_figure(result, box, {name: area[box] for name, area in shown.items()})
