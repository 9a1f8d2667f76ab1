"""Plot a tracer over x, over the height at points, and over the time at gauges, for the command `plot`.

Its sections and its maps are drawn by `slope_plots.py` and `map_plots.py`. Each function here takes the name
of the tracer's dataset, such as "tracer_fines".
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...io.result import Result
from ..tracer_values import ENDINGS, at_heights, summarised
from .line_plots import cell_at, place_label, places_of
from .plot_basics import POINTS, TRACER_COLOURS, as_label, label, snapshots_at, time_label
from .reading_plots import readings_shown

_RANGE = (-0.03, 1.03)


def _curve_label(result: Result, name: str, snapshot: int, has_several: bool) -> str:
    return (f"{name}, " if has_several else "") + time_label(result, result.time[snapshot])


def tracer_lines_figure(
    results: Sequence[Result], names: Sequence[str], times: Sequence[float] | None, tracer: str
) -> Figure:
    """Plot the depth, and the tracer's depth mean, bed value and surface value, over x."""
    figure = Figure(figsize=(9, 8), layout="constrained")
    top, *rows = figure.subplots(1 + len(ENDINGS), sharex=True)
    for result, name in zip(results, names, strict=True):
        cells = slice(None, None, -(-result.cells // (2 * POINTS)))
        for snapshot in snapshots_at(result, times):
            x, h, layers = (
                result.read("x", cells),
                *(result.read(key, snapshot, cells) for key in ("h", tracer)),
            )
            top.plot(x, h, label=_curve_label(result, name, snapshot, len(results) > 1))
            for axes, ending in zip(rows, ENDINGS, strict=True):
                axes.plot(x, np.where(h > 1e-3 * h.max(), summarised(layers, ending), np.nan))
                axes.set(ylabel=f"{label(result, tracer)}\n{ENDINGS[ending]}", ylim=_RANGE)
    top.set_ylabel(label(results[0], "h"))
    rows[-1].set_xlabel(label(results[0], "x"))
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def tracer_profiles_figure(
    results: Sequence[Result],
    names: Sequence[str],
    times: Sequence[float] | None,
    coordinates: Sequence[float],
    tracer: str,
) -> Figure:
    """Plot the tracer's layers over the height, with a panel for each point of `coordinates`."""
    places = places_of(results[0], coordinates)
    figure = Figure(figsize=(3 * len(places) + 2, 4), layout="constrained")
    for axes, place in zip(figure.subplots(1, len(places), squeeze=False)[0], places, strict=True):
        for result, name in zip(results, names, strict=True):
            for snapshot in snapshots_at(result, times):
                h, layers = (result.read(key, snapshot, *cell_at(result, place)) for key in ("h", tracer))
                heights = np.repeat(np.linspace(0, h, len(layers) + 1), 2)[1:-1]
                axes.plot(
                    np.repeat(layers, 2),
                    heights,
                    label=_curve_label(result, name, snapshot, len(results) > 1),
                )
        axes.set(title=place_label(place), xlabel=label(results[0], tracer), xlim=_RANGE, ylim=(0, None))
        axes.set_ylabel(label(results[0], "h", "height above the bed"))
    figure.axes[0].legend(fontsize="small")
    return figure


def tracer_history_figure(result: Result, gauge: str, tracer: str) -> Figure:
    """Draw the tracer at one gauge in colour, over the time and the height."""
    index, zeta = readings_shown(result, gauge), np.linspace(0, 1, 65)
    times, heights = result.read("gauges/time", index[0]), np.outer(result.read("gauges/h", *index), zeta)
    values = at_heights(result.read(f"gauges/{tracer}", *index), zeta)
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    mesh = axes.pcolormesh(
        times[:, None] + 0 * zeta, heights, values, shading="gouraud", rasterized=True, **TRACER_COLOURS
    )
    figure.colorbar(mesh, label=label(result, tracer))
    axes.set(xlabel=label(result, "time", "time"), ylabel=label(result, "h", "height above the bed"))
    figure.suptitle(as_label(gauge))
    return figure
