#!/usr/bin/env python
"""Show which peak values on Wolfsgrube converge, and separate the terrain's resolution from the grid's.

Usage, after `source scripts/environment`:
    scripts/peak_convergence.py FOLDER_OF_WOLFSGRUBE

The terrain is averaged to 20 and 10 m. Each version then runs on its own cells and on finer ones, where the
terrain stays the same and only the scheme's error changes. The script prints the table of docs/peaks.md.
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import rasterio

import swme_petsc

CASE = dict(moments=0, density=200, bed_friction="voellmy", bed_mu=0.2, voellmy_xi=2000, curvature_length=10)
CASE |= dict(end_time=400, stop_at_rest=True, rest_fraction=0.01, front_depth=0.1, overwrite=True)
BLOCK = 20


def averaged_terrain(source: Path, size: float) -> str:
    """Write the terrain as the product averages it to cells of this size, and return the file's name."""
    case = swme_petsc.make_case(elevation=source, cell_size=size, density=200)
    z, (west, _, _, north) = case.elevation.heights(case.mesh, case.mesh.whole), case.mesh.domain
    layout = dict(height=len(z), width=z.shape[1], transform=rasterio.Affine(size, 0, west, 0, -size, north))
    with rasterio.open(f"{size}.tif", "w", count=1, dtype=z.dtype, nodata=np.nan, **layout) as raster:
        raster.write(z[::-1], 1)
    return f"{size}.tif"


def block_means(result: swme_petsc.Result, name: str) -> np.ndarray:
    """Return the means of a map over squares of BLOCK metres."""
    values, cells = result.read(name), round(BLOCK / result.mesh.spacing[0])
    rows, columns = (count // cells for count in values.shape)
    return values[: rows * cells, : columns * cells].reshape(rows, cells, columns, cells).mean(axis=(1, 3))


folder = Path(sys.argv[1]).resolve()
warnings.simplefilter("ignore")
print("| Terrain | Cells | Largest depth | Largest mean of it over 20 m | Top speed | Runout | Area |")
with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
    for resolution in (20, 10, 5):
        terrain = averaged_terrain(folder / "DEM_RealTopo.asc", resolution)
        for size in (size for size in (20, 10, 5, 2.5) if size <= resolution):
            inputs = dict(elevation=terrain, initial_h=folder / "relWog.shp", cell_size=size)
            result = swme_petsc.run(swme_petsc.make_case(**CASE, **inputs))
            facts, area = result.attributes, (result.read("max_h") > 0.1).sum() * size**2 / 1e4
            print(
                f"| {resolution} m | {size} m | {facts['max_depth']:.1f} m "
                f"| {block_means(result, 'max_h').max():.1f} m | {facts['top_speed']:.1f} m/s "
                f"| {facts['runout']:.0f} m | {area:.1f} ha |",
                flush=True,
            )
