"""Read the heights, widths and angles of structures from the attribute table of a GIS file.

The readers of walls and dams in `case/structures/` call `measure`. A length may have its unit in the cell, as
in "23 ft" or 23', in the name of its column, as in "height (ft)", or in the option -NAME_unit.
"""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..text.decoding import excerpt, plain
from ..text.number_marks import is_number, to_number
from ..text.units import unit_size
from .features import Features

_EMPTY = ("", "none", "null", "nan", "n/a", "unknown")
# Microsoft's footprints mark an unknown height with -1, and many cadastres use one of the others.
_UNKNOWN = (-1.0, -99.0, -999.0, -9999.0)
_FEET_AND_INCHES = re.compile(r"(\d+(?:\.\d+)?) ?['’′] ?(?:(\d+(?:\.\d+)?) ?(?:\"|”|″|′′|''))?")
_WITH_UNIT = re.compile(r"(.*?\d) ?([^\W\d][\w .]*|°)")
_FOOT, _INCH = 0.3048, 0.0254


class Measure(NamedTuple):
    """The values of one attribute, with one for each feature."""

    values: Array  #: A value is NaN where the cell is empty or cannot be read.
    faults: dict[int, str]  #: Each cell that cannot be read has a phrase on it, by the index of its feature.


def text_of(cell: Any) -> str:
    """Return the text in a cell of the attribute table, or "" if the cell is empty."""
    text = plain(str(cell)).strip()
    return "" if text.lower() in _EMPTY else text


def column_with_unit(features: Features, name: str, unit: str = "m") -> tuple[str, float | None] | None:
    """Return the column of an attribute and the size of the unit in its name, or None if there is no column.

    The size is None if the name has no unit.
    """
    if key := features.column_called(name):
        return key, None
    for key in features.columns:
        match = re.fullmatch(rf"{re.escape(name)}[ _]*(?:in[ _]+)?[(\[]?([\w °]+?)[)\]_]?", key.strip(), re.I)
        if match and not key[len(name) :][:1].isalpha() and (size := unit_size(match[1], unit)):
            return key, size
    return None


def _value_of(text: str, size: float, unit: str) -> float:
    """Return a cell's value in `unit`, or NaN if it is unreadable. A bare number has the unit `size`."""
    if is_number(text):
        return size * to_number(text, "")
    if unit == "m" and (match := _FEET_AND_INCHES.fullmatch(text)):
        return _FOOT * float(match[1]) + _INCH * float(match[2] or 0)
    if (match := _WITH_UNIT.fullmatch(text)) and is_number(match[1]):
        return to_number(match[1], "") * (unit_size(match[2], unit) or math.nan)
    return math.nan


def measure(features: Features, name: str, unit: str = "m", is_signed: bool = False) -> Measure:
    """Return each feature's value of the attribute `name` in `unit`. It may be negative if it `is_signed`."""
    found = Measure(np.full(len(features.shapes), np.nan), {})
    if not (column := column_with_unit(features, name, unit)):
        return found
    key, size = column
    if unit == "m" and features.description.unit:
        size = features.description.factor
    for k, text in enumerate(map(text_of, features.columns[key])):
        if not text or (not is_signed and is_number(text) and to_number(text, "") in _UNKNOWN):
            continue
        value = _value_of(text, size or 1.0, unit)
        if math.isfinite(value) and (is_signed or value >= 0):
            found.values[k] = value
        else:
            found.faults[k] = f"{key} of feature {features.numbers[k]} is {excerpt(text)}"
    return found


def refuse_faults(features: Features, found: Measure, is_signed: bool = False) -> None:
    """Raise an InputError that names the first cell which cannot be read, if there is one."""
    for fault in found.faults.values():
        raise InputError(f"{features.path}: {fault}; give a number{'' if is_signed else ' >= 0'}")


def strict_measure(
    features: Features,
    name: str,
    of_all: float | None,
    default: float,
    unit: str = "m",
    is_signed: bool = False,
) -> Array:
    """Return each feature's value of an attribute, or `default` where it has none, and refuse a bad cell.

    A value `of_all` replaces the column.
    """
    if of_all is not None:
        return np.full(len(features.shapes), of_all)
    found = measure(features, name, unit, is_signed)
    refuse_faults(features, found, is_signed)
    return np.where(np.isnan(found.values), default, found.values)


def misspelt_columns(features: Features, attributes: Mapping[str, float | None]) -> Iterator[str]:
    """Yield a warning for each attribute that is missing, while a column has nearly its name or contains it.

    `attributes` holds the value that replaces each column, or None if the column is read.
    """
    columns = {
        name: column_with_unit(features, name, "degrees" if name == "slope" else "m") for name in attributes
    }
    read = [column[0] for column in columns.values() if column]
    spellings = {key.strip().lower(): key for key in features.columns if key not in read}
    for name, of_all in attributes.items():
        close = difflib.get_close_matches(name, spellings, 1, 0.75) or [
            key for key in spellings if name in key
        ]
        if of_all is None and close and not columns[name]:
            yield (
                f"the column {excerpt(spellings[close[0]])} is not read; if it is the {name}, call it {name}"
            )
