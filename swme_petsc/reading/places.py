"""Read named points and lines from a list of numbers, a table or a GIS file.

`case/events.py` reads the gauges and sections with this, and `analysis/paths/path_line.py` the line of a
path.
"""

import collections
import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh import Mesh
from .gis.formats import POLYGONS, map_format
from .text.decoding import printable, read_lines
from .text.length_units import unit_of_label, words_of
from .text.number_marks import thousands_mark, to_number
from .text.table import MAX_MEGABYTES, Layout

_SYNONYMS = {"easting": "x", "east": "x", "northing": "y", "north": "y"}
NAME_COLUMNS = ("name", "id", "label", "gauge", "section", "station")


@dataclass(frozen=True, eq=False)
class Places:
    """A set of named points or lines. Iterating over it yields the name and the parts of each."""

    names: tuple[str, ...]
    #: Each place has one or more parts, which are arrays [vertex, axis]. A point is one part of one vertex.
    parts: tuple[tuple[Array, ...], ...]
    text: str  #: An option with this text reads the same places again.
    warnings: tuple[str, ...] = ()

    @property
    def fingerprint(self) -> str:
        """Return a short text with a checksum, which changes whenever a name or a coordinate does."""
        digest = hashlib.sha256(
            repr([(name, [part.tolist() for part in parts]) for name, parts in self]).encode()
        )
        return f"{len(self.names)} places with checksum {digest.hexdigest()[:12]}"

    def __iter__(self) -> "zip[tuple[str, tuple[Array, ...]]]":
        return zip(self.names, self.parts, strict=True)


def of_coordinates(rows: Array, dimensions: int, text: str, names: list[str] | None = None) -> Places:
    """Return a place for each row of `rows`, which lists its coordinates vertex after vertex.

    `text` is the option's text that gave the rows. A place without a name gets its number, counted from 1.
    """
    names = [printable(name) or str(k) for k, name in enumerate(names or [""] * len(rows), 1)]
    return Places(tuple(names), tuple((row.reshape(-1, dimensions),) for row in rows), text)


def _columns(layout: Layout, wanted: tuple[str, ...]) -> tuple[list[int], list[str], int]:
    """Return the columns with the wanted names, the names of all columns, and the line that holds them."""
    for line, labels in layout.heading.names:
        words = [words_of(label) for label in labels]
        keys = [
            first + rest[0] if rest and rest[0].isdigit() else _SYNONYMS.get(first, first)
            for first, *rest in words
        ]
        if wanted[0] == "x0" and "x2" in keys and "x0" not in keys:
            wanted = ("x1", "y1", "x2", "y2")
        if all(keys.count(name) == 1 for name in wanted):
            return [keys.index(name) for name in wanted], keys, line
    if not layout.heading.lines and len(layout.numeric) == len(wanted):
        return list(layout.numeric), [], 0
    raise InputError(
        f"{layout.path}: name the columns {', '.join(wanted)} in a first line, and name if there is one"
    )


def _is_unit(cell: str) -> bool:
    return bool(unit_of_label(cell)) and not re.search(r"\d", cell)


def of_table(path: Path, wanted: tuple[str, ...], dimensions: int) -> Places:
    """Read a place from each row of a table, and convert its coordinates to metres if a label names a unit.

    `wanted` names the columns of the coordinates, such as x and y, or x0, y0, x1 and y1.
    """
    layout = Layout.of(path, read_lines(path, MAX_MEGABYTES), fewest=min(len(wanted), 2))
    columns, keys, names_line = _columns(layout, wanted)
    # Below the names, only a row of units may lack its coordinates.
    data = [
        (line, cells)
        for line, cells in layout.rows
        if line > names_line and not all(k < len(cells) and _is_unit(cells[k]) for k in columns)
    ]
    cells = layout.number_cells(data, columns)
    thousands = thousands_mark(path, cells, layout.delimiter)
    rows = np.reshape([to_number(cell[1], thousands) for cell in cells], (-1, len(columns)))
    for k, column in enumerate(columns):
        units = [unit for _, labels in layout.heading.names if (unit := unit_of_label(labels[column]))]
        rows[:, k] *= units[-1].size if units else 1.0
    named = [keys.index(name) for name in NAME_COLUMNS if name in keys]
    named = named or [k for k in range(len(data[0][1])) if k not in layout.numeric and not keys]
    names = [row[named[0]] if named and named[0] < len(row) else "" for _, row in data]
    places = of_coordinates(rows, dimensions, str(path.resolve()), names)
    lines = read_lines(path, MAX_MEGABYTES)
    skipped = [k for k, line in enumerate(lines, 1) if re.match(r"[#%]\S.*[,;\t] ?-?\d", line)]
    warnings = [f"{path}, line {k} is a comment; if it is a place, quote its name" for k in skipped[:5]]
    if twice := [name for name, count in collections.Counter(places.names).items() if count > 1]:
        warnings.append(f"{path}: several rows are called {twice[0]!r}; give each its own name")
    return Places(places.names, places.parts, places.text, tuple(warnings))


def of_gis_file(path: Path, what: str, mesh: Mesh, option: str = "", layer: str = "") -> Places:
    """Read the points or lines of a GIS file, in the coordinate system of `mesh`.

    `what` is "points" or "lines". `layer` chooses among the file's layers, and `option` is named in messages.
    The outline of a polygon counts as a closed line, with the inside on its right.
    """
    import shapely

    from .gis.description import Request
    from .gis.features import Features

    features = Features.read(path, Request(option), layer, what)
    names, parts = [], []
    for k, (name, shape) in enumerate(zip(features.names, features.shapes_on(mesh), strict=True)):
        if shapely.get_dimensions(shape) == 2 and what == "lines":
            shape = shapely.orient_polygons(shape, exterior_cw=True).boundary
        if shapely.get_dimensions(shape) != ("points", "lines").index(what):
            raise InputError(f"{path}: feature {features.numbers[k]} is a {shape.geom_type}; draw {what}")
        pieces = tuple(shapely.get_coordinates(part) for part in shapely.get_parts(shape))
        if what == "points" and len(pieces) > 1:
            names += [f"{name} {number}" for number in range(1, len(pieces) + 1)]
            parts += [(piece,) for piece in pieces]
        else:
            names.append(name)
            parts.append(pieces)
    return Places(tuple(names), tuple(parts), str(path.absolute()))


def is_gis_file(path: Path) -> bool:
    """Return whether the file is in a vector format of GIS, such as a shapefile or GeoJSON."""
    return map_format(path) in POLYGONS
