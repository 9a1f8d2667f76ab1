"""Work out what the runs of the command `dam` say about the height of the dam in each scenario.

The search in `studies/dam_design.py` and the reader `Study.heights` both judge the runs here.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .member import DONE, WAITING, Member


def trial_heights(settings: Mapping[str, Any]) -> list[float]:
    """Return the heights that a study with these settings chooses from, in rising order."""
    (lowest, highest), step = settings["heights"], settings["height_step"]
    steps = math.ceil((highest - lowest) / step - 1e-9)
    return [float(f"{lowest + k * step:.12g}") for k in range(steps)] + [highest]


def runs_per_scenario(settings: Mapping[str, Any]) -> int:
    """Return the number of runs of a scenario: one without the dam, and those of a bisection."""
    return 1 + len(trial_heights(settings)).bit_length()


def height_of(member: Member) -> float:
    """Return the height of the dam in a member's run."""
    return member.number_of("dam_height")


def holds(member: Member) -> bool:
    """Return whether no more than the allowed volume passed the crest. A run that failed does not hold."""
    return member.status == DONE and member.figures["volume_over"] <= member.figures["allowed_over"]


def lowest_holding(trials: Sequence[Member]) -> Member | None:
    """Return the run with the lowest dam that holds while all higher ones hold too, if there is one."""
    found = None
    for member in sorted(trials, key=height_of, reverse=True):
        if not holds(member):
            break
        found = member
    return found


def open_heights(trials: Sequence[Member], heights: Sequence[float]) -> list[float]:
    """Return those of the `heights` that these runs have neither ruled out nor shown to be enough."""
    holding = lowest_holding(trials)
    upper = height_of(holding) if holding else math.inf
    lower = max((height_of(member) for member in trials if height_of(member) < upper), default=-math.inf)
    return [height for height in heights if lower < height < upper]


@dataclass(frozen=True)
class DamHeight:
    """The height that a dam needs in one scenario, as `Study.heights` lists it.

    Attributes
    ----------
    name : str
        The name of the scenario.
    return_period : float or None
        Its return period in years, if it has one.
    lowest_height : float
        The lowest height at which no more than -allowed_over passes the crest. It is NaN if none of the
        -heights holds, or if the search has not ended.
    guideline_height : float
        The largest value along the crest of -snow_cover + h + u^2 / (2 g lambda), in the run without the dam.
    storage : float
        The geometric volume of the basin behind the dam of the lowest height.
    fill : float
        The volume of that dam's embankment.
    volume_round : float
        The volume that passes beside its ends.
    without_dam : Member
        The run without the dam.
    trials : list of Member
        The runs with the dam, by rising height. Their figures include "volume_over".
    chosen : Member or None
        The run with the lowest height that holds, or else that with the highest dam.
    is_settled : bool
        Whether the search has ended.

    Examples
    --------
    >>> needed = max(scenario.lowest_height for scenario in load("dam.h5").heights)
    """

    name: str
    return_period: float | None
    lowest_height: float
    guideline_height: float
    storage: float
    fill: float
    volume_round: float
    without_dam: Member
    trials: list[Member]
    chosen: Member | None
    is_settled: bool


def dam_heights(members: Sequence[Member], settings: Mapping[str, Any]) -> list[DamHeight]:
    """Return the result of each scenario. Its members follow one another, led by the run without the dam."""
    count, found = runs_per_scenario(settings), []
    for k, (name, return_period) in enumerate(settings["scenarios"]):
        without_dam, *others = members[k * count : (k + 1) * count]
        trials = sorted((member for member in others if member.status != WAITING), key=height_of)
        done = [member for member in trials if member.status == DONE]
        is_settled = len(trials) == len(others)
        holding = lowest_holding(trials) if is_settled else None
        figures = holding.figures if holding else {}
        found.append(
            DamHeight(
                name,
                return_period,
                height_of(holding) if holding else math.nan,
                without_dam.figures.get("guideline_height", math.nan),
                figures.get("storage", math.nan),
                figures.get("fill", math.nan),
                figures.get("volume_round", math.nan),
                without_dam,
                trials,
                holding or (done[-1] if done else None),
                is_settled,
            )
        )
    return found
