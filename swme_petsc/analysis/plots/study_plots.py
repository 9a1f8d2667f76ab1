"""Draw a study: a map of a statistic over its members, its zones, and the distribution of the runout.

The commands `plot` and `report` call this.
"""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...arrays import Array
from ...errors import InputError
from ...io.grid_file import GridFile
from ...io.study import Study
from ...mesh import hull, shape_of
from ..of_studies.study_statistics import Sample
from ..quantities import MapData, framed
from ..runs import Run, envelope, runs_of
from ..zones.hazard_zones import Zones
from .map_plots import MapView, add_colour_bar, change_figure
from .map_style import PLAIN, MapStyle, class_colours, classes_of, shown_unit
from .plot_basics import as_label, font_for, label, with_caveat

# A map zooms to the flow that is deeper than this share of the release.
_SHOWN_SHARE = 0.005
# Of more runs than this, it shows all that they reached.
_MOST_LOOKED_INTO = 100
_MOST_PANELS = 5


def flow_view(file: GridFile, style: MapStyle = PLAIN, runs: Sequence[Run] = ()) -> MapView:
    """Return the view of the ground around the flows of some `runs`, or by default of all in the file."""
    runs = runs or runs_of(file)
    flowing = [run for run in runs if 0 not in shape_of(run.reach)]
    if len(flowing) > _MOST_LOOKED_INTO:
        return MapView.styled(file, framed(file, [run.reach for run in flowing]), style, runs)
    # A source may have poured in any depth.
    first = min(float(flowing[0].file.release(flowing[0].reach).max()), 2.0) if flowing else 0.0
    deep = [hull(run.reach, run.map("max_h", run.reach) > _SHOWN_SHARE * first) for run in flowing]
    return MapView.styled(file, framed(file, list(filter(None, deep))), style, runs)


def _colours(layer: MapData, shown: Any, style: MapStyle) -> dict[str, Any]:
    if classes := classes_of(style, layer.unit, float(shown.filled(0).max())):
        return class_colours(classes)
    return dict(cmap="plasma" if layer.unit else "viridis", vmin=0, vmax=None if layer.unit else 1)


def _members_figure(view: MapView, figure: Figure, numbers: Array, layer: MapData, style: MapStyle) -> Figure:
    """Finish a map of members' numbers. The colours repeat, so the largest areas bear their number."""
    axes = figure.axes[0]
    view.image(axes, np.ma.masked_invalid(numbers % 20), alpha=0.85, cmap="tab20", vmin=-0.5, vmax=19.5)
    found, cells = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
    for number in found[np.argsort(-cells)[:60]]:
        rows, columns = np.nonzero(numbers == number)
        k = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
        axes.text(
            view.x[columns[k]],
            view.y[rows[k]],
            f"{number:.0f}",
            ha="center",
            va="center",
            fontsize=8,
            zorder=7,
        )
    axes.set_title(textwrap.fill(as_label(layer.label), 36), fontsize="small")
    return view.finish(figure, style.title)


def study_map_figure(
    file: GridFile, layer: MapData, style: MapStyle = PLAIN, view: MapView | None = None
) -> Figure:
    """Draw the map `layer` over the shaded ground of `view`, or as a curve over x in one dimension."""
    factor, unit = shown_unit(layer.unit)
    if file.mesh.dimensions == 1:
        figure = Figure(figsize=(8, 4), layout="constrained")
        axes = figure.subplots()
        axes.plot(file.x, factor * layer.values(file.mesh.whole))
        axes.set(xlabel=label(file, "x"), ylabel=as_label(layer.label) + unit, title=as_label(style.title))
        axes.grid(alpha=0.3)
        return with_caveat(figure, layer.caveat)
    view = view or flow_view(file, style)
    values = factor * view.values_of(
        layer.values, {"years": np.fmin, "s": np.fmin, "member": None}.get(layer.unit, np.fmax)
    )
    figure, (axes,) = view.figure(1)
    if layer.unit == "years":  # Each return period has its own colour, and an entry in the legend.
        periods = np.unique(values[np.isfinite(values)])
        colours = colormaps["YlOrRd_r"](np.linspace(0.05, 0.8, len(periods)))
        classes = np.ma.masked_where(np.isnan(values), np.searchsorted(periods, values))
        view.image(
            axes, classes, alpha=0.85, cmap=ListedColormap([*colours, "none"]), vmin=0, vmax=len(periods) + 1
        )
        handles = [
            Patch(color=colour, label=f"{period:g} years")
            for period, colour in zip(periods, colours, strict=True)
        ]
        axes.set_title(textwrap.fill(as_label(layer.label), 36), fontsize="small")
        return view.finish(figure, style.title, handles)
    if layer.unit == "member":
        return _members_figure(view, figure, values, layer, style)
    least = (
        min(1e-3 * np.nanmax(values, initial=0), *style.classes, 0.1 if layer.unit == "Pa" else np.inf)
        if layer.unit
        else 0
    )
    shown = np.ma.masked_where(~(values > least), values)
    add_colour_bar(
        figure,
        view.image(axes, shown, alpha=0.85, **_colours(layer, shown, style)),
        as_label(layer.label) + unit,
    )
    return view.finish(figure, style.title)


def members_difference_figure(
    study: Study, field: str, sides: Sequence[Sequence[Run]], names: Sequence[str], style: MapStyle
) -> Figure:
    """Draw the envelope of a map over some members, less that over some others."""
    if field == "arrival_time":
        raise InputError("-field: arrival times have no envelope to subtract; choose a peak, such as max_h")
    title, (factor, unit) = study.label(field), shown_unit(study.units[field])
    view = flow_view(study, style, [*sides[0], *sides[1]])
    first, second = (factor * view.values_of(partial(envelope, runs, field)) for runs in sides)
    change = np.ma.masked_where((first == 0) & (second == 0), first - second)
    return change_figure(
        view, change, study.units[field], as_label(title) + unit, list(map(as_label, names)), style
    )


def classes_figure(view: MapView, classes: Array, colours: Mapping[str, str]) -> Figure:
    """Draw a map of classes, which are numbered from 1 in the order of the `colours` and their labels."""
    figure, (axes,) = view.figure(1)
    scale = dict(cmap=ListedColormap(list(colours.values())), vmin=0.5, vmax=len(colours) + 0.5)
    view.image(axes, np.ma.masked_equal(classes, 0), alpha=0.7, **scale)
    handles = [
        Patch(color=colour, alpha=0.7, label="\n".join(map(as_label, textwrap.wrap(name, 18))))
        for name, colour in reversed(list(colours.items()))
    ]
    view.finish(figure, handles=handles)
    for text in figure.legends[0].get_texts():
        text.set_fontfamily(font_for(text.get_text().replace("\n", "")) or "sans-serif")
    return figure


def zones_figure(view: MapView, zones: Zones) -> Figure:
    """Draw the hazard zones in their colours over the shaded ground."""
    return classes_figure(view, view.values_of(zones.levels_in), dict(reversed(zones.colours.items())))


def runout_figure(study: Study) -> Figure:
    """Plot the probability of exceeding each runout, and the runout over the options that drive it most."""
    sample, title = Sample(study), label(study, "x", "runout")
    if not sample.members:
        raise InputError(f"no member of {study.path} has a runout; plot a map with -exceeds")
    slopes = sample.drivers()[0] or dict.fromkeys(sample.parameters)
    names = list(slopes)[:_MOST_PANELS]
    figure = Figure(figsize=(4 + 2.6 * len(names), 3.6), layout="constrained")
    first, *others = figure.subplots(1, 1 + len(names), sharey=True, squeeze=False)[0]
    order = np.argsort(sample.values)
    runouts = np.repeat(sample.values[order], 2)
    beyond = np.repeat(1 - np.append(0, np.cumsum(sample.weights[order])) / sample.weights.sum(), 2)[
        1:-1
    ].clip(0, 1)
    first.plot(beyond, runouts)
    if sample.is_random:  # The band is Wilson's score interval, whose width does not vanish at 0 and 1.
        pseudo = 1.96**2 / sample.draws
        middle, half = beyond + pseudo / 2, np.sqrt(pseudo * beyond * (1 - beyond) + pseudo**2 / 4)
        first.fill_betweenx(
            runouts,
            (middle - half) / (1 + pseudo),
            (middle + half) / (1 + pseudo),
            alpha=0.25,
            label="95 % confidence",
        )
        first.legend(fontsize="small")
    first.set(xlabel="probability of a longer runout", ylabel=title)
    for axes, name in zip(others, names, strict=True):
        axes.plot(sample.parameters[name], sample.values, ".")
        axes.set_xlabel(as_label(name))
        axes.set_title(
            f"rank regression {slopes[name]:+.2f}" if slopes[name] is not None else "", fontsize="small"
        )
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return with_caveat(figure, study.missing)
