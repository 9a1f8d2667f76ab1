"""Define the record that a study keeps of each of its runs."""

import math
from dataclasses import dataclass, field

from ..mesh import Box
from ..reading.text.values import NUMBER

DONE, FAILED, WAITING = "done", "failed", "not run"


@dataclass(frozen=True)
class Member:
    """One run of a study, as `Study.members` lists it.

    Attributes
    ----------
    number : int
        The member's number, counted from 1.
    name : str
        The name of its scenario or release, if it has one.
    weight : float
        Its weight in probabilities and quantiles.
    values : dict of str to str
        The options in which it differs from the study's case, as text.
    status : str
        The outcome of its run, which is "done", "failed" or "not run".
    message : str
        The reason why it failed.
    figures : dict of str to float
        Its figures, such as "runout", named as in the attributes of a result.
    warnings : list of str
        The warnings of its run.
    options : str
        All its options, as the text of an options file.
    identity : str
        A checksum of its physics, its output times and its input files.
    reach : list of [int, int]
        The start and the stop of the cells that its maps fill, for each axis of their arrays.
    return_period : float or None
        The return period of its scenario in years, if it has one.
    input_files : dict of str to str
        The SHA-256 checksum of each file that it read, by its path.
    choices : list of [str, str, str]
        The values that -preset and -new_snow chose for it, each as the option, the value and its source.
    notes : list of str
        The remarks on how its input was read, and the figures of its series.

    Examples
    --------
    >>> member = load("study.h5").members[0]
    >>> mu, runout = member.number_of("bed_mu"), member.figures["runout"]
    """

    number: int
    name: str = ""
    weight: float = 1.0
    values: dict[str, str] = field(default_factory=dict)
    status: str = WAITING
    message: str = ""
    figures: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    options: str = ""
    identity: str = ""
    reach: list[list[int]] = field(default_factory=list)
    return_period: float | None = None
    input_files: dict[str, str] = field(default_factory=dict)
    choices: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def box(self) -> Box:
        """Return the box of the cells that the member's maps fill."""
        return tuple(slice(*ends) for ends in self.reach)

    def number_of(self, option: str) -> float:
        """Return the member's value of a varied option as a number, or NaN if it is text or absent."""
        text = self.values.get(option, "")
        return float(text) if NUMBER.fullmatch(text) else math.nan
