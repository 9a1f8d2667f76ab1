"""Read a table of numbers, however it was saved, or say what is wrong with it.

`read_table` reads a profile of values over a distance, for the fields of a case and for observed deposits.
`Layout` finds the delimiter, the heading and the data, and also serves time series, places and XYZ grids.
"""

import collections
import csv
import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .decoding import excerpt, plain, read_lines
from .heading import Heading, Row
from .length_units import ANY_UNIT, IMPERIAL, Unit
from .number_marks import Cell, is_number, thousands_mark, to_number
from .units import is_common_unit

MAX_MEGABYTES = 64

_DELIMITERS = ("\t", ";", "|", " ", ",")
_SAMPLE_LINES = 1000
# In a table of up to this many rows of round numbers, the last may equal the sum of the others by chance.
_SUM_BY_CHANCE = 6
# A comment starts with % or #. A spreadsheet's error value, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t]))")
TOTAL = re.compile(
    r"(grand |sub)?(totale?s?|sum|summe|somme|gesamt\w*|mean|average|mittel(wert)?|min|max|count|σ):?",
    re.I,
)
_QUOTES = "\"'‘’“”„«» "
NO_DATA = {-999.0, -999.9, -999.25, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -32767.0, -32768.0}


@dataclass(frozen=True, eq=False)
class Table:
    """A function of one variable from a file: a profile over distance, or a series over time."""

    path: Path
    positions: Array  #: The distances or times are in ascending order.
    values: Array
    lines: tuple[int, int]  #: The first and the last position stand in these lines of the file.
    notes: tuple[str, ...] = ()  #: The notes tell the user what was converted, in the header of a run.
    warnings: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        """Return the text of an option that reads this table again, which is its absolute path."""
        return str(self.path.resolve())

    @property
    def fingerprint(self) -> str:
        """Return a short text with a checksum, which changes whenever a position or a value does."""
        digest = hashlib.sha256(self.positions.tobytes() + self.values.tobytes())
        return f"a table with checksum {digest.hexdigest()[:12]}"


def _unquoted(cell: str) -> str:
    """Return the cell without the quotes around it. The prime of a name such as A' stays."""
    bare = cell.strip(_QUOTES)
    return bare if is_number(bare) or cell.lstrip()[:1] in _QUOTES else cell


def _without_comment(line: str) -> str:
    """Return the line without a comment at its end. The # in a name such as "Mast # 1" starts no comment."""
    for match in re.finditer(r"\s#\s", line):
        before, after = line[: match.start()], line[match.end() :]
        follows_a_number = re.search(r"(^|[\s,;|])[-+]?[\d.]+([eE][-+]?\d+)?[\s,;|\"]*$", before)
        is_in_a_name = re.match(r"\d+\s*($|[,;|\t])", after) and not follows_a_number
        if before.count('"') % 2 == 0 and not is_in_a_name:
            return before
    return line


def _is_a_row_of_units(line: str) -> bool:
    """Return whether a line holds nothing but units, with spaces between them."""
    if re.fullmatch(rf"(({ANY_UNIT})( |$))+", line, re.I):
        return True
    return "/" in line and len(line) < 200 and all(map(is_common_unit, line.split()))


def _split(line: str, delimiter: str) -> list[str]:
    # A no-break space groups thousands, unless it is all that separates the cells.
    if re.search(r"\S[ \t;|]+\S", line):
        line = re.sub(r"(?<=\d)[\xa0\u2009\u202f](?=\d{3}(?!\d))", "'", line)
    if delimiter == " ":  # Keep a unit in the same cell as the name before it.
        line = re.sub(r"(?<=[^\W\d]) (?=[\[(])", "", plain(line))
        if not _is_a_row_of_units(line):
            line = re.sub(rf"(?<=[^\W\d]) (?:in )?({ANY_UNIT})(?= |$)", r"_\1", line, flags=re.I)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [_unquoted(plain(cell)) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _no_stamp(cell: str) -> bool:
    return False


def _numeric_columns(cells: list[str], is_stamp: Callable[[str], bool]) -> tuple[int, ...]:
    """Return the columns that hold numbers, dates or clock times."""
    if any(is_stamp(cell.rstrip(",;|")) for cell in cells if cell.endswith((",", ";", "|"))):
        return ()  # This line was split at the wrong delimiter.
    return tuple(k for k, cell in enumerate(cells) if is_number(cell) or is_stamp(cell))


def _find_layout(
    path: Path, lines: list[tuple[int, str]], fewest: int, is_stamp: Callable[[str], bool]
) -> tuple[str, tuple[int, ...]]:
    """Return the delimiter and the columns that hold numbers: those that fit the most lines."""
    votes = collections.Counter(
        (delimiter, columns)
        for delimiter in _DELIMITERS
        for _, line in lines[:_SAMPLE_LINES]
        if len(columns := _numeric_columns(_split(line, delimiter), is_stamp)) >= 2
    )
    if not votes and fewest == 1:
        votes.update(
            (delimiter, columns)
            for delimiter in _DELIMITERS
            for _, line in lines[:_SAMPLE_LINES]
            if (columns := _numeric_columns(_split(line, delimiter), is_stamp))
        )
    if not votes:
        raise InputError(f"{path} has no line with two numbers; it needs a position and a value column")
    # In "0,1 850.5" the comma or the space may be the delimiter. The first line, which may hold names, then
    # decides.
    return max(
        votes,
        key=lambda layout: (
            votes[layout],
            layout[0] == "\t",
            len(_split(lines[0][1], layout[0])) == len(_split(lines[-1][1], layout[0])),
        ),
    )


def _cell(path: Path, row: Row, column: int) -> Cell:
    line, cells = row
    text = cells[column] if column < len(cells) else ""
    if not is_number(text):
        found = f"{excerpt(text)}, not a number" if text else "no value"
        raise InputError(f"{path}, line {line}: column {column + 1} has {found}; correct or delete the line")
    return line, text, column


def _number(path: Path, cell: Cell, thousands: str, is_value: bool) -> float:
    number = to_number(cell[1], thousands)
    if abs(number) > 1e30 or (is_value and number in NO_DATA):
        raise InputError(
            f"{path}, line {cell[0]}: {excerpt(cell[1])} marks missing data; correct or delete the line"
        )
    return number


def _drop_totals(path: Path, data: list[Row]) -> list[str]:
    """Remove the closing rows that are labelled as a total or a mean, and return a warning for each."""
    warnings = []
    while len(data) > 2 and (labels := list(filter(TOTAL.fullmatch, data[-1][1]))):
        warnings.append(f"{path}, line {data.pop()[0]}: {excerpt(labels[0])} is no point, and is skipped")
    return warnings


def _in_metres(table: Table, units: list[tuple[Unit, int] | None], is_si: bool) -> Table:
    columns, notes = [table.positions, table.values], []
    for k, (what, found) in enumerate(zip(("positions", "values"), units, strict=True)):
        if found and found[0].size != 1:
            unit, place = found[0], f"{table.path}, line {found[1]}"
            if not is_si:
                raise InputError(
                    f"{place}: the {what} are in {unit.name}, but the case is scaled; scale them"
                )
            columns[k] = unit.size * columns[k]
            notes.append(f"{place}: the {what} are converted from {unit.name} to SI")
            if unit.name in IMPERIAL and not units[1 - k]:
                warning = f"{place}: the {what} are in {unit.name}, and the other column is taken to be in SI"
                table = replace(table, warnings=(*table.warnings, f"{warning}; label it too"))
    return replace(table, positions=columns[0], values=columns[1], notes=tuple(notes))


def _check_widths(path: Path, headers: list[Row], data: list[Row]) -> None:
    """Refuse a row with too many numbers. A comma or a space in a number splits it and shifts the rest."""
    named = max((len(cells) for _, cells in headers), default=0)
    width = named or min(len(cells) for _, cells in data)
    for line, cells in data:
        if any(map(is_number, cells[width:])):
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells where {width} are expected; "
                "use decimal points, or semicolons between the cells"
            )


@dataclass(frozen=True)
class Layout:
    """The structure of a text table: its delimiter, its heading, and its rows split into cells."""

    path: Path
    delimiter: str
    numeric: tuple[int, ...]  #: These columns hold numbers.
    heading: Heading
    rows: list[Row]
    start: int  #: This indexes the first of the `rows` that has numbers in exactly the `numeric` columns.
    texts: list[tuple[int, str]]  #: These are all lines that are not blank, comments too, with their numbers.
    is_stamp: Callable[[str], bool]  #: This recognises dates and clock times, which count as numbers.

    @staticmethod
    def of(
        path: Path, texts: list[str], fewest: int = 2, is_stamp: Callable[[str], bool] = _no_stamp
    ) -> "Layout":
        """Detect the layout of a table from its lines, `texts`.

        `fewest` is the least count of numbers in a line of data, and is 1 or 2. `is_stamp` recognises the
        cells that hold a date or a clock time.
        """
        lines = [(number, line) for number, line in enumerate(texts, 1) if line.strip()]
        comments = [(number, line.lstrip()[1:]) for number, line in lines if _COMMENT.match(line)]
        lines = [(number, _without_comment(line)) for number, line in lines if not _COMMENT.match(line)]
        delimiter, numeric = _find_layout(path, lines, fewest, is_stamp)
        rows = [(number, cells) for number, line in lines if (cells := _split(line, delimiter))]
        start = next(k for k, (_, cells) in enumerate(rows) if _numeric_columns(cells, is_stamp) == numeric)
        above = [row for row in rows[:start] if not _numeric_columns(row[1], is_stamp)]
        if not above:  # NumPy and gnuplot put the names in a comment.
            above = [(number, _split(line, delimiter)) for number, line in comments if number < rows[0][0]][
                -1:
            ]
        heading = Heading.of(path, above, len(rows[start][1]) if delimiter == " " else 0, numeric)
        return Layout(path, delimiter, numeric, heading, rows, start, sorted(comments + lines), is_stamp)

    def data(self, columns: Sequence[int]) -> list[Row]:
        """Return the rows of data.

        They include the rows directly above the first complete one that have a number in one of the
        `columns`. A damaged first row is thus reported, and not skipped as a title.
        """
        start = self.start
        while start and set(columns) & set(_numeric_columns(self.rows[start - 1][1], self.is_stamp)):
            start -= 1
        return self.rows[start:]

    def titles(self, data: list[Row]) -> list[tuple[int, str]]:
        """Return the lines and comments above the first row of `data`, with their line numbers."""
        return [line for line in self.texts if line[0] < data[0][0]]

    def number_cells(self, data: list[Row], columns: Sequence[int]) -> list[Cell]:
        """Return the cells of the `columns`, row after row, and refuse any that holds no number."""
        cells = [_cell(self.path, row, column) for row in data for column in columns]
        if self.delimiter in ", ":
            _check_widths(self.path, self.heading.names, data)
        return cells

    def numbers(
        self, columns: Sequence[int], of_stamps: Sequence[int] = ()
    ) -> tuple[list[Row], Array, list[str]]:
        """Return the rows of data, their numbers as an array [column, row], and warnings.

        The last of the `columns` holds the values. `of_stamps` are the columns of dates and clock times.
        Markers of missing data are refused, and a closing row of totals is dropped, refused or warned of.
        """
        path, data = self.path, self.data([*columns, *of_stamps])
        warnings = _drop_totals(path, data)
        cells = self.number_cells(data, columns)
        thousands = thousands_mark(path, cells, self.delimiter)
        numbers = np.reshape(
            [_number(path, cell, thousands, cell[2] == columns[-1]) for cell in cells], (-1, len(columns))
        )
        is_sum = (
            len(columns) > 1 and numbers[-1, -1] and np.allclose(numbers[:-1].sum(0), numbers[-1], 1e-9, 0)
        )
        if is_sum and len(data) > _SUM_BY_CHANCE:
            raise InputError(f"{path}, line {data[-1][0]} is the total of the lines above it; delete it")
        if is_sum and len(data) > 4:
            warnings.append(
                f"{path}, line {data[-1][0]} is read as data, but it is also the sum of the lines above it; "
                "if it is their total, delete it"
            )
        if len(data) < 2:
            raise InputError(f"{path} has only one line of data; it needs two or more")
        return data, numbers.T, warnings


def read_table(path: Path, choice: str, option: str, value_names: tuple[str, ...], is_si: bool) -> Table:
    """Read a profile of values over a distance, converted to SI units and sorted by rising distance.

    `choice` is the text of the option `option`, such as "s,z" or "1,4", and picks the two columns. If it is
    empty, the labels decide, and `value_names` are the usual labels of the values. Unless the case `is_si`, a
    unit that needs converting is refused.
    """
    layout = Layout.of(path, read_lines(path, MAX_MEGABYTES))
    heading = layout.heading
    columns = heading.columns_chosen(choice, option) if choice else heading.columns_named(value_names, option)
    data, (positions, values), warnings = layout.numbers(columns)
    direction = 1 if positions[1] > positions[0] else -1
    for k in np.flatnonzero(np.diff(positions) * direction <= 0)[:1] + 1:
        fault = "repeats" if positions[k] == positions[k - 1] else "is out of order"
        raise InputError(
            f"{path}, line {data[k][0]}: the position {positions[k]:g} {fault}; "
            "positions must rise or fall throughout"
        )
    ends = (data[0][0], data[-1][0])[::direction]
    table = Table(
        path,
        positions[::direction].copy(),
        values[::direction].copy(),
        (ends[0], ends[1]),
        (),
        tuple(warnings),
    )
    return _in_metres(table, heading.units(columns, layout.titles(data)), is_si)
