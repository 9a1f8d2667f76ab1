"""Plot over time what the gauges, sections and walls of a run have recorded, for the command `plot`."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...arrays import Array
from ...errors import InputError
from ...io.result import Result
from ...physics import basis
from .plot_basics import POINTS, as_label, label

_MOST_LABELS = 12


def _speed(result: Result) -> Array:
    means = ("u_mean", "v_mean")[: result.mesh.dimensions]
    return np.asarray(np.linalg.norm([result.read(f"gauges/{name}") for name in means], axis=0))


def _curves(result: Result, group: str) -> dict[str, Array]:
    """Return the readings to plot as arrays [time, place], by the label of their axis."""
    is_scaled, read, two_d = result.units["x"] == "1", result.read, result.mesh.dimensions == 2
    if group == "sections":
        volume = "scaled" if is_scaled else "m" + "²³"[two_d]
        discharge = f"discharge [{volume}{'/s' * (not is_scaled)}]"
        return {discharge: read("sections/discharge"), f"volume [{volume}]": read("sections/volume")}
    if group == "walls":
        size, per_width = 1 if is_scaled else 1000, "" if two_d else "/m"
        units = ("scaled", "scaled") if is_scaled else (f"kN{per_width}", f"kN m{per_width}")
        force = np.hypot(read("walls/force_x"), read("walls/force_y") if two_d else 0.0)
        return {
            f"force [{units[0]}]": force / size,
            f"moment [{units[1]}]": read("walls/moment") / size,
            label(result, "h", "depth at the wall"): read("walls/depth"),
        }
    curves = {
        label(result, "h"): read("gauges/h"),
        label(result, "u_mean", "mean speed"): _speed(result),
        "impact pressure [kPa]": read("gauges/pressure") / 1000,
    }
    loads = {"force [kN/m]": "force_per_width", "moment [kN m/m]": "moment_per_width"}
    return curves | {
        title: read(f"gauges/{name}") / 1000
        for title, name in loads.items()
        if name in result.datasets_of(group)
    }


def readings_figure(results: Sequence[Result], names: Sequence[str], group: str) -> Figure:
    """Plot the readings of the gauges, sections or walls over time, with a curve for each run and place.

    Of many walls, only the most loaded are drawn.
    """
    places = [result.names(group) for result in results]
    curves = [_curves(result, group) for result in results]
    titles = max(curves, key=len)
    figure = Figure(figsize=(9, max(6.5, 1.8 * len(titles))), layout="constrained")
    rows = dict(zip(titles, figure.subplots(len(titles), sharex=True), strict=True))
    for result, run, of_places, of_run in zip(results, names, places, curves, strict=True):
        time, shown = result.read(f"{group}/time"), np.arange(len(of_places))
        if group == "walls":
            shown = np.sort(np.argsort(-result.read("walls/max_force"), kind="stable")[:_MOST_LABELS])
        for (title, values), k in itertools.product(of_run.items(), shown):
            name = f"{run}, " * (len(results) > 1) + as_label(of_places[k])
            rows[title].plot(time, values[:, k], label=name)
    for title, axes in rows.items():
        axes.set_ylabel(title)
        axes.grid(alpha=0.3)
    figure.axes[-1].set_xlabel(label(results[0], "time", "time"))
    if len(figure.axes[0].lines) <= _MOST_LABELS:
        figure.legend(handles=figure.axes[0].lines, loc="outside upper center", ncols=4)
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
