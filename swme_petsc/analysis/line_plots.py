"""Curves of a field over x, and of the velocity over the height."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..io.result import Result
from ..physics.basis import Array
from .plot_basics import POINTS, label, snapshots_at, time_label
from .transect import cells_at

_STYLES = ("-", "--", ":", "-.")


def _envelope(x: Array, values: Array) -> tuple[Array, Array]:
    """The smallest and largest value of each group of cells, so that no peak is lost."""
    if len(x) <= 2 * POINTS:
        return x, values
    starts = np.arange(0, len(x), len(x) // POINTS)
    extremes = [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
    return np.repeat(x[starts], 2), np.column_stack(extremes).ravel()


def lines_figure(
    results: Sequence[Result],
    names: Sequence[str],
    times: Sequence[float] | None,
    fields: Sequence[str] = ("h", "u_mean", "u_bed"),
) -> Figure:
    """A row for each field and a column for each time, or for each run's last one; runs overlaid."""
    columns = len(times or [0])
    figure = Figure(figsize=(3.2 * columns + 2.2, 2.1 * len(fields) + 1), layout="constrained")
    grid = figure.subplots(len(fields), columns, sharex=True, sharey="row", squeeze=False)
    for number, (result, name) in enumerate(zip(results, names, strict=True)):
        x = result.x
        if times is None:
            name = f"{name}, {time_label(result, result.time[-1])}"
        for column, snapshot in zip(grid.T, snapshots_at(result, times), strict=True):
            for axes, field in zip(column, fields, strict=True):
                axes.plot(*_envelope(x, result.read(field, snapshot)), _STYLES[number % 4], label=name)
                axes.grid(alpha=0.3, visible=True)
            column[0].set_title(time_label(result, result.time[snapshot]) if times else "")
            column[-1].set_xlabel(label(result, "x"))
    for axes, field in zip(grid[:, 0], fields, strict=True):
        axes.set_ylabel(label(results[0], field))
    figure.legend(
        grid[0, 0].lines, [line.get_label() for line in grid[0, 0].lines], loc="outside upper center", ncols=4
    )
    return figure


def _cell_at(result: Result, place: Sequence[float]) -> tuple[int, ...]:
    if len(place) == 2:
        return tuple(map(int, cells_at(result, "at", *place)))
    low, high = result.attributes["domain"]
    if not low <= place[0] <= high:
        raise InputError(f"-at: {place[0]:g} is outside {result.path}; choose x from {low:g} to {high:g}")
    return (min(int((place[0] - low) / (high - low) * result.cells), result.cells - 1),)


def profiles_figure(
    results: Sequence[Result],
    names: Sequence[str],
    times: Sequence[float] | None,
    coordinates: Sequence[float],
) -> Figure:
    """The velocity over the height above the bed, a panel for each x, or each pair of x and y."""
    dimensions = results[0].mesh.dimensions
    if len(coordinates) % dimensions:
        raise InputError("-at: give an x and a y for each point, as in -at X1,Y1,X2,Y2")
    places, zeta = np.reshape(coordinates, (-1, dimensions)).tolist(), np.linspace(0, 1, 101)
    figure = Figure(figsize=(3 * len(places) + 2, 4), layout="constrained")
    for axes, place in zip(figure.subplots(1, len(places), squeeze=False)[0], places, strict=True):
        for result, name in zip(results, names, strict=True):
            cell = _cell_at(result, place)
            if dimensions == 2 and not result.read("max_h", *cell):
                axes.annotate("the flow never came here", (0.5, 0.5), xycoords="axes fraction", ha="center")
            for snapshot in snapshots_at(result, times):
                height = zeta * result.read("h", snapshot, *cell)
                text = f"{name}, " * (len(results) > 1) + time_label(result, result.time[snapshot])
                (line,) = axes.plot(result.velocity(zeta, snapshot, cell), height, label=text)
                if dimensions == 2:
                    axes.plot(
                        result.velocity(zeta, snapshot, cell, "v"), height, "--", color=line.get_color()
                    )
        axes.set_title(", ".join(f"{name} = {at:.9g}" for name, at in zip("xy", place, strict=False)))
        axes.set_xlabel(label(results[0], "u_mean", "velocity u" + ", and v dashed" * (dimensions == 2)))
        axes.set_ylabel(label(results[0], "h", "height above the bed"))
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    figure.axes[0].legend(fontsize="small")
    return figure
