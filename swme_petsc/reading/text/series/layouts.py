"""Find the rows and the labels of a table over time, in each of the layouts that we read.

These are a table with or without labels, a .bdy file of LISFLOOD-FP, and an INFLOW.DAT of FLO-2D. The last
two are rewritten as labelled tables, with each row on the line that it had.
"""

import re
from dataclasses import replace
from pathlib import Path

from ....errors import InputError
from ..decoding import read_lines
from ..number_marks import is_number
from ..table import MAX_MEGABYTES, Layout
from . import timestamps

#: This label stands for the discharges of a format that may hold them in either of two units.
METRIC_OR_FEET = "discharge_in_either_unit"
_ROWS_AND_UNIT = re.compile(r"\s*(\d+)\s+(seconds|minutes|hours|days)\s*", re.I)


def _of_lisflood(path: Path, lines: list[str]) -> list[str] | None:
    """Rewrite a .bdy file, or return None for any other.

    It has a comment, a name, the number of rows with the unit of time, and rows of a value and its time.
    """
    heads = [(k, match) for k, line in enumerate(lines) if (match := _ROWS_AND_UNIT.fullmatch(line))]
    if not heads and path.suffix.lower() == ".bdy":
        raise InputError(
            f"{path} is a .bdy file of LISFLOOD-FP, whose rows have the value before the time, but it lacks "
            "the line with their number and the unit of time; add that above them, as in: 3 hours"
        )
    if not heads:
        return None
    if heads[1:]:
        raise InputError(f"{path} holds {len(heads)} series of LISFLOOD-FP; save the one that you need alone")
    head, (count, unit) = heads[0][0], heads[0][1].groups()
    rows = [line.split() for line in lines[head + 1 :]]
    if [len(row) for row in rows if row] != [2] * int(count):
        if path.suffix.lower() != ".bdy":  # The line is a title, such as "24 hours".
            return None
        raise InputError(
            f"{path}, line {head + 1}: {count} rows of two numbers must follow; correct the file"
        )
    return [*[""] * head, f"time ({unit})\tvalue (m2/s)", *("\t".join(row[::-1]) for row in rows)]


def _of_flo2d(path: Path, lines: list[str]) -> list[str] | None:
    """Rewrite an INFLOW.DAT, whose rows have the letter H, the hour and the discharge. Else return None."""
    rows = [line.split() for line in lines]
    found = [k for k, row in enumerate(rows) if row[:1] == ["H"] and row[2:] and all(map(is_number, row[1:]))]
    if len(found) < 2:
        return None
    if any(rows[k] for k in range(found[0], found[-1]) if k not in found):
        raise InputError(f"{path} holds several hydrographs of FLO-2D; save the one that you need alone")
    labels = f"H\ttime (h)\t{METRIC_OR_FEET}" + "\tconcentration" * (len(rows[found[0]]) - 3)
    above = [*[""] * (found[0] - 1), labels]
    return [*above, *("\t".join(rows[k]) if k in found else "" for k in range(found[0], found[-1] + 1))]


def _with_codes_as_labels(lines: list[str]) -> list[str]:
    """Return the lines with an underscore after each bare USGS code, so that the code counts as a label."""
    code = re.compile(r"(?<![\w.-])000\d\d(?![\w.:-])")
    return [
        code.sub(r"\g<0>_", line) if k < 100 and re.search(r"date|time", line, re.I) else line
        for k, line in enumerate(lines)
    ]


def layout_of(path: Path, date_format: str = "") -> Layout:
    """Return the layout of a table. If most lines hold dates or clock times, these count as numbers.

    `date_format` is the pattern of -date_format, if that is given.
    """
    lines = read_lines(path, MAX_MEGABYTES)
    lines = _of_lisflood(path, lines) or _of_flo2d(path, lines) or _with_codes_as_labels(lines)
    if date_format:
        lines = timestamps.with_iso_dates(lines, date_format)
    sample = [line for line in lines[-200:] if re.search(r"\d", line) and not line.lstrip().startswith("#")]
    if 2 * sum(map(timestamps.holds_a_stamp, sample)) <= len(sample):
        return Layout.of(path, lines, fewest=1)
    joined = list(map(timestamps.with_stamps_joined, lines))
    layout = Layout.of(path, joined, is_stamp=lambda cell: bool(timestamps.stamp_of(cell)))
    # A USGS file has a row of widths below its labels.
    names = [
        row for row in layout.heading.names if not all(re.fullmatch(r"\d+[sdn]", cell) for cell in row[1])
    ]
    return replace(layout, heading=replace(layout.heading, names=names))


def first_rows(layout: Layout) -> str:
    """Return the labels and the first two rows of a table as they were split into cells, for a message."""
    rows = [*layout.heading.names[:1], *layout.rows[layout.start :][:2]]
    return ", ".join(
        "[" + " | ".join(cell[:25] for cell in cells[:8]) + " | ..." * (len(cells) > 8) + "]"
        for _, cells in rows
    )
