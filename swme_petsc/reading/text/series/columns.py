"""Tell which column of a table holds the time, and which the values.

The time is the column that is labelled as one, or that holds dates or clock times. Failing that, it is the
first of just two columns of numbers, unless that counts the rows, is named as another quantity, or stands
beside dates that were not understood.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....errors import InputError
from ..decoding import excerpt
from ..heading import Row
from ..length_units import words_of
from ..table import Layout
from . import timestamps
from .label_units import unit_in_label
from .timestamps import Stamp, clock_of_digits, stamp_of

TIME_NAMES = ("t", "time", "zeit", "temps", "tempo", "tiempo", "elapsed", "seconds", "minutes", "hours")
CLOCK_NAMES = (*TIME_NAMES, "uhrzeit", "heure", "hhmm", "clock", "hour", "stunde")
DATE_NAMES = ("date", "datum", "datetime", "timestamp", "zeitstempel", "yyyymmddhhmm", "yyyymmddhhmi")
COUNTER_NAMES = ("index", "no", "nr", "number", "row", "id", "fid", "ordinate", "step", "site", "station")
VALUE_NAMES = {
    "discharge": ("q", "hq", "discharge", "flow", "inflow", "abfluss", "durchfluss", "rate", "débit"),
    "depth": ("h", "depth", "thickness", "level", "stage"),
    "speed": ("u", "v", "speed", "velocity"),
}
#: A column with one of these names is no time, and holds the values only if it is named as they are.
_OTHER_QUANTITIES = (
    *(name for names in VALUE_NAMES.values() for name in names),
    "temp",
    "temperature",
    "temperatur",
    "rain",
    "precipitation",
    "year",
)
_ANY_VALUE_NAMES = ("value", "wert", "valeur", "valore")
#: The US Geological Survey (USGS) labels a column with the code of its parameter, which fixes the unit.
USGS_PARAMETERS = {
    "00010": "temperature",
    "00045": "precipitation",
    "00060": "discharge (ft3/s)",
    "00061": "discharge (ft3/s)",
    "00065": "stage (ft)",
    "30208": "discharge (m3/s)",
    "72137": "discharge (ft3/s)",
}


def _meaning(label: str) -> str:
    """Return the label as it stands, or the quantity and unit of a USGS code in it, as in X_00060_Mean."""
    words = words_of(label)
    codes = [word for word in words if word in USGS_PARAMETERS]
    if codes and "cd" not in words and not any(word.startswith(("m3", "cms")) for word in words):
        return USGS_PARAMETERS[codes[-1]]
    return label


@dataclass(frozen=True)
class Columns:
    """A view of a table that gives its labels and cells column by column."""

    layout: Layout
    data: list[Row]

    @staticmethod
    def of(layout: Layout) -> "Columns":
        """Return the columns of all rows from the first complete one on."""
        return Columns(layout, layout.rows[layout.start :])

    def cells(self, column: int) -> list[str]:
        """Return the cell of each row, which is empty if the row is too short."""
        return [cells[column] if column < len(cells) else "" for _, cells in self.data]

    def labels(self, column: int) -> list[tuple[int, str]]:
        """Return the line and the meaning of each label above the column."""
        return [
            (line, _meaning(cells[column]))
            for line, cells in self.layout.heading.names
            if column < len(cells)
        ]

    def label(self, column: int) -> str:
        """Return all labels above the column as one text."""
        return " ".join(text for _, text in self.labels(column))

    def is_called(self, column: int, names: Sequence[str]) -> bool:
        """Return whether a label starts with one of the names. A number may follow it, as in Q1."""
        return any(words_of(text)[0].rstrip("0123456789") in names for _, text in self.labels(column))

    def stamp(self, column: int, cell: str) -> Stamp | None:
        """Return the date and the clock time in a cell of this column, or None if it has neither."""
        return stamp_of(timestamps.spelled_out(cell, self.is_called(column, DATE_NAMES)))

    def stamped(self) -> dict[int, Stamp]:
        """Return the columns of dates or clock times, each with its stamp in the first complete row."""
        cells = self.layout.rows[self.layout.start][1]
        return {k: stamp for k in self.layout.numeric if (stamp := self.stamp(k, cells[k]))}

    def numbers(self) -> list[int]:
        """Return the columns that hold plain numbers."""
        return [k for k in self.layout.numeric if k not in self.stamped()]


def _cannot_tell(columns: Columns, what: str, option: str) -> InputError:
    other_cure = f", or choose two with -{option}_columns TIME,VALUE" if option else ""
    return InputError(
        f"{columns.layout.path}: cannot tell which column holds the {what}; label the columns as in time "
        f"(min) and discharge (m3/s){other_cure}"
    )


def has_clock_digits(columns: Columns, column: int) -> bool:
    """Return whether all cells are times such as 0950 and 1410."""
    return all(len(cell) == 4 and clock_of_digits(cell) is not None for cell in columns.cells(column))


def _looks_like_elapsed_time(columns: Columns, column: int) -> bool:
    """Return whether a column that is not labelled as a time may be one. A row counter may not."""
    cells = columns.cells(column)
    counts = all(map(str.isdigit, cells)) and (np.diff(list(map(int, cells))) == 1).all()
    is_a_counter = columns.is_called(column, COUNTER_NAMES + _OTHER_QUANTITIES) or (
        counts and columns.layout.heading.names
    )
    return not is_a_counter


def refuse_unread_dates(columns: Columns, has_options: bool) -> None:
    """Refuse a table with a column of text that is labelled as a time, or whose cells look like dates."""
    for column in range(len(columns.data[0][1])):
        cells = columns.cells(column)
        if column in columns.layout.numeric or len(set(cells)) < min(len(cells), 2):
            continue
        is_labelled = columns.is_called(column, DATE_NAMES + CLOCK_NAMES) and re.search(r"\d", cells[0])
        if is_labelled or len(re.findall(r"\d", cells[0])) >= 6:
            other_cure = ", or give their pattern, as in -date_format '%d.%m.%Y %H.%M'" if has_options else ""
            raise InputError(
                f"{columns.layout.path}, line {columns.data[0][0]}: the date {excerpt(cells[0])} cannot be "
                f"read; write the dates as in 2031-06-02 14:00{other_cure}"
            )


def time_column(columns: Columns, quantity: str, option: str) -> int:
    """Return the column of elapsed times, or else the first that holds the date or the clock time."""
    numbers, stamped = columns.numbers(), columns.stamped()
    others = [k for k in numbers if not columns.is_called(k, VALUE_NAMES[quantity])]
    named = [k for k in others if columns.is_called(k, TIME_NAMES)]
    named = named or [k for k in others if columns.is_called(k, CLOCK_NAMES)]
    if len(named) == 1 and not any(columns.is_called(k, ("year", "month", "day")) for k in others):
        return named[0]
    if stamped and not named:
        return min(stamped, key=lambda k: (not columns.is_called(k, DATE_NAMES + CLOCK_NAMES), k))
    is_pair = len(numbers) == 2 and others and not named
    if is_pair and any(names_a_time_unit(text) for _, text in columns.labels(others[0])):
        return others[0]
    refuse_unread_dates(columns, bool(option))
    if is_pair and _looks_like_elapsed_time(columns, others[0]):
        return others[0]
    raise _cannot_tell(columns, "time", option)


def names_a_time_unit(label: str) -> bool:
    """Return whether a label has a unit of time, as t_min does."""
    try:
        return bool(unit_in_label(label, ("s",), ("t",)))
    except InputError:
        return False


def value_column(columns: Columns, of_time: Sequence[int], quantity: str, option: str) -> int:
    """Return the column of the values, by its label or as the only one left beside the columns `of_time`."""
    free = [k for k in columns.numbers() if k not in of_time]
    named = [k for k in free if columns.is_called(k, VALUE_NAMES[quantity])]
    named = named or [k for k in free if columns.is_called(k, _ANY_VALUE_NAMES)]
    if len(named) > 1:  # r.avaflow has a column for each phase, with zeros for those that are absent.
        named = [k for k in named if any(re.search("[1-9]", cell) for cell in columns.cells(k))]
    elif not named and len(free) > 1:
        free = [k for k in free if k > min(of_time) or _looks_like_elapsed_time(columns, k)]
    # One column with decimal commas looks like two.
    last_line = columns.layout.heading.lines[-1:]
    has_one_name = any(
        len(cells) == 1 and cells[0].lower() in VALUE_NAMES[quantity] for _, cells in last_line
    )
    if (
        len(named or free) != 1
        or has_one_name
        or (not named and columns.is_called(free[0], _OTHER_QUANTITIES))
    ):
        raise _cannot_tell(columns, quantity, option)
    return (named or free)[0]
