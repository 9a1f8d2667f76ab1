"""Read two columns of a profile file, however it was saved, or say what is wrong with it."""

import collections
import csv
import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..physics.basis import Array
from .heading import Heading, Row
from .text import excerpt, plain, read_lines
from .values import NUMBER

MAX_MEGABYTES = 64

_DELIMITERS = ("\t", ";", "|", " ", ",")
_SAMPLE_LINES = 1000
_COMMENT = re.compile(r"\s*(%|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t]))")  # But not a spreadsheet's #DIV/0!
_QUOTES = "\"'‘’“”„«» "
_NO_DATA = {-999.0, -999.9, -999.25, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -32767.0, -32768.0}


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    positions: Array  #: ascending
    values: Array
    lines: tuple[int, int]  #: those of the first and the last position

    @property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(self.positions.tobytes() + self.values.tobytes())
        return f"a table with checksum {digest.hexdigest()[:12]}"


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"(?<=[^\W\d]) (?=[\[(])", "", plain(line))  # A unit belongs to its name.
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [plain(cell).strip(_QUOTES) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell.replace(",", ".", 1))) and not cell.endswith(",")


def _numeric_columns(cells: list[str]) -> tuple[int, ...]:
    return tuple(k for k, cell in enumerate(cells) if _is_number(cell))


def _find_layout(path: Path, lines: list[tuple[int, str]]) -> tuple[str, tuple[int, ...]]:
    """The delimiter and the columns that hold numbers: those that fit the most lines."""
    votes = collections.Counter(
        (delimiter, columns)
        for delimiter in _DELIMITERS
        for _, line in lines[:_SAMPLE_LINES]
        if len(columns := _numeric_columns(_split(line, delimiter))) >= 2
    )
    if not votes:
        raise InputError(f"{path} has no line with two numbers; it needs a position and a value column")
    return max(votes, key=lambda layout: votes[layout])


def _check_decimal_marks(path: Path, data: list[Row], columns: tuple[int, int], delimiter: str) -> None:
    """Refuse numbers whose comma or point might separate thousands."""
    cells = [(line, row[column], column) for line, row in data for column in columns]
    commas, points = ([item for item in cells if mark in item[1]] for mark in ",.")
    if commas and points:
        line, cell, _ = min(points, commas, key=len)[0]
        raise InputError(f"{path}, line {line}: {excerpt(cell)} mixes decimal commas and points; use one")
    marked = commas or points
    if marked and all(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", item[1]) for item in marked):
        line, cell, column = marked[0]
        beside_hundreds = any(re.fullmatch(r"[+-]?\d{3}", row[column]) for _, row in data)
        # Where cells are separated by semicolons, the decimal mark is usually the comma.
        if beside_hundreds or bool(commas) != (delimiter == ";"):
            raise InputError(
                f"{path}, line {line}: {excerpt(cell)} could hold a thousands separator; "
                "save the numbers without one, or with another count of decimals"
            )


def _number(path: Path, row: Row, column: int, is_value: bool) -> float:
    line, cells = row
    cell = cells[column] if column < len(cells) else ""
    if not _is_number(cell):
        found = f"{excerpt(cell)}, not a number" if cell else "no value"
        raise InputError(f"{path}, line {line}: column {column + 1} has {found}; correct or delete the line")
    number = float(cell.replace(",", "."))
    if abs(number) > 1e30 or (is_value and number in _NO_DATA):
        raise InputError(
            f"{path}, line {line}: {excerpt(cell)} marks missing data; correct or delete the line"
        )
    return number


def _check_widths(path: Path, headers: list[Row], data: list[Row]) -> None:
    """A comma or a space inside a number splits it, and shifts the cells after it."""
    named = max((len(cells) for _, cells in headers), default=0)
    width = named or min(len(cells) for _, cells in data)
    for line, cells in data:
        if any(map(_is_number, cells[width:])):
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells where {width} are expected; "
                "use decimal points, or semicolons between the cells"
            )


def read_table(path: Path, choice: str, option: str, value_names: tuple[str, ...]) -> Table:
    """`choice` is the text of `option`, such as `s,z` or `1,4`. Without it, names decide."""
    lines = [(number, line) for number, line in enumerate(read_lines(path, MAX_MEGABYTES), 1) if line.strip()]
    comments = [(number, line.lstrip()[1:]) for number, line in lines if _COMMENT.match(line)]
    lines = [(number, re.split(r"\s#\s", line)[0]) for number, line in lines if not _COMMENT.match(line)]
    delimiter, numeric = _find_layout(path, lines)
    rows = [(number, cells) for number, line in lines if (cells := _split(line, delimiter))]
    start = next(k for k, (_, cells) in enumerate(rows) if _numeric_columns(cells) == numeric)
    above = [row for row in rows[:start] if not _numeric_columns(row[1])]
    if not above:  # NumPy and gnuplot put the names in a comment.
        above = [(number, _split(line, delimiter)) for number, line in comments if number < rows[0][0]][-1:]
    heading = Heading.of(path, above, len(rows[start][1]) if delimiter == " " else 0, numeric)
    columns = heading.columns_chosen(choice, option) if choice else heading.columns_named(value_names, option)
    heading.check_units(columns)
    # Below the last line of text, a line with a number in a chosen column is data, if broken.
    while start and set(columns) & set(_numeric_columns(rows[start - 1][1])):
        start -= 1
    data = rows[start:]
    positions, values = np.array(
        [(_number(path, row, columns[0], False), _number(path, row, columns[1], True)) for row in data]
    ).T
    if delimiter in ", ":
        _check_widths(path, heading.names, data)
    _check_decimal_marks(path, data, columns, delimiter)
    if len(data) < 2:
        raise InputError(f"{path} has only one line of data; it needs two or more")
    direction = 1 if positions[1] > positions[0] else -1
    for k in np.flatnonzero(np.diff(positions) * direction <= 0)[:1] + 1:
        fault = "repeats" if positions[k] == positions[k - 1] else "is out of order"
        raise InputError(
            f"{path}, line {data[k][0]}: the position {positions[k]:g} {fault}; "
            "positions must rise or fall throughout"
        )
    ends = (data[0][0], data[-1][0])[::direction]
    return Table(path, positions[::direction].copy(), values[::direction].copy(), (ends[0], ends[1]))
