"""Turn hazard zones into the files of a GIS, for the command `zones`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..exports.polygon_files import polygon_files
from .hazard_zones import Zones


def zone_files(
    zones: Zones, polygons: Iterable[tuple[str, Any]], path: Path, wanted: str | None
) -> dict[Path, bytes]:
    """Return the content of each file of the zones. Each polygon has its zone, colour and area in m^2."""
    found = list(polygons)
    names, shapes = [name for name, _ in found], np.array([shape for _, shape in found], object)
    columns = dict(
        zone=np.array(names, object),
        colour=np.array([zones.colours[name] for name in names], object),
        area=shapely.area(shapes),
    )
    return polygon_files(shapes, columns, zones.mesh.crs, wanted, path, "zones")
