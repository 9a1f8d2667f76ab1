"""Draw a study: a map of a statistic over its members, its zones, and the distribution of the runout.

The commands `plot` and `report` call this.
"""

import textwrap
from collections.abc import Sequence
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
from ...mesh import Box, hull, overlap, shape_of, within
from ..of_studies.study_statistics import Sample
from ..quantities import MapData, framed
from ..runs import Run, envelope, reach_of, runs_of
from ..zones.hazard_zones import Zones
from .landmarks import Landmarks
from .map_plots import MapView, add_colour_bar
from .map_style import PLAIN, MapStyle, class_colours, classes_of, shown_unit
from .plot_basics import as_label, label

# A map zooms to the flow that is deeper than this share of the release.
_SHOWN_SHARE = 0.005
_MOST_PANELS = 5


def with_caveat(figure: Figure, caveat: str) -> Figure:
    """Write the caveat in red above the figure, below any title, unless it is empty. Return the figure."""
    if caveat:
        title = "".join(f"{text.get_text()}\n" for text in figure.texts)
        figure.suptitle(title + caveat, color="tab:red", fontsize="small", wrap=True)
    return figure


def flow_view(file: GridFile, style: MapStyle = PLAIN, runs: Sequence[Run] = ()) -> MapView:
    """Return the view of the ground around the flows of some `runs`, or by default of all in the file."""
    runs = runs or runs_of(file)
    box = reach_of(runs) or file.mesh.whole
    first = min(float(runs[0].file.release(box).max()), 2.0)  # A source may have poured in any depth.
    deep = hull(box, envelope(runs, "max_h", box) > _SHOWN_SHARE * first)
    return MapView(file, framed(file, [deep] if deep else []), Landmarks([file], style.overlays))


def _colours(layer: MapData, shown: Any, style: MapStyle) -> dict[str, Any]:
    if classes := classes_of(style, layer.unit, float(shown.filled(0).max())):
        return class_colours(classes)
    return dict(cmap="plasma" if layer.unit else "viridis", vmin=0, vmax=None if layer.unit else 1)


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
    values = factor * view.values_of(layer.values)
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
        return with_caveat(view.finish(figure, style.title, handles), layer.caveat)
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
    return with_caveat(view.finish(figure, style.title), layer.caveat)


def zones_figure(view: MapView, zones: Zones) -> Figure:
    """Draw the hazard zones in their colours over the shaded ground."""

    def levels(box: Box) -> Array:
        found, common = np.zeros(shape_of(box)), overlap(box, zones.box)
        found[within(common, box)] = zones.levels[within(common, zones.box)]
        return found

    figure, (axes,) = view.figure(1)
    colours = ListedColormap(list(zones.colours.values())[::-1])
    view.image(
        axes,
        np.ma.masked_equal(view.values_of(levels), 0),
        alpha=0.7,
        cmap=colours,
        vmin=0.5,
        vmax=colours.N + 0.5,
    )
    handles = [
        Patch(color=colour, alpha=0.7, label=as_label(name)[:30]) for name, colour in zones.colours.items()
    ]
    return view.finish(figure, handles=handles)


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
