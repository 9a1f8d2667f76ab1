"""Draw a study: a map of a statistic over its members, and the distribution of the runout.

The command `plot` calls this.
"""

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..io.study import Study
from ..mesh import Box
from .map_plots import MapView
from .plot_basics import as_label, label
from .quantities import MapData, framed
from .study_statistics import Sample

_MOST_PANELS = 5


def with_caveat(figure: Figure, caveat: str) -> Figure:
    """Write the caveat in red above the figure, unless it is empty, and return the figure."""
    if caveat:
        figure.suptitle(caveat, color="tab:red", fontsize="small", wrap=True)
    return figure


def shown_box(study: Study, *more: Box | None) -> Box:
    """Return the cells that a map of the study shows.

    These are all cells of a plane. On a terrain they are those around the members' flows and the boxes
    `more`.
    """
    reached = [member.box for member in study.finished if member.box[0].stop]
    return framed(study, [*reached, *filter(None, more)]) if "cos_theta" in study.units else study.mesh.whole


def study_map_figure(study: Study, layer: MapData) -> Figure:
    """Draw the map `layer` of a study over the shaded ground, or as a curve over x in one dimension."""
    title = layer.label + {"": "", "1": " [scaled]"}.get(
        layer.unit, f" [{layer.unit.replace('m s-1', 'm/s')}]"
    )
    if study.mesh.dimensions == 1:
        figure = Figure(figsize=(8, 4), layout="constrained")
        axes = figure.subplots()
        axes.plot(study.x, layer.values(study.mesh.whole))
        axes.set(xlabel=label(study, "x"), ylabel=title)
        axes.grid(alpha=0.3)
        return with_caveat(figure, layer.caveat)
    box = shown_box(study)
    view = MapView(study, box)
    values = layer.values(box)[:: view.box[0].step, :: view.box[1].step]
    shown = np.ma.masked_where(~(values > (1e-3 * np.nanmax(values, initial=0) if layer.unit else 0)), values)
    figure, (axes,) = view.figure(1)
    image = view.image(
        axes,
        shown,
        alpha=0.85,
        cmap="plasma" if layer.unit else "viridis",
        vmin=0,
        vmax=None if layer.unit else 1,
    )
    figure.colorbar(image, label=title, shrink=0.8)
    return with_caveat(figure, layer.caveat)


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
