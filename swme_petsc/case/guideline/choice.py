"""Define the record of a value that the user has left to a guideline."""

from typing import NamedTuple


class Choice(NamedTuple):
    """A value that a preset or a formula has chosen, as the header, the result and the report list it."""

    option: str
    value: str
    source: str
