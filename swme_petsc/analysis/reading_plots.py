"""Plot over time what the gauges and sections of a run have recorded, for the command `plot`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..errors import InputError
from ..io.result import Result
from ..physics import basis
from .plot_basics import POINTS, as_label, label

_MOST_LABELS = 12


def _speed(result: Result) -> Array:
    means = ("u_mean", "v_mean")[: result.mesh.dimensions]
    return np.asarray(np.linalg.norm([result.read(f"gauges/{name}") for name in means], axis=0))


def readings_figure(results: Sequence[Result], names: Sequence[str], group: str) -> Figure:
    """Plot the readings over time, with a curve for each run and each gauge or section.

    `group` is "gauges" for the depth, speed and impact pressure, or "sections" for the discharge and volume.
    """
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    rows, first = figure.subplots(3 if group == "gauges" else 2, sharex=True), results[0]
    for result, run in zip(results, names, strict=True):
        places = [
            f"{run}, {as_label(name)}" if results[1:] else as_label(name) for name in result.names(group)
        ]
        if group == "gauges":
            curves = [result.read("gauges/h"), _speed(result), result.read("gauges/pressure") / 1000]
        else:
            curves = [result.read("sections/discharge"), result.read("sections/volume")]
        for axes, values in zip(rows, curves, strict=True):
            for place, curve in zip(places, values.T, strict=True):
                axes.plot(result.read(f"{group}/time"), curve, label=place)
    volume = "scaled" if first.units["x"] == "1" else "m" + "²³"[first.mesh.dimensions - 1]
    titles = [label(first, "h"), label(first, "u_mean", "mean speed"), "impact pressure [kPa]"]
    if group == "sections":
        titles = [f"discharge [{volume}/s]".replace("scaled/s", "scaled"), f"volume [{volume}]"]
    for axes, title in zip(rows, titles, strict=True):
        axes.set_ylabel(title)
        axes.grid(alpha=0.3)
    rows[-1].set_xlabel(label(first, "time", "time"))
    if len(rows[0].lines) <= _MOST_LABELS:
        figure.legend(handles=rows[0].lines, loc="outside upper center", ncols=4)
    return figure


def readings_shown(result: Result, gauge: str) -> tuple[slice, int]:
    """Return the index [time, gauge] of as many of a gauge's readings as a picture can show."""
    names = result.names("gauges")
    if gauge not in names:
        raise InputError(f"-gauge: {result.path} has no {gauge!r}; it has {', '.join(names[:_MOST_LABELS])}")
    return slice(None, None, -(-len(result.read("gauges/time")) // POINTS)), names.index(gauge)


def profile_history_figure(result: Result, gauge: str) -> Figure:
    """Draw the speed and the impact pressure at one gauge in colour, over the time and the height."""
    index, times, zeta = readings_shown(result, gauge), result.read("gauges/time"), np.linspace(0, 1, 21)
    shapes, squared = basis.values(result.moments, zeta), np.zeros(len(zeta))
    for mean, moments in (("u_mean", "alpha"), ("v_mean", "beta"))[: result.mesh.dimensions]:
        v = np.column_stack([result.read(f"gauges/{name}", *index) for name in (mean, moments)])
        squared = squared + (v @ shapes.T) ** 2
    heights = np.outer(result.read("gauges/h", *index), zeta)
    shown = {
        label(result, "u_mean", "speed"): np.sqrt(squared),
        "impact pressure [kPa]": result.pascal_per_speed_squared * squared / 1000,
    }
    figure = Figure(figsize=(9, 6), layout="constrained")
    for axes, (title, values) in zip(figure.subplots(2, sharex=True), shown.items(), strict=True):
        mesh = axes.pcolormesh(
            times[index[0], None] + 0 * zeta, heights, values, shading="gouraud", rasterized=True
        )
        figure.colorbar(mesh, label=title)
        axes.set_ylabel(label(result, "h", "height above the bed"))
    axes.set_xlabel(label(result, "time", "time"))
    figure.suptitle(as_label(gauge))
    return figure
