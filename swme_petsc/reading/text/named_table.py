"""Read a table of text and numbers under a row of column names, however a spreadsheet saved it.

`studies/member_plans.py` reads the table of a study's scenarios with this, and `analysis/zones/zone_rules.py`
the rules of zones.
"""

import csv
import re
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError
from .decoding import excerpt, plain, read_lines
from .entries import errors_prefixed_by
from .heading import Row
from .number_marks import is_number, thousands_mark, to_number
from .table import MAX_MEGABYTES, TOTAL
from .values import NUMBER

# Of two delimiters that fit equally well, the first wins. So in a single column, a comma is a decimal mark.
_DELIMITERS = ("\t", ";", ",", "|", " ")
_TITLE_LINES = 30
#: A column whose name matches this holds remarks.
REMARKS = (
    r"(remark|remarque|note|comment|commentaire|description)s?|(bemerkung|anmerkung|beschreibung)(en)?"
    r"|notiz(en)?|kommentare?|commento|descrizione"
)
#: This matches the spellings of the unit of a return period.
YEARS = r"(a|y|yrs?|years?|jahre?|ans?|années?|anni)?"
_UNIT = re.compile(r"(?<=\w)\s*[\[(（](.*)[\])）]\s*$")


def _name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", _UNIT.sub("", plain(cell)).lower().strip(" -#'\""))


def _rows(lines: list[str], delimiter: str) -> list[Row]:
    reader, rows = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True), []
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append((reader.line_num, [cell.strip() for cell in cells]))
    except csv.Error:
        return []
    return rows


def _with_plain_numbers(path: Path, rows: list[Row], columns: list[int], delimiter: str) -> None:
    """Rewrite the numbers of the `columns` in place, with decimal points and no thousands separators."""
    cells = [(line, plain(row[k]), k) for line, row in rows for k in columns if is_number(plain(row[k]))]
    thousands, by_line = thousands_mark(path, cells, delimiter), dict(rows)
    for line, text, k in cells:
        by_line[line][k] = f"{to_number(text, thousands)!r}".removesuffix(".0")


def _convert(path: Path, rows: list[Row], column: int, size: float, label: str) -> None:
    for line, cells in (row for row in rows if row[1][column]):
        if not NUMBER.fullmatch(cells[column]):
            raise InputError(
                f"{path}, line {line}: {excerpt(cells[column])} is no number, so it cannot be converted from "
                f"the unit of {excerpt(label)}; give that column in SI"
            )
        cells[column] = f"{size * float(cells[column]):.15g}"


def read_named_table(
    path: Path,
    is_known: Callable[[str], bool],
    is_numeric: Callable[[str], bool],
    size_of_unit: Callable[[str, str], float],
) -> list[tuple[int, dict[str, str]]]:
    """Return the line number of each row of data, with its cells as text under the names of their columns.

    The header is the row in which `is_known` accepts the most names. In the columns whose name `is_numeric`
    accepts, the numbers are rewritten with decimal points. `size_of_unit(name, unit)` gives the factor for a
    column whose label names a unit, or refuses that unit.
    """
    lines = read_lines(path, MAX_MEGABYTES)
    tables = {delimiter: _rows(lines, delimiter) for delimiter in _DELIMITERS}
    scores = {
        (delimiter, k): (sum(is_known(_name(cell)) for cell in cells), delimiter != " " and len(cells) > 1)
        for delimiter, rows in tables.items()
        for k, (_, cells) in enumerate(rows[:_TITLE_LINES])
    }
    if not scores:
        raise InputError(f"{path} is empty; give it a row of names, and rows of values")
    delimiter, start = max(
        scores, key=lambda key: (scores[key][0], -key[1], scores[key][1] and not scores[key][0])
    )
    (header_line, header), *rows = tables[delimiter][start:]
    names = list(map(_name, header))
    sizes = {}
    for k, (name, label) in enumerate(zip(names, header, strict=True)):
        if unit := _UNIT.search(plain(label)):
            with errors_prefixed_by(f"{path}, line {header_line}"):
                sizes[k] = size_of_unit(name, unit[1])
    rows = [row for row in rows if not (row[1][0].startswith("#") and not any(row[1][1:]))]
    for name in (name for k, name in enumerate(names) if name and name in names[:k]):
        raise InputError(f"{path}, line {header_line}: the column {excerpt(name)} is there twice; remove one")
    for line, cells in rows:
        # A first column without a name is the index that pandas and R write.
        unnamed = [cell for k, cell in enumerate(cells) if cell and k and not (k < len(names) and names[k])]
        if unnamed or any(names[len(cells) :]):
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells, which do not match the names in line "
                f"{header_line}; "
                "use decimal points, and quote text that holds the separator"
            )
        if (
            TOTAL.fullmatch(cells[0])
            and (line, cells) == rows[-1]
            and re.match("total|sum|ges|grand", cells[0], re.I)
        ):
            raise InputError(
                f"{path}, line {line} seems to sum up the others; delete it, or give it another name"
            )
    if not rows:
        raise InputError(f"{path} has no rows below its names in line {header_line}; add some")
    _with_plain_numbers(
        path, rows, [k for k, name in enumerate(names) if name and is_numeric(name)], delimiter
    )
    for k in (k for k, size in sizes.items() if size != 1):
        _convert(path, rows, k, sizes[k], header[k])
    return [
        (line, {name: cell for name, cell in zip(names, cells, strict=False) if name}) for line, cells in rows
    ]
