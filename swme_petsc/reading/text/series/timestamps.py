"""Read the dates and clock times of a time series as seconds from its first row.

`clock_columns.py` calls this. The ISO, German, British and American ways to write them are all read. If two
orders of day, month and year would give different rising times, and no label decides, the file is refused. A
date with points, such as 02.06.2031, starts with its day unless its label says otherwise.
"""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import InputError
from ..decoding import excerpt

DAY = 86400.0

#: Each month starts with one of these letters in English, German, French, Italian or Spanish.
_MONTHS = (
    "jan|jän|gen|ene feb|fév|fev mar|mär|mrz apr|avr|abr may|mai|mag jun|juin|giu jul|juil|lug "
    "aug|aoû|aou|ago sep|set oct|okt|ott nov dec|dez|déc|dic"
).split()
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zäéû]*\.?"
#: These are the codes that -date_format may use, with the text that each stands for.
_CODES = dict.fromkeys("ymdHIMS", r"\d\d?") | dict(Y=r"\d{4}", j=r"\d{1,3}", f=r"\d+", p="[AP]M")
_CODES |= dict(b=_MONTH, B=_MONTH, z=r"Z|[+-]\d\d:?\d\d")
#: These are the hours by which each time zone is ahead of UTC.
_ZONES = dict(Z=0, UTC=0, GMT=0, WET=0, BST=1, WEST=1, CET=1, MEZ=1, CEST=2, MESZ=2, EET=2, EEST=3)
_ZONES |= dict(AST=-4, ADT=-3, EST=-5, EDT=-4, CST=-6, CDT=-5, MST=-7, MDT=-6, PST=-8, PDT=-7)
_ZONES |= dict(AKST=-9, AKDT=-8, HST=-10, NZST=12, NZDT=13, AEST=10, AEDT=11)

# Within a date or a clock time, `with_stamps_joined` turns each space into an underscore.
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?\.[ _]?\d\d?\.[ _]?(?:\d{4}|\d\d)|\d\d?[-/]\d\d?[-/](?:\d{4}|\d\d)"
    rf"|\d\d?\.?[ _-]?{_MONTH}[ _-]?(?:\d{{4}}|\d\d)|{_MONTH}[ _]\d\d?,?[ _]\d{{4}}"
)
_ZONE = r"(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|(?-i:Z|UTC|MES?Z|[A-Z]{2,3}T)"
_CLOCK = (
    r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?(?P<fraction>\.\d+)?"
    rf"(?:[ _]?(?P<half>[ap])\.?m\.?)?(?:[ _]uhr)?(?:(?:[ _](?![+-]\d{{1,2}}\b(?!:)))?(?P<zone>{_ZONE}))?"
)
_IN_A_LINE = re.compile(rf"(?<![\w:./-])(?:(?:{_DATE})(?:T{_CLOCK})?)(?![\w:./])", re.I)
_CLOCK_IN_A_LINE = re.compile(rf"(?<![\w:.+-]){_CLOCK}(?![\w:.])", re.I)
_STAMP = re.compile(
    rf"(?:(?P<date>{_DATE})(?:$|(?:T|,? |:)(?=\d)))?(?:{_CLOCK}|(?(date)(?P<hhmm>\d{{4}})|(?!)))?", re.I
)


class Stamp(NamedTuple):
    """The date, the clock time and the time zone of one row of a table."""

    date: str  #: The date is kept as it is written. It is empty if the row has a clock time alone.
    seconds: float | None  #: The seconds count from midnight. They are None if the row has a date alone.
    zone: str = ""


def with_stamps_joined(line: str) -> str:
    """Return the line with each date and each clock time as one word, so that no delimiter splits them."""
    for pattern in (_IN_A_LINE, _CLOCK_IN_A_LINE):
        line = pattern.sub(lambda match: re.sub(",? ", "_", match[0]), line)
    return line


def holds_a_stamp(text: str) -> bool:
    """Return whether a date or a clock time stands anywhere in the text."""
    return bool(_IN_A_LINE.search(text) or _CLOCK_IN_A_LINE.search(text))


def is_zone(text: str) -> bool:
    """Return whether the text is the abbreviation of a known time zone, such as CET."""
    return text in _ZONES


def clock_of_digits(text: str) -> float | None:
    """Return the seconds since midnight of a time such as 1410 or 950, or None if it is no such time."""
    if not re.fullmatch(r"\d{1,4}", text) or int(text) > 2400 or int(text) % 100 > 59:
        return None
    return 3600.0 * (int(text) // 100) + 60 * (int(text) % 100)


def spelled_out(cell: str, is_date: bool) -> str:
    """Rewrite a date that is written as a number in ISO form, and return any other cell as it is.

    203106021400 is always a date. 20310602 and a spreadsheet's day count 48001.5 are dates only if `is_date`
    says that the column is labelled as one.
    """
    digits = re.fullmatch(r"((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d)?)?", cell)
    if digits and (digits[4] or is_date):
        year, month, day, hour, minute, second = digits.groups()
        return f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}" if hour else "")
    if is_date and (days := re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", cell)):
        seconds = round(float(cell.replace(",", ".")) * DAY)
        moment = datetime.datetime(1899, 12, 30) + datetime.timedelta(seconds=seconds)
        return str(moment if days[1] else moment.date())
    return cell


def stamp_of(cell: str, has_minutes_first: bool = False) -> Stamp | None:
    """Return the date and the clock time in a cell, or None. `has_minutes_first` reads 1:30 as 90 s."""
    if not (cell and (match := _STAMP.fullmatch(cell))):
        return None
    if match["hhmm"]:
        return None if (seconds := clock_of_digits(match["hhmm"])) is None else Stamp(match["date"], seconds)
    if not match["hour"]:
        return Stamp(match["date"], None)
    hour, minute, fraction = int(match["hour"]), int(match["minute"]), float(match["fraction"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    if not match["second"] and has_minutes_first:
        return Stamp(match["date"] or "", 60 * hour + minute + fraction)
    seconds = 3600 * hour + 60 * minute + int(match["second"] or 0) + fraction
    return Stamp(match["date"] or "", seconds, match["zone"] or "")


def _month_number(name: str) -> str:
    return next(str(k) for k, names in enumerate(_MONTHS, 1) if re.match(names, name, re.I))


def with_iso_dates(lines: Sequence[str], date_format: str) -> list[str]:
    """Return the lines with each date that fits the pattern of -date_format written in ISO form."""
    codes = re.findall("%(.?)", date_format)
    if not codes or set(codes) - _CODES.keys() or len(set(codes)) < len(codes):
        raise InputError(
            f"-date_format {excerpt(date_format)} is no pattern; use each of "
            f"{' '.join('%' + k for k in _CODES)} at most once, as in '%d.%m.%Y %H.%M'"
        )
    between = re.split("%.", date_format)
    pattern = "".join(
        f"{re.escape(text)}({_CODES[code]})" for text, code in zip(between, codes, strict=False)
    )
    numeric_format = " ".join("%m" if code in "bB" else f"%{code}" for code in codes)

    def in_iso(match: re.Match[str]) -> str:
        parts = [
            _month_number(text) if code in "bB" else text
            for code, text in zip(codes, match.groups(), strict=True)
        ]
        try:
            return datetime.datetime.strptime(" ".join(parts), numeric_format).isoformat()
        except (ValueError, re.error):  # The reader then names the line whose date is invalid.
            return match[0]

    whole = re.compile(rf"(?<![\w.]){pattern}{re.escape(between[-1])}(?![\w.])", re.I)
    return [whole.sub(in_iso, line, count=1) for line in lines]


def _day_number(date: str, order: str) -> int | None:
    """Return the date as a count of days since the year 1, or None if there is no such date.

    `order` is that of day, month and year, such as "dmy". It matters only where the date leaves it open.
    """
    numbers = re.findall(r"\d+", date)
    if name := re.search(r"[^\W\d_]+", date):
        day, year = numbers
        month = _month_number(name[0])
    else:
        order = "ymd" if len(numbers[0]) == 4 else order
        day, month, year = (numbers[order.index(part)] for part in "dmy")
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
    try:
        return datetime.date(century + int(year), int(month), int(day)).toordinal()
    except ValueError:
        return None


def _zone_seconds(path: Path, line: int, zone: str) -> float:
    if match := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        return int(match[1] + "1") * (3600.0 * int(match[2]) + 60 * int(match[3] or 0))
    if zone not in _ZONES:
        raise InputError(
            f"{path}, line {line}: the time zone changes, and {excerpt(zone)} is none that we know; give "
            "each time its offset from UTC, as in 14:00+02:00"
        )
    return 3600.0 * _ZONES[zone]


def _across_midnight(seconds: Array) -> Array:
    """Add a day wherever the clock goes back by more than half a day."""
    return np.asarray(seconds + DAY * np.append(0, np.cumsum(np.diff(seconds) < -DAY / 2)))


def _orders(date: str, label: str) -> list[str]:
    """Return the orders of day, month and year that a column may have, from its label or its first date."""
    if named := re.search(r"\b([dtmyj])\1*\W([dtmyj])\2*\W([dtmyj])", label.lower()):
        order = "".join(named.groups()).replace("t", "d").replace("j", "y")
        if set(order) == set("dmy"):
            return [order]
    return ["dmy"] if "." in date else ["dmy", "mdy"] + ["ymd"] * bool(re.fullmatch(r"\d\d-\d\d-\d\d", date))


def _with_dates(path: Path, lines: Sequence[int], dates: list[str], seconds: Array, label: str) -> Array:
    """Add the days to the clock times. The label may say whether the day or the month comes first."""
    readings, invalid = [], []
    for order in _orders(dates[0], label):
        numbers = {date: _day_number(date, order) for date in set(dates)}
        days = [numbers[date] for date in dates]
        if None in days:
            invalid.append(days.index(None))
        else:
            readings.append(DAY * (np.array(days) - days[0]) + seconds)
    if not readings:
        row = max(invalid)
        raise InputError(f"{path}, line {lines[row]}: {excerpt(dates[row])} is no date; correct it")
    readings = [times for times in readings if (np.diff(times) >= 0).all()] or readings[:1]
    for row in np.flatnonzero(np.ptp(readings, axis=0))[:1]:
        raise InputError(
            f"{path}, line {lines[row]}: {excerpt(dates[row])} may have the day or the month first; label "
            "the column date (dd/mm/yyyy) or date (mm/dd/yyyy), or write the dates as in 2031-06-02"
        )
    return np.asarray(readings[0])


def elapsed_seconds(path: Path, lines: Sequence[int], stamps: Sequence[Stamp], label: str) -> Array:
    """Return the seconds from the first row to each row. A row without a date has that of the row above it.

    `lines` are the rows' line numbers, for messages. `label` is that of the column of dates, which may say
    whether the day or the month comes first.
    """
    seconds = np.array([stamp.seconds or 0.0 for stamp in stamps])
    if len({stamp.zone for stamp in stamps}) > 1:
        seconds -= [_zone_seconds(path, line, stamp.zone) for line, stamp in zip(lines, stamps, strict=True)]
    dates = [stamps[0].date]
    for stamp in stamps[1:]:
        dates.append(stamp.date or dates[-1])
    seconds = _with_dates(path, lines, dates, seconds, label) if dates[0] else _across_midnight(seconds)
    return np.asarray(seconds - seconds[0])
