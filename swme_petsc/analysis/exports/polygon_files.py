"""Write polygons as a GeoPackage, GeoJSON or a shapefile, for the commands `zones` and `releases`."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyogrio
import shapely

from ...errors import InputError, WriteError
from ...reading.gis.crs import coincide, guesses_datum_shift, name_of, parsed
from ...reading.gis.features import converted

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON", ".shp": "ESRI Shapefile"}
_WGS_84 = "EPSG:4326"
# A straight side bends in another system, so it gets a vertex at least every this many metres.
_LONGEST_SIDE = 100.0


def _is_geojson(path: Path) -> bool:
    return DRIVERS[path.suffix.lower()] == "GeoJSON"


def system_to_write(own: str, wanted: str | None, path: Path) -> str:
    """Return the coordinate system of the file `path`, for a map in the system `own` and the option -crs."""
    if wanted and not own:
        raise InputError("-crs: the result has no coordinate system to convert from; run the case with -crs")
    crs = wanted or own
    if crs and (code := parsed(crs).to_epsg()):
        return f"EPSG:{code}"
    if wanted and _is_geojson(path):
        raise InputError("-crs: GeoJSON can name a system only by its EPSG code; give one, or write a .gpkg")
    return _WGS_84 if crs and _is_geojson(path) else crs


def system_warnings(own: str, wanted: str | None, path: Path) -> Iterator[str]:
    """Yield what the user must know about the coordinate system of the file `path`."""
    crs = system_to_write(own, wanted, path)
    if own and guesses_datum_shift(own, crs):
        yield (
            f"the datum shift from {name_of(own)} to {name_of(crs)} is unknown, so the polygons may lie 50 "
            "to several hundred metres off; run the case with the code of its system, as in -elevation_crs "
            "EPSG:31254, or write a .gpkg without -crs"
        )
    if crs and _is_geojson(path) and not wanted and crs != _WGS_84:
        yield f"{path} is in {name_of(crs)}, which a GIS reads; for a web map, add -crs {_WGS_84}"


def _check_whole(written: Path, count: int, columns: int, has_crs: bool) -> None:
    """Raise an OSError unless the file reads back whole. GDAL reports no failed write."""
    facts, _, shapes, values = pyogrio.raw.read(written)
    is_whole = len(shapes) == count and all(shape is not None for shape in shapes)
    if not (is_whole and (not count or len(values) == columns) and (facts["crs"] or not has_crs)):
        raise OSError


def polygon_files(
    shapes: Any, columns: dict[str, Any], own: str, wanted: str | None, path: Path, layer: str
) -> dict[Path, bytes]:
    """Return the content of each file that the format of `path` needs for these polygons and their columns.

    The shapes are in the system `own`, and `wanted` is the text of -crs. With -crs EPSG:4326, GeoJSON follows
    RFC 7946.
    """
    crs, suffix = system_to_write(own, wanted, path), path.suffix.lower()
    if len(shapes) and not coincide(own, crs, tuple(shapely.total_bounds(shapes)[[0, 2, 1, 3]])):
        shapes = converted(path, shapely.segmentize(shapes, _LONGEST_SIDE) if wanted else shapes, own, crs)
    is_standard = _is_geojson(path) and wanted and crs == _WGS_84
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        written = Path(folder, f"{layer}{suffix}")
        try:
            pyogrio.raw.write(
                written,
                shapely.to_wkb(shapes),
                list(columns.values()),
                list(columns),
                layer=layer,
                driver=DRIVERS[suffix],
                geometry_type="Polygon",
                crs=crs or None,
                encoding="UTF-8",
                # Older versions of QGIS warn of a newer GeoPackage.
                dataset_options={"VERSION": "1.2"} if suffix == ".gpkg" else {},
                layer_options={"RFC7946": "YES", "COORDINATE_PRECISION": "8"} if is_standard else {},
            )
            _check_whole(written, len(shapes), len(columns), bool(crs))
        except (OSError, RuntimeError):
            raise WriteError(
                f"cannot write {path}: its draft in {tempfile.gettempdir()} is incomplete; make room there, "
                "or set TMPDIR"
            ) from None
        return {
            path if item.suffix == suffix else path.with_suffix(item.suffix): item.read_bytes()
            for item in Path(folder).iterdir()
        }
