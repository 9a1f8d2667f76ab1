"""Draw a calibration: its best fit against the observation, and its misfit over the parameters.

The commands `calibrate` and `plot` save these figures.
"""

import itertools

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ...io.member_view import MemberView
from ...io.study import Study, runout_of
from ...mesh import hull
from ..quantities import framed
from .map_plots import outlines_figure
from .plot_basics import as_label, label, with_caveat

_MOST_PAIRS = 3


def _along_a_line(study: Study) -> Figure:
    figure, best, observed = Figure(figsize=(8, 4), layout="constrained"), study.best, study.read("observed")
    axes = figure.subplots()
    axes.plot(study.x, study.map(best.number, "release"), color="tab:red", linewidth=1, label="the release")
    axes.plot(study.x, study.map(best.number, "deposit"), label="the best fit's deposit")
    if study.settings["observed"] == "deposit":
        axes.plot(study.x, observed, "k--", label="observed")
    axes.set(xlabel=label(study, "x"), ylabel=label(study, "deposit", "depth"))
    axes.legend()
    return figure


def _on_a_map(study: Study) -> Figure:
    kind, depth = study.settings["observed"], study.settings["depth"]
    areas = {
        "the best fit": study.map(study.best.number, "deposit" if "deposit" in kind else "max_h") > depth
    }
    if kind != "runout":
        areas[f"the observed {kind}"] = study.read("observed") > (depth if kind == "deposit" else 0)
    boxes = [hull(study.mesh.whole, area) for area in areas.values()]
    box = framed(study, [*filter(None, boxes), study.best.box])
    return outlines_figure(study, box, {name: area[box] for name, area in areas.items()})


def _at_the_gauges(study: Study) -> Figure:
    figure, observed = Figure(figsize=(8, 4), layout="constrained"), study.read("observed")
    axes, names = figure.subplots(), MemberView(study, study.best).places("gauges").names
    with study.group_of(study.best.number) as group:
        gauges = group["gauges"]  # type: ignore[index]
        for k, gauge in enumerate(np.unique(observed[:, 0]).astype(int)):
            name = as_label(names[gauge])
            axes.plot(
                *observed[observed[:, 0] == gauge, 1:].T,
                "--",
                color=f"C{k}",
                linewidth=1,
                label=f"{name}, observed",
            )
            if "h" in gauges:
                axes.plot(gauges["time"][:], gauges["h"][:, gauge], color=f"C{k}", label=f"{name}, best fit")
    axes.set(xlabel="time" + " [s]" * (study.units["x"] == "m"), ylabel=label(study, "deposit", "depth"))
    axes.legend(fontsize="small")
    return figure


def fit_figure(study: Study) -> Figure:
    """Draw the best fit of a calibration with the observation, as a profile, as outlines or over time."""
    best = study.best
    draw = _along_a_line if study.mesh.dimensions == 1 else _on_a_map
    figure = _at_the_gauges(study) if study.settings["observed"] == "gauges" else draw(study)
    title = f"misfit {best.figures['misfit']:.3g}"
    if study.settings["observed"] == "runout":
        title = f"runout {runout_of(best.figures):.5g}, observed {study.read('observed')[0]:.5g}"
    figure.axes[0].set_title(title)
    return with_caveat(figure, study.missing)


def misfit_figure(study: Study) -> Figure:
    """Plot the misfit of a calibration's runs over each parameter, and over the first three pairs of them.

    A band marks the range of each parameter in which the fit is nearly as good as the best.
    """
    members, ranges, best = study.finished, study.ranges, study.best
    values = {name: np.array([member.number_of(name) for member in members]) for name in ranges}
    limit = best.figures["misfit"] + study.settings["tolerance"]
    misfits = np.maximum([member.figures["misfit"] for member in members], 0.01 * limit)
    pairs = list(itertools.combinations(ranges, 2))[:_MOST_PAIRS]
    rows = -(-(len(ranges) + len(pairs)) // 3)
    figure = Figure(figsize=(11, 3.4 * rows), layout="constrained")
    panels = (figure.add_subplot(rows, min(len(ranges) + len(pairs), 3), k) for k in itertools.count(1))

    def assign(axis: Axis, name: str) -> None:
        axis.set_label_text(as_label(name))
        if study.settings[f"vary_{name}"].startswith("log"):
            axis.axes.set(**{"xscale" if axis is axis.axes.xaxis else "yscale": "log"})
            if values[name].max() < 100 * values[name].min():  # Matplotlib's labels would overlap.
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(NullFormatter())

    for name, axes in zip(ranges, panels, strict=False):
        axes.axvspan(*ranges[name], color="tab:green", alpha=0.2, label="nearly as good")
        axes.axhline(limit, color="tab:green", linewidth=0.8)
        axes.plot(values[name], misfits, ".", color="0.3")
        axes.set(ylabel="misfit", yscale="log")
        assign(axes.xaxis, name)
        axes.legend(fontsize="small")
    for (first, second), axes in zip(pairs, panels, strict=False):
        figure.colorbar(
            axes.scatter(values[first], values[second], 14, misfits, norm=LogNorm()), label="misfit"
        )
        axes.plot(best.number_of(first), best.number_of(second), "r+", markersize=14)
        assign(axes.xaxis, first)
        assign(axes.yaxis, second)
    return with_caveat(figure, study.missing)
