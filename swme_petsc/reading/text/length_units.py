"""Find the unit of length or speed that a column's label, or a title above a table, gives to its numbers.

The readers of profiles, places and maps call this. Time series have their own rules in `series_units.py`.
"""

import math
import re
from typing import NamedTuple

from .units import unit_size


class Unit(NamedTuple):
    """A unit that a file names, with its size in the unit that its option wants."""

    name: str
    size: float


_METRE = r"met(?:er|re)[ns]?"
#: These are the words that count as units within a label or a title, and what our messages call them.
_UNITS = {
    r"(?:ft|feet|foot) ?us|us ?(?:survey )?(?:ft|feet|foot)|survey (?:ft|feet|foot)": "US survey feet",
    r"ft(?:asl|msl|amsl)?|feet|foot": "feet",
    r"km ?(?:h|hr)|kph": "km/h",
    r"mph|mi (?:h|hr)": "mph",
    rf"kms?|kilo ?{_METRE}": "km",
    rf"dm|de[cz]i{_METRE}": "dm",
    rf"cm|[cz]enti{_METRE}": "cm",
    rf"mm|milli{_METRE}": "mm",
    r"mi|miles?": "miles",
    r"yds?|yards?": "yards",
    r"inch(?:es)?|in$": "inches",
    rf"m|masl|{_METRE}": "m",
}
IMPERIAL = ("US survey feet", "feet", "miles", "yards", "inches")
ANY_UNIT = "|".join(_UNITS)

_HORIZONTAL = r"x|s|dist\w*|position\w*|chainages?|station\w*|horizontal\w*|lengths?"
_VERTICAL = r"z|h|b|elev\w*|altitudes?|heights?|depths?|thickness\w*|vertical\w*|bed|höhen?"


def words_of(label: str) -> list[str]:
    """Return the words of a label in lower case, or [""] if it has none.

    The label is split at anything but letters and digits, and before a capital as in distanceKm.
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).lower()) or [""]


def _unit(text: str) -> Unit:
    name = next(name for pattern, name in _UNITS.items() if re.fullmatch(pattern, text))
    return Unit(name, unit_size(name, "m") or unit_size(name, "m/s") or math.nan)


def unit_of_label(label: str) -> Unit | None:
    """Return the last unit in a label, or None. A unit in brackets wins, as in "Kilometre post (m)"."""
    for part in re.findall(r"[\[(]([^\])]*)", label):
        if "/" in part and (size := unit_size(part, "m/s")):
            return Unit(part, size)
    for part in (*re.findall(r"[\[(]([^\])]*)", label), label):
        text = " ".join(words_of(part))
        if found := re.findall(rf"(?:\b|(?<=distance)|(?<=elevation))({ANY_UNIT})\b", text):
            return _unit(found[-1])
    return None


def units_of_title(title: str) -> tuple[Unit | None, Unit | None]:
    """Return the units that a title gives to the positions and to the values, with None where it gives none.

    Titles such as "Three Mile Creek" and "at km 12" name no unit.
    """
    text = " ".join(words_of(re.sub(r"[\[(]", " in ", title)))
    position = value = None
    lead = rf"in|units?|einheit(?:en)?|{_HORIZONTAL}|{_VERTICAL}"
    since = 0
    for match in re.finditer(
        rf"(?:\b(?:{lead}) (?:are |is )?|^(?=(?:{ANY_UNIT})$))({ANY_UNIT})\b(?! \d)", text
    ):
        subject, since = text[since : match.start(1)], match.end()
        along, up = (re.search(rf"\b(?:{names})\b", subject) for names in (_HORIZONTAL, _VERTICAL))
        position = _unit(match[1]) if along or not (up or position) else position
        value = _unit(match[1]) if up or not (along or value) else value
    return position, value
