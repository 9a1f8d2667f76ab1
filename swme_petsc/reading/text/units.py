"""Convert the units that the user's files name into the units of the solver's options.

Every reader of tables, series, maps and scenarios gets its factors here. This module only sorts out how
people spell units. The library Pint knows their sizes and dimensions, and it is imported only for a unit that
is not the wanted one already. Pint gets one name at a time, because its own parser would evaluate arithmetic.
"""

import collections
import functools
import math
import re
import unicodedata
from fractions import Fraction
from typing import Any

#: A unit is stored as the powers of its parts, such as {"meter": 3, "second": -1}.
Powers = dict[str, int]

_METRE = r"met(?:er|re)[ns]?"
#: These spellings count in any letter case. Pint alone would take "M" for molar, and would not know "MIN".
_SPELLINGS = {
    rf"m|masl|mamsl|{_METRE}": "meter",
    rf"kms?|kilo{_METRE}": "kilometer",
    rf"dm|de[cz]i{_METRE}": "decimeter",
    rf"cm|[cz]enti{_METRE}": "centimeter",
    rf"mm|milli{_METRE}": "millimeter",
    r"ft(?:asl|msl|amsl)?|feet|foot": "foot",
    r"ftus": "survey_foot",
    r"in|inch(?:es)?": "inch",
    r"yds?|yards?": "yard",
    r"mi|miles?": "mile",
    r"s|se[ckg]s?|second[ei]?s?|sekunde[nr]?|segundos?": "second",
    r"ms|milliseconds?": "millisecond",
    r"mins?|minut(?:e[nsr]?|i|os?)": "minute",
    r"h|hrs?|hours?|std|stunden?|heures?|ore|horas?": "hour",
    r"d|days?|tage?": "day",
    r"weeks?|wochen?": "week",
    r"yrs?": "year",
    r"knots?|kts": "knot",
    r"l|ltr?s?|lit(?:er|re|ro)s?|litri": "liter",
    r"(?-i:M)l|megalit(?:er|re)s?": "megaliter",
    r"ml": "milliliter",
    r"usgal": "US_liquid_gallon",
    r"kg": "kilogram",
    r"t|tonnes?": "metric_ton",
    r"pa|pascals?": "pascal",
    r"hpa": "hectopascal",
    r"kpa": "kilopascal",
    r"(?-i:mPa)": "millipascal",
    r"mpa": "megapascal",
    r"kn": "kilonewton",
    r"deg|degrees?|grad|°": "degree",
    r"rad|radians?": "radian",
    r"%": "percent",
}
#: These abbreviations and phrases are rewritten before a unit is split into its parts.
_ABBREVIATIONS = {
    r"(?:ft|feet|foot)[ _-]?us|us[ _-]?(?:survey[ _-])?(?:ft|feet|foot)|survey[ _-](?:ft|feet|foot)": "ftus",
    r"m ?(?:[üu]\W*[am]|a\W*s\W*l)": "m",
    r"cfs|cusecs?": "ft3/s",
    r"cms|cumecs?|m3ps": "m3/s",
    r"(?:mc|cum|cbm)(?= ?/)": "m3",
    r"cmh": "m3/h",
    r"lps": "l/s",
    r"lpm": "l/min",
    r"gpm": "usgal/min",
    r"mps": "m/s",
    r"kph|kmh|kmph": "km/h",
    r"mph": "mi/h",
    r"(m[23]|l)s(?:e[ckg])?": r"\1 s",
    r"ms(?=\^?-[12])": "m s",
    r"(?:cubic|cu)[ _]([a-z]+)": r"\g<1>3",
    r"(?:square|sq)[ _]([a-z]+)": r"\g<1>2",
    r"per|pro": "/",
}
# A gallon and a ton differ between countries, so Pint must not choose one.
_AMBIGUOUS = re.compile(r"gal|tons?$", re.I)
_PART = re.compile(r"\s*([/*·.()\s_-]*)([^\W\d_]+|[°%])\^?(-?\d)?\)?")
_TIMES = ("second", "minute", "hour", "day")


def _known_name(word: str) -> str | None:
    return next((name for pattern, name in _SPELLINGS.items() if re.fullmatch(pattern, word, re.I)), None)


def _readings(text: str, common_only: bool) -> list[Powers]:
    """Return the possible meanings of a unit. "l s" may be a product, or litres per second without the slash.

    With `common_only`, a unit has no meaning unless all of its parts are in `_SPELLINGS`.
    """
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("**", "^").strip(" .")
    text = re.sub("[{}$]", "", text)  # LaTeX writes s^{-1}.
    for pattern, meaning in _ABBREVIATIONS.items():
        text = re.sub(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", meaning, text, flags=re.I)
    parts, position, in_denominator = [], 0, False
    while position < len(text):
        if not (match := _PART.match(text, position)) or _AMBIGUOUS.match(match[2]):
            return []
        if not (name := _known_name(match[2])) and common_only:
            return []
        in_denominator |= "/" in match[1]
        parts.append((name or match[2], int(match[3] or 1) * (-1 if in_denominator else 1)))
        position = match.end()
    readings = [parts] if parts else []
    if len(parts) > 1 and parts[-1][0] in _TIMES and all(power > 0 for _, power in parts):
        readings.append([*parts[:-1], (parts[-1][0], -parts[-1][1])])
    return [_summed(reading) for reading in readings]


def _summed(parts: list[tuple[str, int]]) -> Powers:
    powers: Powers = collections.Counter()
    for name, power in parts:
        powers[name] += power
    return {name: power for name, power in powers.items() if power}


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(non_int_type=Fraction)  # With floats, a foot would be 0.30479999999999996 m.


def _in_base_units(powers: Powers) -> tuple[float, Any] | None:
    """Return the size of a unit and the base units that it is made of, or None if a part is unknown."""
    import pint

    registry, numerator, denominator = _registry(), 1.0, 1.0
    base = registry.dimensionless
    for name, power in powers.items():
        try:
            size, root = registry.get_root_units(registry.get_name(name))
        except (pint.PintError, ValueError, KeyError):
            return None
        if size is None:  # This is a unit with an offset, such as a temperature.
            return None
        # A checkpoint identifies a table by its converted values, so the rounding here must never change.
        factor = float(size ** abs(power)) if math.log10(size).is_integer() else float(size) ** abs(power)
        if power > 0:
            numerator *= factor
        else:
            denominator *= factor
        base *= root**power
    return numerator / denominator, base


def is_common_unit(text: str) -> bool:
    """Return whether the text spells a unit that is common in the labels of tables, of any dimension."""
    return bool(_readings(text, common_only=True))


@functools.cache
def unit_size(text: str, wanted: str) -> float | None:
    """Return the factor from the unit `text` to the unit `wanted`, such as 0.001 from "l/s" to "m^3/s".

    The result is None if the unit is unknown or has another dimension. An empty `wanted` means a pure number.
    """
    if re.sub(r"[\s^*·]", "", text).lower() in (re.sub(r"[\s^]", "", wanted).lower() or "-", wanted or "1"):
        return 1.0
    readings, targets = _readings(text, common_only=False), _readings(wanted, common_only=False)
    if wanted and not targets:
        return None
    if (target := targets[0] if targets else {}) in readings:
        return 1.0
    for size, base in filter(None, map(_in_base_units, readings)):
        if (of_target := _in_base_units(target)) and base == of_target[1]:
            return size / of_target[0]
    return None


def readable(unit: str) -> str:
    """Return a unit as a picture or a report shows it, so m²/s for the "m2 s-1" of a file or for m^2/s."""
    unit = re.sub(r" (\w+)-(?:1|(2))$", r"/\1\2", unit.replace("^", ""))
    return unit.replace("m2", "m²").replace("m3", "m³").replace("s2", "s²")
