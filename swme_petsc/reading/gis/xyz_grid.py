"""Read an XYZ grid, which is a table of x, y and a value at the points of a regular grid, in any order.

Points that the table lacks are missing data. `raster_file.py` has the table rewritten as a GeoTIFF here,
because GDAL's own reader rounds to single precision, and guesses at the order of the points and the decimal
mark.
"""

import contextlib
import re
from pathlib import Path

import numpy as np
import rasterio

from ...arrays import Array
from ...errors import InputError
from ..text.decoding import read_lines
from ..text.length_units import unit_of_label, units_of_title, words_of
from ..text.number_marks import thousands_mark, to_number
from ..text.table import Layout

MAX_MEGABYTES = 256
_SAMPLE_LINES = 1000
# The points must fill at least the share _LEAST_FILLED of the grid, and lie within _SLACK of a cell from
# their grid lines.
_LEAST_FILLED, _SLACK = 0.02, 0.02
_NAMES = (
    r"x|e|east\w*|lon\w*|rechts\w*|ost\w*",
    r"y|n|north\w*|lat\w*|hoch\w*|nord\w*",
    r"z|h|elev\w*|height|alt\w*|h(ö|oe)he|depth|thickness|value",
)


def _columns(layout: Layout) -> list[int]:
    """Return the columns of x, y and the value, found by their names or else taken in this order."""
    labels = [
        (column, words_of(cell)) for _, cells in layout.heading.names for column, cell in enumerate(cells)
    ]
    named = [
        {column for column, words in labels if column in layout.numeric and re.fullmatch(pattern, words[0])}
        for pattern in _NAMES
    ]
    rest = [column for column in layout.numeric if not any(column in found for found in named)]
    if any(len(found) > 1 for found in named) or (not all(named) and len(rest) != named.count(set())):
        raise InputError(
            f"{layout.path}: cannot tell which of its {len(layout.numeric)} columns of numbers hold x, y and "
            "the value; name them x, y and z in a first line, and use decimal points"
        )
    return [found.pop() if found else rest.pop(0) for found in named]


def _unit(layout: Layout, columns: list[int]) -> str:
    titles = layout.titles(layout.data(columns))
    found = [units_of_title(title) for line, title in titles if line not in dict(layout.heading.names)]
    found += [
        (
            unit_of_label(cells[columns[0]]) or unit_of_label(cells[columns[1]]),
            unit_of_label(cells[columns[2]]),
        )
        for _, cells in layout.heading.names
    ]
    for along, _ in found:
        if along and along.size != 1:
            raise InputError(
                f"{layout.path} has x and y in {along.name}; convert them to metres, or remove that label "
                "and give the file a .prj"
            )
    return next((unit.name for _, unit in found[::-1] if unit), "")


def _points(path: Path) -> tuple[Array, str]:
    """Return the rows x, y and value as an array [point, 3], and the name of the values' unit."""
    lines = read_lines(path, MAX_MEGABYTES)
    layout = Layout.of(path, lines[:_SAMPLE_LINES])
    columns = _columns(layout)
    data = [row for row in layout.data(columns) if row[1][-1].lower() != "nan"] or layout.data(columns)
    unit, cells = _unit(layout, columns), layout.number_cells(data, columns)
    if not thousands_mark(path, cells, layout.delimiter) and not any("," in cell[1] for cell in cells):
        with contextlib.suppress(ValueError):  # NumPy reads the usual file a hundred times faster.
            delimiter = None if layout.delimiter == " " else layout.delimiter
            table = np.loadtxt(lines[layout.data(columns)[0][0] - 1 :], delimiter=delimiter, ndmin=2)
            return table[:, columns], unit
    layout = Layout.of(path, lines)
    cells = layout.number_cells([row for row in layout.data(columns) if row[1][-1].lower() != "nan"], columns)
    thousands = thousands_mark(path, cells, layout.delimiter)
    return np.reshape([to_number(cell[1], thousands) for cell in cells], (-1, 3)), unit


def _places(path: Path, coordinates: Array) -> tuple[Array, float, float]:
    """Return each point's cell index along one axis, the lower edge of the first cell, and the spacing."""
    lines = np.unique(coordinates)
    if len(lines) > 1 and np.isfinite(lines).all():
        counts = np.round(np.diff(lines) / np.median(np.diff(lines)))
        spacing = float(np.ptp(lines) / counts.sum())
        places = (coordinates - lines[0]) / spacing
        if abs(places - np.round(places)).max() < _SLACK:
            return np.round(places).astype(int), float(lines[0] - spacing / 2), spacing
    raise InputError(f"the points of {path} are not on a regular grid; interpolate them, as gdal_grid does")


def write_for_gdal(path: Path, target: Path) -> None:
    """Write the XYZ grid in `path` to `target` as a GeoTIFF in double precision."""
    points, unit = _points(path)
    (columns, west, dx), (rows, south, dy) = (_places(path, points[:, axis]) for axis in range(2))
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    if len(points) < _LEAST_FILLED * height * width or len(points) < 2 * max(height, width) - 1:
        raise InputError(f"the points of {path} are too few for a grid; interpolate them, as gdal_grid does")
    values = np.full((height, width), np.nan)
    values[rows, columns] = points[:, 2]
    for x, y, _ in points[(values[rows, columns] != points[:, 2]) & ~np.isnan(points[:, 2])][:1]:
        raise InputError(f"{path} has two values at x = {x:.9g}, y = {y:.9g}; delete one")
    transform = rasterio.Affine(dx, 0, west, 0, -dy, south + height * dy)
    with rasterio.open(
        target, "w", "GTiff", width, height, 1, dtype="float64", transform=transform
    ) as raster:
        raster.write(values[::-1], 1)
        raster.units = [unit]
