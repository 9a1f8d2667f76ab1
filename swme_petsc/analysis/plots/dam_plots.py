"""Draw the search of the command `dam`: the volume that passes, and the height along the crest."""

import math

import numpy as np
from matplotlib.figure import Figure

from ...io.dam_heights import DamHeight, height_of
from ...io.member import DONE
from ...io.study import Study
from .plot_basics import as_label, with_caveat

_MOST_SCENARIOS = 10


def _shown(study: Study) -> list[DamHeight]:
    """Return the scenarios to draw, which of many are those that need the highest dams."""
    if len(study.heights) <= _MOST_SCENARIOS:
        return study.heights
    by_need = sorted(study.heights, key=lambda item: np.nan_to_num(item.lowest_height, nan=math.inf))
    return by_need[-_MOST_SCENARIOS:]


def _finished(figure: Figure, study: Study) -> Figure:
    (axes,) = figure.axes
    some = f", in the {_MOST_SCENARIOS} scenarios that need most" * (len(study.heights) > _MOST_SCENARIOS)
    axes.set_title(as_label(study.settings["dam"]) + some)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")
    return with_caveat(figure, study.missing)


def heights_figure(study: Study) -> Figure:
    """Plot the volume that passes the crest over the dam's height, and ring the lowest that holds."""
    figure, least_allowed = Figure(figsize=(7, 4.2), layout="constrained"), math.inf
    axes = figure.subplots()
    for k, item in enumerate(_shown(study)):
        runs = [member for member in (item.without_dam, *item.trials) if member.status == DONE]
        if not runs:
            continue
        has_held, allowed = not math.isnan(item.lowest_height), runs[-1].figures["allowed_over"]
        verdict = (
            f"{item.lowest_height:g} m holds" if has_held else "none holds" if item.is_settled else "open"
        )
        volumes = [member.figures["volume_over"] for member in runs]
        axes.plot(list(map(height_of, runs)), volumes, f"C{k}.-", label=as_label(f"{item.name}: {verdict}"))
        axes.axhline(allowed, color=f"C{k}", linestyle=":", linewidth=1)
        if has_held and item.chosen:
            axes.plot(item.lowest_height, item.chosen.figures["volume_over"], f"C{k}o", ms=11, mfc="none")
        least_allowed = min(least_allowed, allowed or 1e-4 * runs[-1].figures["flow_volume"])
    if 0 < least_allowed < math.inf:
        axes.set_yscale("symlog", linthresh=10.0 ** math.floor(math.log10(least_allowed)))
    axes.set(xlabel="height of the dam [m]", ylabel="volume over the crest [m³]; dotted: allowed")
    axes.set_ylim(bottom=0)
    return _finished(figure, study)


def crest_figure(study: Study) -> Figure:
    """Plot the guideline's height along the crest, with the lowest height that holds as a dashed line."""
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for k, item in enumerate(_shown(study)):
        if (member := item.without_dam).status != DONE:
            continue
        stations, heights = (
            study.map(member.number, name, member.box) for name in ("crest_station", "guideline_height")
        )
        # Cells on either side of the line may have the same station.
        along, groups = np.unique(
            (stations[stations > 0] / max(study.mesh.spacing)).round(), return_inverse=True
        )
        highest = np.zeros(len(along))
        np.maximum.at(highest, groups, heights[stations > 0])
        label = as_label(f"{item.name}: up to {item.guideline_height:.3g} m")
        axes.plot(along * max(study.mesh.spacing), highest, f"C{k}", label=label)
        if not math.isnan(item.lowest_height):
            axes.axhline(item.lowest_height, color=f"C{k}", linestyle="--", linewidth=1)
    axes.set(
        xlabel="distance along the crest [m]", ylabel="guideline's height [m]; dashed: lowest that holds"
    )
    axes.set_ylim(bottom=0)
    return _finished(figure, study)
