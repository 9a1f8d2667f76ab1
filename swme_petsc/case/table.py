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
from .text import excerpt, plain, read_lines
from .values import NUMBER

MAX_MEGABYTES = 64

_DELIMITERS = ("\t", ";", "|", " ", ",")
_SAMPLE_LINES = 1000
_QUOTES = "\"'‘’“”„«» "
_POSITION_NAMES = ("x", "s", "distance", "dist", "position", "chainage", "station")
_NO_DATA = {-999.0, -999.9, -999.25, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -32767.0, -32768.0}
_OTHER_UNITS = {"mm", "cm", "km", "ft", "feet"}

Row = tuple[int, list[str]]  # a line number and its cells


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
    line = plain(line) if delimiter == " " else line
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


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower()) or [""]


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


def _choose_columns(
    path: Path, headers: list[Row], numeric: tuple[int, ...], choice: str, option: str, names: tuple[str, ...]
) -> tuple[int, int]:
    def matching(wanted: str) -> set[int]:
        return {k for _, cells in headers for k, cell in enumerate(cells) if _words(cell) == _words(wanted)}

    def resembling(candidates: tuple[str, ...]) -> set[int]:
        named = [(k, _words(cell)) for _, cells in headers for k, cell in enumerate(cells) if k in numeric]
        exact = {k for k, words in named if len(words) == 1 and words[0] in candidates}
        return exact or {k for k, words in named if words[0] in candidates}

    heading = f" (line {headers[-1][0]} has {excerpt(', '.join(headers[-1][1]))})" if headers else ""
    if choice:
        parts = [plain(part) for part in choice.split(",")]
        found = [
            {int(part) - 1} if re.fullmatch(r"[1-9][0-9]{0,5}", part) else matching(part) for part in parts
        ]
        if len(found) != 2 or any(len(match) != 1 for match in found) or found[0] == found[1]:
            raise InputError(
                f"-{option} {excerpt(choice)} does not pick two columns of {path}{heading}; "
                "give the position's and the value's name, or their numbers counted from 1"
            )
        return found[0].pop(), found[1].pop()
    position, value = resembling(_POSITION_NAMES), resembling(names)
    if len(numeric) == 2:
        swapped = position == {numeric[1]} or (not position and value == {numeric[0]})
        return (numeric[1], numeric[0]) if swapped else (numeric[0], numeric[1])
    if len(position) != 1 or len(value) != 1:
        raise InputError(
            f"{path} has {len(numeric)} columns of numbers{heading}; choose two with -{option} X,VALUE"
        )
    return position.pop(), value.pop()


def _check_decimal_mark(path: Path, cells: list[tuple[int, str]], delimiter: str) -> None:
    """Refuse numbers whose comma or point might separate thousands."""
    commas, points = ([item for item in cells if mark in item[1]] for mark in ",.")
    marked = commas or points
    if commas and points:
        line, cell = min(commas, points, key=len)[0]
        raise InputError(f"{path}, line {line}: {excerpt(cell)} mixes decimal commas and points; use one")
    if marked and all(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell) for _, cell in marked):
        hundreds = any(re.fullmatch(r"[+-]?\d{3}", cell) for _, cell in cells)
        if hundreds or (commas and delimiter != ";"):
            line, cell = marked[0]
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


def _check_units(path: Path, headers: list[Row], columns: tuple[int, int]) -> None:
    for line, cells in headers:
        for column in columns:
            if column < len(cells) and len(cells) > 1 and _words(cells[column])[-1] in _OTHER_UNITS:
                raise InputError(
                    f"{path}, line {line}: {excerpt(cells[column])} is not in metres; convert it"
                )


def _check_widths(path: Path, headers: list[Row], data: list[Row]) -> None:
    """A comma or a space inside a number splits it, and shifts the cells after it."""
    named = max((len(cells) for _, cells in headers if len(cells) > 1), default=0)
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
    comments = [(number, line.lstrip()[1:]) for number, line in lines if line.lstrip()[0] in "#%"]
    lines = [(number, re.split(r"\s#\s", line)[0]) for number, line in lines if line.lstrip()[0] not in "#%"]
    delimiter, numeric = _find_layout(path, lines)
    rows = [(number, cells) for number, line in lines if (cells := _split(line, delimiter))]
    start = next(k for k, (_, cells) in enumerate(rows) if _numeric_columns(cells) == numeric)
    headers = [row for row in rows[:start] if not _numeric_columns(row[1])]
    if not headers:  # NumPy and gnuplot put the names in a comment.
        above = [(number, _split(line, delimiter)) for number, line in comments if number < rows[0][0]]
        headers = [row for row in above[-1:] if len(row[1]) == len(rows[start][1])]
    columns = _choose_columns(path, headers, numeric, choice, option, value_names)
    # Below the last line of text, a line with a number in a chosen column is data, if broken.
    while start and set(columns) & set(_numeric_columns(rows[start - 1][1])):
        start -= 1
    data = rows[start:]
    positions, values = np.array(
        [(_number(path, row, columns[0], False), _number(path, row, columns[1], True)) for row in data]
    ).T
    _check_units(path, headers, columns)
    if delimiter in ", ":
        _check_widths(path, headers, data)
    for column in columns:
        _check_decimal_mark(path, [(line, cells[column]) for line, cells in data], delimiter)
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
