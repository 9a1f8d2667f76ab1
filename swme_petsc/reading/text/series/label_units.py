"""Find the unit of a column of a time series, in its label, in a row of units or in a title.

`time_table.py` calls this, and `text/units.py` converts what it finds. A label that seems to name a unit
which we cannot convert is refused, because taking its numbers for SI would give a wrong result that looks
right.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ....errors import InputError
from ..decoding import excerpt, plain
from ..units import is_common_unit, unit_size

_MOST_WORDS = 5
# What follows these words says from when the time counts, and is no part of its unit.
_REMARK = re.compile(r"^in |[ ,]+(?:since|after|from|elapsed|ab|seit|nach)\b.*", re.I)
# These multiply a unit, as in x1000, 10^3 and kcfs. We refuse them.
_MULTIPLIER = re.compile(r"(?<![a-z])[x×*] ?10+\b|\b10\^|[\[(]10{3,}[\])]|(?<![a-z])(kcfs|mgd|mld)\b", re.I)


class FoundUnit(NamedTuple):
    """A unit that a file names, with the factor that converts it to an SI unit."""

    text: str
    size: float  #: This factor converts the file's numbers to the unit `wanted`.
    wanted: str  #: Of the SI units that the caller accepts, this one has the same dimension.


def converted(text: str, wanted: Sequence[str]) -> FoundUnit | None:
    """Return the unit that the whole text names, or None unless it converts to one of the `wanted` units."""
    sizes = ((unit_size(_REMARK.sub("", text.strip()), unit), unit) for unit in wanted)
    return next((FoundUnit(text, size, unit) for size, unit in sizes if size), None)


def _phrases(text: str) -> Iterator[tuple[str, list[str]]]:
    """Yield each run of words that spells a common unit, the longest first, with the words before it."""
    words = re.split(r"[\s_,;:=]+|(?<=[a-z]{2})(?=[A-Z])", text.strip())
    for count in range(min(len(words), _MOST_WORDS), 0, -1):
        for start in range(len(words) - count + 1):
            phrase = " ".join(words[start : start + count])
            if not (count > 1 and phrase.lower().startswith("in ")) and is_common_unit(phrase):
                yield phrase, words[:start]


def _unknown(label: str, wanted: Sequence[str]) -> InputError:
    return InputError(
        f"the unit of {excerpt(label)} is unknown, or cannot be converted to {' or '.join(wanted)}; write it "
        "as in time (min) and discharge (l/s)"
    )


def unit_in_label(label: str, wanted: Sequence[str], names: Sequence[str]) -> FoundUnit | None:
    """Return the unit in a column's label, or None if it names none.

    `names` are what the column itself may be called, so that a depth h is not taken for hours. A unit that
    cannot be converted to one of the `wanted` units raises InputError.
    """
    label = plain(label)
    for name in names:  # A unit may be glued to the name, as in tmin or Qcfs.
        if label.lower().startswith(name) and len(rest := label[len(name) :]) > 2 and rest[0].isalpha():
            label = f"{name} {rest}" if is_common_unit(rest) and converted(rest, wanted) else label
    if _MULTIPLIER.search(label):
        raise _unknown(label, wanted)
    # A number in brackets counts the columns, as in TELEMAC's Q(1).
    brackets = [part for part in re.findall(r"[\[(]((?:[^\[\]()]|\([^()]*\))*)", label) if not part.isdigit()]
    if found := next(filter(None, (converted(part, wanted) for part in brackets[::-1])), None):
        return found
    if any(map(is_common_unit, brackets)):
        raise _unknown(label, wanted)
    for phrase, before in _phrases(re.sub(r"[\[(].*?[\])]", " ", label)):
        is_letter = len(phrase) == 1 or phrase.lower() == "in"
        if not before and phrase.split()[0].lower() in names:
            continue
        found = converted(phrase, wanted)
        is_multiple = bool(before) and re.fullmatch(r"[\d.,e^x]*\d", before[-1], re.I) and not is_letter
        if found and not is_multiple:
            return found
        # Q_d and Q_in are names, but a unit of time must not be lost, as in time_m.
        if not is_letter or (before and "s" in wanted):
            raise _unknown(label, wanted)
    if brackets or re.search(r"/|\bin\s|gal", label):
        raise _unknown(label, wanted)
    return None


def unit_in_title(title: str, wanted: Sequence[str], names: Sequence[str]) -> FoundUnit | None:
    """Return the unit that a title above the table gives to a column, or None.

    A unit must follow one of the column's `names`, as in "time in hours", or the word "units" or "all". So "a
    storm of 2 hours" gives none. A unit of discharge, such as l/s, also counts on its own. A title that names
    the column with a unit which cannot be converted raises InputError.
    """
    title = plain(title)[:500]
    lists_units = re.match(r"\W*(units?|einheit(en)?|all in|in(?= \S+$))\b", title, re.I)
    for phrase, before in _phrases(re.sub(r"[\[\]()]", " ", title)):
        lead = [word.lower() for word in before if word.lower() not in ("", "in", "is", "are", "unit")][-1:]
        if phrase.lower() == "in" or (lead and lead[0][-1].isdigit() and "/" not in wanted[0]):
            continue
        is_named = lists_units or (lead and lead[0].removesuffix("s") in names)
        is_a_quantity = bool(before) and before[-1][-1:].isdigit() and not before[-1][:1].isalpha()
        if (is_named or ("^" in wanted[0] and not is_a_quantity)) and (found := converted(phrase, wanted)):
            return found
    if claim := re.search(rf"\b(?:{'|'.join(names)})s? (?:in |[\[(])(?:[\d.^]+ )?[\w³-]+/\w+", title, re.I):
        raise _unknown(claim[0], wanted)
    return None
