"""Compare the releases that `releases` finds with those that experts drew, and the runs from both."""

from pathlib import Path

import numpy as np
import pyogrio
import shapely
from benchmarks.timing import command, run

import swme_petsc
from swme_petsc.analysis import comparison
from swme_petsc.analysis.exports.polygon_files import polygon_files
from swme_petsc.analysis.plots.map_plots import outlines_figure
from swme_petsc.analysis.quantities import framed
from swme_petsc.mesh import hull

FILES = [
    "wolfsgrube/DEM_RealTopo.asc",
    "wolfsgrube/relWog.shp",
    *(f"{site}/{name}" for site in ("ryggfonn", "arzl") for name in ("terrain.tif", "release.geojson")),
]
#: Both the expert's release and the found ones run with these options.
FLOW = dict(preset="swiss", return_period=300, initial_h_inside=1.5, rest_fraction=0.01)


def _site(terrain, release):
    command(["releases", terrain, "-output", "found.gpkg", "-overwrite"])
    result = run(FLOW | dict(elevation=terrain, initial_h=release))
    drawn, flagged = (
        comparison.reached(path, result.mesh, 0).cells for path in (release, Path("found.gpkg"))
    )
    shapes = shapely.from_wkb(pyogrio.raw.read("found.gpkg")[2])
    # Leaving out the releases that are far from the expert's can only lower the share that is covered.
    x, y = (at[drawn] for at in np.meshgrid(result.x, result.y))
    near = shapes[
        shapely.dwithin(shapes, shapely.convex_hull(shapely.multipoints(np.column_stack([x, y]))), 50)
    ]
    for path, content in polygon_files(near, {}, result.mesh.crs, None, Path("near.gpkg"), "near").items():
        path.write_bytes(content)
    study = swme_petsc.ensemble(
        **FLOW, elevation=terrain, initial_h="near.gpkg", each_release=True, output="s.h5", overwrite=True
    )
    reached, merged = np.nan_to_num(result.read("max_h")) > 0.1, study.quantile("max_h", 1) > 0.1
    print(
        f"{terrain.parent.name}: {len(shapes)} releases on "
        f"{flagged.sum() / np.isfinite(result.read('elevation')).sum():.0%} of the terrain "
        f"cover {flagged[drawn].mean():.1%} of the expert's; the runs of the {len(near)} near it cover "
        f"{merged[reached].mean():.1%} of its run",
        flush=True,
    )
    return result, {"run of the expert's release": reached, "runs of the found ones": merged}


def compare(*paths):
    """Print the shares that are covered at each site, and return the map of the last."""
    for terrain, release in zip(paths[::2], paths[1::2], strict=True):
        result, areas = _site(terrain, release)
    box = framed(result, [hull(result.mesh.whole, area) for area in areas.values()])
    return outlines_figure(result, box, {name: area[box] for name, area in areas.items()})
