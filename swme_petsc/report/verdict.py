"""Make the first page of a report: the buildings in each zone, the dams, and the gravest warnings."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ..analysis.runs import Run
from ..analysis.zones.hazard_zones import Zones
from ..io.dam_heights import holds
from ..io.member_view import MemberView
from ..io.place_list import Place
from .scenarios import scenarios_by_variant
from .sites import KINDS, Site
from .tables import Table, number

# A warning with one of these phrases may change the conclusion. The gravest kind comes first.
_GRAVE = (
    "members are missing|is unfinished|failed",
    "has not converged|best fit is poor|lies at a bound",
    "no height up to|may be too low|may yet go over|may fail|beside the ends|height is uncertain",
    "any height holds|nothing moved|outside the domain",
    "too small|too safe|edge of the domain|built these walls|may leak",
    "lower bound|too short|too soon|shortens the runout",
    "do not trust",
    "comes first, and takes|check the return periods|is taken as Pa|no rule holds",
)
_MOST_GRAVE, _MOST_DAM_ROWS = 5, 12
# These are the verdicts on a dam, from the worst to the best.
_VERDICTS = (
    "is overtopped",
    "cannot be judged",
    "has no freeboard",
    "holds so far",
    "is not reached so far",
    "holds within the allowance",
    "holds",
    "is not reached",
)


def grave_warnings(warnings: Sequence[str]) -> list[str]:
    """Return the few warnings that may change the conclusion, with one of each kind before a second."""
    kinds: list[list[str]] = [[] for _ in _GRAVE]
    for warning in warnings:
        if matches := [k for k, phrases in enumerate(_GRAVE) if re.search(phrases, warning)]:
            kinds[matches[0]].append(warning)
    ranked = sorted((turn, k, warning) for k, kind in enumerate(kinds) for turn, warning in enumerate(kind))
    return [warning for _, _, warning in sorted(ranked[:_MOST_GRAVE], key=lambda item: item[1])]


def counts_table(sites: Sequence[Site], zones: Zones | None) -> Table:
    """Return the area of each zone with its buildings and gauges, or without zones how many are reached."""
    names = list(zones.colours) if zones else []
    labels = [*names, "no zone, but reached" if zones else "reached", "not reached"]
    headings, columns = ["Zone" if zones else "Flow"], [labels]
    for table, (_, plural) in KINDS.items():
        if own := [site for site in sites if site.group == table.name]:
            rows = [len(names) - site.level if site.is_reached else len(names) + 1 for site in own]
            headings.append(plural.capitalize())
            columns.append([str(rows.count(k)) for k in range(len(labels))])
    if zones:
        headings.append("Area [ha]")
        columns.append([*(number(zones.area_of(name) / 1e4) for name in names), "", ""])
    body = [list(row) for row in zip(*columns, strict=True)][: None if sites else len(names)]
    colours = (*zones.colours.values(), "", "") if zones else ()
    return Table("What lies in each zone." if zones else "What the flow reaches.", headings, body, 1, colours)


def _is_within_the_allowance(run: Run, name: str) -> bool:
    """Return whether the command `dam` has sized this dam, and has found that it holds in this run."""
    view = run.file
    if not (isinstance(view, MemberView) and view.study.sizes_a_dam):
        return False
    return view.study.settings["dam"] == name and holds(view.member)


def _verdict(run: Run, name: str, volume_over: float, freeboard: float) -> str:
    moves = any(re.search("not come to rest|still moves", text) for text in run.warnings)
    went_over = any(f"went over the dam {name!r}" in text for text in run.warnings)
    if (went_over or freeboard <= 0) and _is_within_the_allowance(run, name):
        return "holds so far" if moves else "holds within the allowance"
    if went_over or freeboard <= 0 < volume_over:
        return "is overtopped"
    if any(f"pool behind the dam {name!r}" in text for text in run.warnings):
        return "cannot be judged"
    if freeboard <= 0:
        return "has no freeboard"
    verdict = "is not reached" if math.isnan(freeboard) else "holds"
    return f"{verdict} so far" if moves else verdict


def _dam_rows(scenarios: dict[str, list[Run]]) -> list[list[str]]:
    found: dict[tuple[Place, str], list[tuple[int, float, float, float]]] = {}
    for label, own in scenarios.items():
        for run in own:
            if not (places := run.file.places("dams").places):
                continue
            table = run.file.table("dams")
            for k, place in enumerate(places):
                if not table["height"][k]:
                    continue
                over, freeboard = table["volume_over"][k], table["least_freeboard"][k]
                verdict = _VERDICTS.index(_verdict(run, place.name, over, freeboard))
                beside = table["volume_round"][k] if "volume_round" in table else math.nan
                found.setdefault((place, label), []).append((verdict, over, freeboard, beside))
    rows = []
    for (place, label), figures in sorted(found.items(), key=lambda item: item[0][0]):
        verdicts, over, freeboard, beside = np.transpose(figures)
        worst = np.fmax.reduce(over), np.fmin.reduce(freeboard), np.fmax.reduce(beside)
        rows.append(
            [place.name, label, _VERDICTS[int(verdicts.min())], *(number(round(value, 2)) for value in worst)]
        )
    return rows


def dams_table(runs: Sequence[Run]) -> Table:
    """Return the worst at each dam that is built, in each scenario or, if those are too many, over all."""
    if len(rows := _dam_rows(scenarios_by_variant(runs))) > _MOST_DAM_ROWS:
        rows = _dam_rows({"all": list(runs)})
    headings = ["Dam", "Scenario", "The dam", "Over it [m³]", "Least freeboard [m]", "Beside it [m³]"]
    return Table("What each dam does, in the worst run of each scenario.", headings, rows, 3)
