"""Define the types of the options' values, such as numbers in a range, lists, choices and flags.

Each option of a case, a study or a command is declared with one of these types. A type parses the user's
text, or raises an InputError that says what it expects.
"""

import difflib
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Protocol

from ...errors import InputError
from .decoding import excerpt, plain

NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def suggestion(word: str, known: Collection[str], prefix: str = "") -> str:
    """Return "; did you mean ...?" with the known word nearest to `word`, or "" if none is near.

    `prefix` is put before the suggested word, as the dash of an option is.
    """
    close = difflib.get_close_matches(word[:100], known, n=1, cutoff=0.6)
    close = close or [name for name in known if word in name.split("_")]
    return f"; did you mean {prefix}{close[0]}?" if close else ""


class Kind(Protocol):
    """The interface that every type of an option's value has."""

    def parse(self, text: str) -> Any:
        """Return the value that the text stands for, or raise InputError."""
        ...

    def describe(self) -> str:
        """Return a phrase that says what the type accepts, for the help and for messages."""
        ...


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`. `open_low` and `open_high` exclude the respective limit itself."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

    def allows(self, values: Any) -> Any:
        """Return whether a number, or each entry of an array, is in the range and at most 1e50 in size."""
        above = values > self.low if self.open_low else values >= self.low
        return above & (values < self.high if self.open_high else values <= self.high) & (abs(values) <= 1e50)

    def _number(self, text: str) -> float:
        text = plain(text)
        if re.fullmatch(r"[+-]?\d*,\d+([eE][+-]?\d+)?", text):
            raise InputError(f"{excerpt(text)} has a comma; write a decimal point and no separators")
        if not NUMBER.fullmatch(text):
            raise InputError(f"{excerpt(text)} is not a number; give {self.describe()}")
        number = float(text)
        if not self.allows(number) and not (abs(number) > 1e50 and self.low <= number <= self.high):
            raise InputError(f"{excerpt(text)} is out of range; give {self.describe()}")
        if number and not 1e-50 <= abs(number) <= 1e50:
            raise InputError(f"{excerpt(text)} is out of range; sizes from 1e-50 to 1e50 are allowed")
        return number

    def parse(self, text: str) -> Any:
        """Return the number in the text. It must be in the range, and be 0 or from 1e-50 to 1e50 in size."""
        return self._number(text)

    def _limits(self) -> str:
        low = f" {'>' if self.open_low else '>='} {self.low:.10g}" if math.isfinite(self.low) else ""
        high = f" {'<' if self.open_high else '<='} {self.high:.10g}" if math.isfinite(self.high) else ""
        return " and".join(filter(None, (low, high)))

    def describe(self) -> str:
        """Return a phrase such as "a number > 0"."""
        return "a number" + self._limits()


class Whole(Real):
    """A whole number in a range."""

    def parse(self, text: str) -> int:
        """Return the whole number in the text. 1.000 is refused, because it may mean a thousand."""
        number = self._number(text)
        if not number.is_integer() or re.fullmatch(r"[1-9]\d{0,2}\.000", plain(text)):
            raise InputError(f"{excerpt(text)} is not a whole number; give {self.describe()}")
        return int(number)

    def describe(self) -> str:
        """Return a phrase such as "a whole number >= 1"."""
        return "a whole number" + self._limits()


POSITIVE = Real(0, open_low=True)
NOT_NEGATIVE = Real(0)


@dataclass(frozen=True)
class NumberOrSeries:
    """A value that is either a constant number or a time series."""

    number: Real

    def parse(self, text: str) -> float | str:
        """Return the number in the text, or else the text itself, which the reader of series interprets."""
        is_number = looks_like_a_number(text) and not plain(text)[:1].isalpha()
        return self.number.parse(text) if is_number else text.strip()

    def describe(self) -> str:
        """Return a phrase such as "a number >= 0, or a series"."""
        return f"{self.number.describe()}, or a series"


def looks_like_a_number(text: str) -> bool:
    """Return whether the text is a number or a mistyped one, such as "0,5" or "30°".

    Such text must get the message for a bad number, and not that for a bad formula or a missing file. A
    single word of two or more characters also matches.
    """
    return bool(re.fullmatch(r"[-+]?[\d.,\s]*(e[-+]?\d+|[^\d\W]\w+|°|%)?", plain(text), re.I))


@dataclass(frozen=True)
class Several:
    """A comma-separated list of numbers, each of the type `item`."""

    item: Real

    def parse(self, text: str) -> tuple[Any, ...]:
        """Return the numbers of the list as a tuple. A comma may follow the last one."""
        return tuple(self.item.parse(part) for part in text.strip().removesuffix(",").split(","))

    def describe(self) -> str:
        """Return a phrase that describes the list and its items."""
        return f"a comma-separated list, each {self.item.describe()}"


@dataclass(frozen=True)
class Choice:
    """One name out of a fixed set."""

    names: tuple[str, ...]

    def parse(self, text: str) -> str:
        """Return the chosen name. Letter case is ignored, and a dash counts as an underscore."""
        name = plain(text).lower().replace("-", "_")
        if name not in self.names:
            raise InputError(f"{excerpt(text)} is not {self.describe()}{suggestion(name, self.names)}")
        return name

    def describe(self) -> str:
        """Return a phrase that lists the names."""
        return "one of " + ", ".join(self.names)


@dataclass(frozen=True)
class Flag:
    """A switch that is on or off."""

    def parse(self, text: str) -> bool:
        """Return True for no text, 1, true, yes or on, and False for 0, false, no or off."""
        word = plain(text).lower()
        if word not in ("", "1", "true", "yes", "on", "0", "false", "no", "off"):
            raise InputError(f"{excerpt(text)} is neither true nor false; give the option alone")
        return word in ("", "1", "true", "yes", "on")

    def describe(self) -> str:
        """Return the phrase "a flag"."""
        return "a flag"


@dataclass(frozen=True)
class Duration:
    """A length of time, given in seconds or as hours:minutes:seconds as in a job script."""

    def parse(self, text: str) -> float:
        """Return the duration in seconds, which must be positive."""
        if clock := re.fullmatch(r"(\d{1,6}):([0-5]\d):([0-5]\d)", plain(text)):
            text = str(int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3]))
        return float(POSITIVE.parse(text))

    def describe(self) -> str:
        """Return a phrase that names both ways to write a duration."""
        return "seconds > 0, or HH:MM:SS"


@dataclass(frozen=True)
class Text:
    """Free text, such as the name of a file. `what` describes it to the user."""

    what: str

    def parse(self, text: str) -> str:
        """Return the text without the spaces around it."""
        return text.strip()

    def describe(self) -> str:
        """Return the description `what`."""
        return self.what
