"""Put the result of the command `dam` into words and into a table, with the reasons to doubt it.

The commands `dam`, `export` and `report` use this module.
"""

import math
from collections.abc import Iterator
from pathlib import Path

from ...io.dam_heights import DamHeight, height_of, holds, open_heights, trial_heights
from ...io.member import FAILED
from ...io.study import Study
from ...reading.text.decoding import listed
from ..exports.csv_text import write_rows

#: These attributes of `DamHeight` are the columns of its tables.
HEIGHT_COLUMNS = ("lowest_height", "guideline_height", "storage", "fill", "volume_round")


def write_heights_csv(study: Study, path: Path) -> None:
    """Write a CSV table with a row for each scenario. A figure that is not known is left empty."""
    rows = []
    for item in study.heights:
        figures = [getattr(item, name) for name in HEIGHT_COLUMNS]
        rows.append([item.name, item.return_period or "", *("" if math.isnan(x) else x for x in figures)])
    write_rows(path, ["scenario", "return_period", *HEIGHT_COLUMNS], rows)


def _answer(item: DamHeight, study: Study) -> str:
    if not item.chosen:
        return "no run with the dam has ended"
    figures = item.chosen.figures
    if math.isnan(item.lowest_height):
        return (
            f"no height holds; at {height_of(item.chosen):g} m, {figures['volume_over']:.0f} m^3 go over and "
            f"{figures['volume_round']:.0f} m^3 pass beside the ends"
        )
    or_less = " or less" if item.lowest_height == study.settings["heights"][0] > 0 else ""
    return (
        f"{item.lowest_height:g} m{or_less} holds, with a storage of {item.storage:.0f} m^3 and a fill of "
        f"{item.fill:.0f} m^3; {item.volume_round:.0f} m^3 pass beside the ends"
    )


def dam_lines(study: Study) -> Iterator[str]:
    """Yield the lines of the summary: the heights for each scenario, and how far they can be trusted."""
    for item in study.heights:
        yield f"height    {item.name}: {_answer(item, study)}"
        if not math.isnan(item.guideline_height):
            yield f"guideline {item.name}: {item.guideline_height:.3g} m"
    yield (
        f"grid      these heights are for cells of {max(study.mesh.spacing):g} m. The height that holds the "
        "same flow falls as the cells shrink, but the flow itself may get faster; check it with `rerun` on "
        "finer cells"
    )


def _doubts(item: DamHeight, study: Study) -> Iterator[str]:
    """Yield the reasons to doubt the height of one scenario."""
    for member in (item.without_dam, *item.trials):
        if member.status == FAILED:
            yield f"a run failed, and counts as one in which the dam does not hold: {member.message}"
    if not item.without_dam.figures.get("reaches_dam", True):
        yield "the flow does not reach the dam, so any height holds"
    if not (item.chosen and item.is_settled):
        return
    figures, has_held = item.chosen.figures, not math.isnan(item.lowest_height)
    if not has_held:
        yield f"no height up to {study.settings['heights'][1]:g} m holds; raise -heights, or move the dam"
    elif open_heights(item.trials, trial_heights(study.settings)):
        yield "the search has not come down to -height_step, so a lower dam may hold too"
    for member in item.trials:
        if holds(member) and not height_of(member) >= item.lowest_height:
            yield "a dam holds although a higher one does not, so the height is uncertain; use smaller cells"
    if has_held and figures["volume_round"] > figures["allowed_over"]:
        yield (
            "more passes beside the ends of the dam than may go over it; lengthen the dam, or check where "
            "that goes"
        )
    if item.lowest_height > 0 and not item.storage:
        yield (
            "the dam encloses no basin, so its storage is 0, and only friction keeps a deposit behind it; to "
            "give it one, lead its ends up the slope"
        )
    if "elevation" in study.units and "-hydrostatic vertical" not in item.chosen.options:
        yield "under -hydrostatic normal a basin holds too much, so the height may be too low; give vertical"
    # The summary says what goes over this dam.
    own = f"the dam {study.settings['dam']!r}"
    yield from (warning for warning in item.chosen.warnings if own not in warning)


def dam_warnings(study: Study) -> Iterator[str]:
    """Yield each reason to doubt the heights once, with the scenarios that it concerns."""
    scenarios: dict[str, list[str]] = {}
    for item in study.heights:
        for doubt in dict.fromkeys(_doubts(item, study)):
            scenarios.setdefault(doubt, []).append(item.name)
    for doubt, names in scenarios.items():
        yield doubt if len(names) == len(study.heights) else f"in {listed(names)}: {doubt}"
