"""Read a table of times and values, such as a hydrograph, and convert it to seconds and SI units.

`case/events.py` calls `read_time_table`. It reads the layouts of `layouts.py`, the dates of `timestamps.py`
and the units of `text/units.py`. Anything else is refused with the first rows as they were read. A column
that names no unit is taken to be in SI, and that is never done without a warning.
"""

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import InputError
from ..decoding import excerpt, plain
from ..table import Layout, Table
from .clock_columns import seconds_of_stamps, stamp_columns
from .columns import (
    CLOCK_NAMES,
    COUNTER_NAMES,
    TIME_NAMES,
    USGS_PARAMETERS,
    VALUE_NAMES,
    Columns,
    refuse_unread_dates,
    time_column,
    value_column,
)
from .label_units import FoundUnit, converted, unit_in_label, unit_in_title
from .layouts import METRIC_OR_FEET, first_rows, layout_of
from .timestamps import clock_of_digits

_UNIT_COLUMN = re.compile(r"(\w+[ _])?units?([ _]\w+)*|\w*einheit|unité", re.I)


class SeriesRequest(NamedTuple):
    """What a table over time is to hold, and what the user's options say about it."""

    quantity: str  #: This is "discharge", "depth" or "speed".
    #: The values may be converted to any of these SI units. The first with the right dimension is taken.
    wanted: Sequence[str]
    is_si: bool  #: A scaled case refuses dates, and units that need converting.
    option: str = ""  #: This is the NAME of the option that gives the table, or "" if it has no -NAME_unit.
    columns: str = ""  #: This and the next two are the texts of -NAME_columns, -NAME_unit and -date_format.
    unit: str = ""
    date_format: str = ""
    label: str = (
        ""  #: If this is not empty, it is the label of the values, which `labelled_columns` has found.
    )
    is_measured: bool = False  #: The noise of measured values may be negative.

    def cure(self, example: str) -> str:
        """Return the advice to name a unit by its option, or "" if there is no such option."""
        return f", or give it as in -{self.option}_unit {example}" if self.option else ""


class TimeTable(NamedTuple):
    """A time series that was read from a file, with its times in seconds and its values in SI units."""

    table: Table
    unit: str  #: The values were converted to this one of the wanted units. It is "" if the file names none.


def _given_units(request: SeriesRequest) -> tuple[FoundUnit | None, FoundUnit | None]:
    """Return the units that -NAME_unit gives to the times and to the values. Either may be None."""
    of_times = of_values = None
    for text in filter(None, map(str.strip, request.unit.split(","))):
        if not of_times and (found := converted(text, ("s",))):
            of_times = found
        elif not of_values and (found := converted(text, request.wanted)):
            of_values = found
        else:
            raise InputError(
                f"-{request.option}_unit: {excerpt(text)} is no unit of the times or of the values; give "
                f"either or both, as in min,{request.wanted[0]}"
            )
    return of_times, of_values


def _unit_of(
    columns: Columns, column: int, wanted: Sequence[str], names: Sequence[str], request: SeriesRequest
) -> FoundUnit | None:
    """Return the unit of a column, or None. A unit in its label overrides one in a title above the table."""
    layout, found = columns.layout, None

    @contextlib.contextmanager
    def at_line(line: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{layout.path}, line {line}: {error}{request.cure(wanted[0])}") from None

    for line, title in layout.titles(columns.data):
        if line not in dict(layout.heading.names):
            with at_line(line):
                found = unit_in_title(title, wanted, names) or found
    for k, (line, label) in enumerate(columns.labels(column)):
        with at_line(line):
            found = unit_in_label(label, wanted, () if k else names) or found
    return found


def _unit_in_a_column(columns: Columns, wanted: Sequence[str]) -> FoundUnit | None:
    """Return the unit that each row names, or None if there is no column of units or of USGS codes.

    The Swiss Federal Office for the Environment writes its files in this way.
    """
    for column in range(len(columns.data[0][1])):
        label, cells = columns.label(column), columns.cells(column)
        if re.fullmatch(r"par\w*[ _](cd|code)", label, re.I):
            cells = [USGS_PARAMETERS.get(cell.zfill(5), cell).split("(")[-1].rstrip(")") for cell in cells]
        elif column in columns.layout.numeric or not _UNIT_COLUMN.fullmatch(label):
            continue
        for (line, _), cell in zip(columns.data, cells, strict=True):
            if cell != cells[0] or not converted(cell, wanted):
                raise InputError(
                    f"{columns.layout.path}, line {line}: the unit {excerpt(cell)} is unknown, or differs "
                    f"from that above it; keep only the rows of one quantity, in a unit such as {wanted[0]}"
                )
        return converted(cells[0], wanted)
    return None


def _unit_of_values(columns: Columns, column: int, request: SeriesRequest) -> FoundUnit | None:
    """Return the unit that the file gives to the values, or None. Refuse one that may well be in feet."""
    path, wanted = columns.layout.path, request.wanted
    cure = f"give -{request.option}_unit {wanted[-1]} or, if it is in feet, a unit such as cfs"
    if columns.label(column) == METRIC_OR_FEET:
        raise InputError(
            f"{path} is an INFLOW.DAT of FLO-2D, with the hours in column 2 and the discharge in column 3, "
            f"but it does not say whether that is metric; {cure}"
        )
    unit = _unit_in_a_column(columns, wanted)
    unit = unit or _unit_of(columns, column, wanted, VALUE_NAMES[request.quantity], request)
    if not unit and request.option and any("USGS" in cell for cell in columns.data[0][1]):
        raise InputError(f"{path} is from the USGS, which measures in feet, but it names no unit; {cure}")
    return unit


def _conversion(path: Path, what: str, unit: FoundUnit | None) -> list[str]:
    if not unit or unit.size == 1:
        return []
    return [f"{path}: the {what} are in {unit.text}, and are multiplied by {unit.size:.6g} to give SI"]


def _assumption(columns: Columns, assumed: dict[int, tuple[str, str]], request: SeriesRequest) -> str:
    """Return the warning about the columns that name no unit. `assumed` has their quantities and units."""
    phrases = [
        f"column {column + 1}{f' ({excerpt(columns.label(column))})' if columns.label(column) else ''} is "
        f"taken as the {quantity} in {unit}"
        for column, (quantity, unit) in assumed.items()
    ]
    units = ",".join(unit for _, unit in assumed.values())
    return (
        f"{columns.layout.path} names no unit, so {', and '.join(phrases)}; add the unit to the label in "
        f"brackets{request.cure(units)}"
    )


def _check_rows(columns: Columns, times: Array, values: Array, quantity: str) -> None:
    path, lines = columns.layout.path, [line for line, _ in columns.data]
    for k in np.flatnonzero(np.diff(times) < 0)[:1] + 1:
        raise InputError(f"{path}, line {lines[k]}: the time falls to {times[k]:g}; times must rise")
    if times[0] == times[-1]:
        raise InputError(f"{path}: all rows have the same time; give a column of times that rise")
    for k in np.flatnonzero(values < 0)[:1]:
        raise InputError(f"{path}, line {lines[k]}: the {quantity} {values[k]:g} is negative; correct it")


def _labelled(layout: Layout, names: Sequence[str]) -> dict[str, int]:
    def key(text: str) -> str:
        return re.sub(r"[\s_-]+", " ", plain(text).casefold()).strip(" \"'#")

    columns: dict[str, list[int]] = {}
    for _, cells in layout.heading.names:
        for k, cell in enumerate(cells):
            bare = key(re.sub(r"\s*[\[(][^\[(]*[\])]\s*$", "", cell))
            for spelling in {key(cell), bare, re.sub("^(q|h|discharge|depth) ", "", bare)}:
                columns.setdefault(spelling, []).append(k)
    for name in (name for name in names if len(set(columns.get(key(name), ()))) > 1):
        raise InputError(f"{layout.path} has several columns for {name!r}; remove all but one")
    return {name: columns[key(name)][0] for name in names if key(name) in columns}


def labelled_columns(path: Path, names: Sequence[str], date_format: str = "") -> dict[str, int]:
    """Return the column that each name labels, as in "north", "North (l/s)" or "Q_north".

    Others are left out.
    """
    return _labelled(layout_of(path, date_format), names)


def other_columns(path: Path, names: Sequence[str], date_format: str = "") -> list[str]:
    """Return the labels of the columns of numbers that are no time, and that none of the names labels."""
    layout = layout_of(path, date_format)
    columns, used = Columns.of(layout), _labelled(layout, names).values()
    others = (
        k
        for k in columns.numbers()
        if k not in used and not columns.is_called(k, CLOCK_NAMES + COUNTER_NAMES)
    )
    return list(filter(None, map(columns.label, others)))


def has_time_column(path: Path, date_format: str = "") -> bool:
    """Return whether a table has a column that is labelled as a time, or that holds dates or clock times."""
    layout = layout_of(path, date_format)
    columns = Columns.of(layout)
    return bool(columns.stamped()) or any(columns.is_called(k, TIME_NAMES) for k in layout.numeric)


def _chosen_columns(columns: Columns, request: SeriesRequest) -> tuple[int, list[int], int]:
    """Return the column of the time, those of any dates and clock times, and that of the values."""
    layout, option = columns.layout, request.option
    if len(layout.numeric) < 2:
        refuse_unread_dates(columns, bool(option))
        raise InputError(
            f"{layout.path} has no line with two numbers; it needs a column of times and one of values"
        )
    chosen = layout.heading.columns_chosen(request.columns, f"{option}_columns") if request.columns else None
    time = chosen[0] if chosen else time_column(columns, request.quantity, option)
    if time not in layout.numeric:
        refuse_unread_dates(columns, bool(option))
    of_stamps = stamp_columns(columns, time)
    if request.label:
        return time, of_stamps, _labelled(layout, [request.label])[request.label]
    if chosen:
        return time, of_stamps, chosen[1]
    return time, of_stamps, value_column(columns, [time, *of_stamps], request.quantity, option)


def _read(layout: Layout, request: SeriesRequest) -> TimeTable:
    path, (time_unit, unit) = layout.path, _given_units(request)
    time, of_stamps, value = _chosen_columns(Columns.of(layout), request)
    data, numbers, warnings = layout.numbers([value] if of_stamps else [time, value], of_stamps)
    columns, assumed = Columns(layout, data), dict[int, tuple[str, str]]()
    if of_stamps:
        first = plain(" ".join(columns.cells(k)[0] for k in of_stamps).replace("_", " "))
        times, notes = seconds_of_stamps(columns, of_stamps), [f"{path}: t = 0 is its first row, {first}"]
    else:
        if columns.is_called(time, ("date", "datum")) and not time_unit:
            raise InputError(
                f"{path}: {numbers[0][0]:.15g} is no date; write the dates as in 2031-06-02 14:00"
            )
        time_unit = time_unit or _unit_of(columns, time, ("s",), TIME_NAMES[:7], request)
        times, notes = (
            numbers[0] * (time_unit.size if time_unit else 1.0),
            _conversion(path, "times", time_unit),
        )
        if not time_unit:
            assumed[time] = "time", "s"
        if not time_unit and times[0] >= 100 and None not in map(clock_of_digits, columns.cells(time)):
            warnings.append(
                f"{path}: the time {times[0]:g} is taken as seconds; label the column time (s) or time (hhmm)"
            )
    _check_rows(columns, times, abs(numbers[-1]) if request.is_measured else numbers[-1], request.quantity)
    unit = unit or _unit_of_values(columns, value, request)
    if not unit:
        assumed[value] = request.quantity, request.wanted[0]
    notes += _conversion(path, "values", unit)
    if notes and not request.is_si:
        raise InputError(f"{path} names units or dates, but the case is scaled; scale its values")
    if "PER-AVER" in columns.label(value):
        warnings.append(f"{path} holds means over periods, which are taken as the values at their ends")
    if assumed and request.is_si:
        warnings.append(_assumption(columns, assumed, request))
    values, lines = numbers[-1] * (unit.size if unit else 1.0), (data[0][0], data[-1][0])
    table = Table(path, times, values, lines, tuple(notes), tuple(warnings))
    return TimeTable(table, unit.wanted if unit else "")


def read_time_table(path: Path, request: SeriesRequest) -> TimeTable:
    """Read a time series from a table, and convert it to seconds and SI units.

    Dates and clock times are counted from the first row. A time may repeat, which makes the values jump.
    """
    layout = layout_of(path, request.date_format)
    try:
        return _read(layout, request)
    except InputError as error:
        raise InputError(f"{error}. The first rows were read as {first_rows(layout)}") from None
