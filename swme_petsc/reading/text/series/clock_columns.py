"""Turn the one or two columns that hold dates and clock times into seconds from the first row."""

import re
from collections.abc import Iterator

from ....arrays import Array
from ....errors import InputError
from ..decoding import excerpt
from . import timestamps
from .columns import CLOCK_NAMES, DATE_NAMES, TIME_NAMES, Columns, has_clock_digits, names_a_time_unit
from .timestamps import Stamp, clock_of_digits, stamp_of


def _is_clock(columns: Columns, column: int, has_date: bool) -> bool:
    """Return whether a column of numbers holds clock times such as 1410."""
    label, cells = columns.label(column), columns.cells(column)
    if re.search("hhmm", label, re.I):
        return True
    if names_a_time_unit(label):
        return False
    if has_clock_digits(columns, column):
        return has_date or any(cell.startswith("0") for cell in cells)
    are_days = all(re.fullmatch(r"0([.,]\d+)?", cell) for cell in cells)  # A spreadsheet stores 12:00 as 0.5.
    has_points = all(re.fullmatch(r"\d\d?[.,][0-5]\d", cell) for cell in cells)  # 14.30 may be half past two.
    has_date |= columns.is_called(column, CLOCK_NAMES[len(TIME_NAMES) :])
    if has_date and (are_days or has_points or None not in map(clock_of_digits, cells)):
        raise InputError(
            f"{columns.layout.path}: times such as {cells[-1]} may be seconds or "
            "clock times; label their column time (s) or time (hhmm), or write them as in 14:10"
        )
    return False


def stamp_columns(columns: Columns, time: int) -> list[int]:
    """Return the one or two columns of the date and the clock time, or none if `time` holds elapsed times."""
    first = columns.stamped()
    dates = [k for k, stamp in first.items() if stamp.seconds is None]
    clocks = [k for k, stamp in first.items() if not stamp.date]
    if time not in first:
        is_hour = bool(dates) and columns.is_called(time, ("hour", "stunde"))
        return [*dates[:1], time] if is_hour or _is_clock(columns, time, bool(dates)) else []
    if time in dates and not clocks:
        beside = time + 1
        is_clock = beside in columns.numbers()[:-1] and has_clock_digits(columns, beside)
        return [time, beside] if is_clock and not columns.label(beside) else [time]
    if time in dates:
        return [time, clocks[0]]
    return [*dates[:1], time] if time in clocks else [time]


def _counts_minutes_and_seconds(columns: Columns, column: int) -> bool:
    """Return whether a time such as 1:30 is 90 s. That is so for a stopwatch, and never beside a date."""
    if any(stamp.date for stamp in columns.stamped().values()):
        return False
    label = columns.label(column)
    has_fractions = any(re.fullmatch(r"\d+:\d\d\.\d+", cell) for cell in columns.cells(column))
    # In "time (10 min)" and "hh min", the word is no unit of the whole time.
    is_in_minutes = re.search(r"(?<!:)\bmin\b", label, re.I) and not re.search(r"\d|\bhh?\b", label, re.I)
    return bool(has_fractions or is_in_minutes or re.search(r"(?<![h:])\bmm?:ss?", label, re.I))


def _stamps_in(columns: Columns, column: int, may_be_empty: bool) -> Iterator[Stamp]:
    """Yield the date and the clock time in each cell of a column, and refuse a cell that holds neither."""
    label, is_date = columns.label(column), columns.is_called(column, DATE_NAMES)
    has_minutes_first = _counts_minutes_and_seconds(columns, column)
    has_hours = columns.is_called(column, ("hour", "stunde")) and "hhmm" not in label.lower()
    for (line, _), cell, beside in zip(
        columns.data, columns.cells(column), columns.cells(column + 1), strict=True
    ):
        cell += beside * (beside.upper() in ("AM", "PM"))
        if has_hours and re.fullmatch(r"\d\d?", cell):
            yield Stamp("", 3600.0 * int(cell))
        elif (seconds := clock_of_digits(cell)) is not None:
            yield Stamp("", seconds)
        elif stamp := stamp_of(timestamps.spelled_out(cell, is_date), has_minutes_first):
            yield stamp
        elif not cell and may_be_empty:
            yield Stamp("", None)
        else:
            raise InputError(
                f"{columns.layout.path}, line {line}: {excerpt(cell)} in column {column + 1} is no date or "
                "clock time; correct or delete the line"
            )


def seconds_of_stamps(columns: Columns, of_time: list[int]) -> Array:
    """Return the seconds since the first row, from the dates and clock times in the columns `of_time`."""
    # Some tables give the date only where it changes.
    parts = [list(_stamps_in(columns, column, column != of_time[-1])) for column in of_time]
    zones = [columns.cells(k) for k, cell in enumerate(columns.data[0][1]) if timestamps.is_zone(cell)]
    stamps = [
        Stamp(date.date, clock.seconds, clock.zone or zone)
        for date, clock, zone in zip(parts[0], parts[-1], [*zones, [""] * len(parts[0])][0], strict=True)
    ]
    lines = [line for line, _ in columns.data]
    return timestamps.elapsed_seconds(columns.layout.path, lines, stamps, columns.label(of_time[0]))
