"""Write a map of a result or a study as a raster for a GIS, on the cells of its own grid.

The command `export` calls this.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...io.grid_file import GridFile
from ...mesh import PIECE, pieces
from ..quantities import MapData

NO_DATA = -9999.0


def _bands(result: GridFile, layer: MapData) -> Iterator[tuple[int, Array]]:
    """Yield strips of rows from north to south, each with the index of its first row in the raster."""
    rows, columns = result.mesh.shape
    for part in pieces(0, rows, max(16 * PIECE // columns, 1)):
        box = slice(rows - part.stop, rows - part.start), slice(0, columns)
        values = layer.values(box)
        if "elevation" in result.units:
            values[np.isnan(result.read("elevation", *box))] = np.nan
        # A building is not safe just because nothing flows within it.
        if (cover := result.wall_cover(box)) is not None:
            values[(cover == 1) & (values == 0)] = np.nan
        yield part.start, np.nan_to_num(values[::-1], nan=NO_DATA)


def write_geotiff(result: GridFile, layer: MapData, path: Path) -> None:
    """Write the map `layer` as a compressed GeoTIFF in double precision, with its label, unit and caveat."""
    import rasterio

    (rows, columns), (dx, dy), (x0, _, _, y1) = result.mesh.shape, result.mesh.spacing, result.mesh.domain
    place = dict(
        crs=result.mesh.crs or None, transform=rasterio.Affine(dx, 0, x0, 0, -dy, y1), nodata=NO_DATA
    )
    # GDAL reports no failed write, so it works in memory, and we write the file.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=columns,
            height=rows,
            count=1,
            dtype="float64",
            compress="deflate",
            BIGTIFF="IF_SAFER",
            **place,
        ) as raster:
            raster.descriptions, raster.units = (
                ("; ".join(filter(None, (layer.label, layer.caveat))),),
                (layer.unit,),
            )
            if layer.caveat:
                raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=layer.caveat)
            for first, values in _bands(result, layer):
                raster.write(values, 1, window=((first, first + len(values)), (0, columns)))
        path.write_bytes(memory.getbuffer())


def write_ascii_grid(result: GridFile, layer: MapData, path: Path) -> None:
    """Write the map `layer` as an ESRI ASCII grid, with nine significant digits."""
    (rows, columns), (dx, dy), (x0, _, y0, _) = result.mesh.shape, result.mesh.spacing, result.mesh.domain
    header = dict(ncols=columns, nrows=rows, xllcorner=x0, yllcorner=y0)
    header |= dict(cellsize=dx) if abs(dx - dy) < 1e-9 * dx else dict(dx=dx, dy=dy)
    with path.open("w") as file:
        file.writelines(
            f"{name} {value:.15g}\n" for name, value in (header | dict(NODATA_value=NO_DATA)).items()
        )
        for _, values in _bands(result, layer):
            np.savetxt(file, values, fmt="%.9g")


def projection_text(result: GridFile) -> str:
    """Return the result's coordinate system as the text of the .prj file beside an ASCII grid."""
    from ...reading.gis.crs import parsed

    system = parsed(result.mesh.crs)
    for dialect in ("WKT1_ESRI", "WKT1_GDAL"):  # Not every system can be written in each dialect.
        with contextlib.suppress(RuntimeError):
            if text := system.to_wkt(dialect):
                return str(text)
    return result.mesh.crs


def remove_side_files(path: Path) -> None:
    """Delete the overviews, masks and statistics that a GIS derived from an earlier raster of this name.

    The GIS would otherwise show them in place of the new raster.
    """
    stale = [Path(f"{path}{suffix}") for suffix in (".ovr", ".aux.xml", ".msk", ".msk.ovr", ".ovr.aux.xml")]
    stale += [path.with_suffix(suffix) for suffix in (".rrd", ".aux") if path.with_suffix(".rrd").exists()]
    for item in stale:
        item.unlink(missing_ok=True)
        Path(str(path) + item.name.removeprefix(path.name).upper()).unlink(missing_ok=True)
