"""Read the line along which the `path` command measures a runout."""

import math
from pathlib import Path

import numpy as np
import shapely

from ...arrays import Array
from ...errors import InputError
from ...io.grid_file import GridFile
from ...reading import places
from ...reading.places import Places
from ...reading.text.decoding import excerpt
from ..transect import heights_at


def _listed(lines: Places) -> str:
    return ", ".join(f"{k} ({excerpt(name)})" for k, name in enumerate(lines.names[:10], 1))


def _chosen_parts(path: Path, lines: Places, choice: str) -> list[Array]:
    """Return the parts of the features with this name, or else of the one with this number."""
    features = [parts for name, parts in lines if not choice or name.casefold() == choice.casefold()]
    if not features and choice.isdecimal() and 1 <= int(choice) <= len(lines.parts):
        features = [lines.parts[int(choice) - 1]]
    if not features:
        raise InputError(f"-line: {path} has no line {excerpt(choice)}; choose among {_listed(lines)}")
    return [part for parts in features for part in parts]


def _is_a_fork(result: GridFile, parts: list[Array], joined: Array) -> bool:
    """Return whether two of the parts run down from one point. They are then two paths, and not one."""
    tips = np.array([part[end] for part in parts for end in (0, -1)])
    heights, at_the_ends = heights_at(result, tips), heights_at(result, joined[[0, -1]])
    return bool(np.nan_to_num(heights, nan=-np.inf).max() > np.nan_to_num(at_the_ends, nan=np.inf).max())


def read_line(path: Path, result: GridFile, layer: str, choice: str) -> Array:
    """Return the vertices of a line of a GIS file, or the rows of a table of x and y, as [vertex, axis].

    `choice` is the name or the number of the line. Without it, all lines must join into one path.
    """
    if not places.is_gis_file(path):
        if choice:
            raise InputError(f"-line chooses among the lines of a GIS file, and {path} is a table; remove it")
        vertices = np.array([parts[0][0] for parts in places.of_table(path, ("x", "y"), 2).parts])
    else:
        lines = places.of_gis_file(path, "lines", result.mesh, "path", layer)
        parts = _chosen_parts(path, lines, choice)
        merged = shapely.line_merge(shapely.MultiLineString(parts))
        vertices = shapely.get_coordinates(merged)
        if merged.geom_type != "LineString" or _is_a_fork(result, parts, vertices):
            cure = "save the path alone" if choice else f"choose one by -line: {_listed(lines)}"
            raise InputError(f"{path} holds several lines that do not join into one path; {cure}")
        if math.dist(vertices[-1], parts[0][0]) < math.dist(vertices[0], parts[0][0]):
            vertices = vertices[::-1]
    if not np.ptp(vertices, axis=0).any():
        raise InputError(f"{path} is a single point; give a line")
    return vertices
