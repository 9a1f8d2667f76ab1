"""Plot fields over x, and profiles of the velocity over the height, for the command `plot`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...arrays import Array
from ...errors import InputError
from ...io.result import Result
from ..transect import cells_at
from .plot_basics import POINTS, label, snapshots_at, time_label

_STYLES = ("-", "--", ":", "-.")


def _envelope(x: Array, values: Array) -> tuple[Array, Array]:
    """Thin out a long curve to the smallest and largest value of each group of cells, so no peak is lost."""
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
    """Plot the `fields` over x, with a row of panels for each field and a column for each time.

    The runs are overlaid, and `names` label them. Without `times`, each run's last snapshot is shown.
    """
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
    if "u_mean" in fields and "u_bed" in fields:
        mean, bed = (grid[fields.index(field), 0] for field in ("u_mean", "u_bed"))
        fastest = max(map(abs, mean.get_ylim()))
        if max(map(abs, bed.get_ylim())) < 1e-9 * fastest:  # A bed without slip has only rounding errors.
            bed.set_ylim(-fastest, fastest)
    figure.legend(
        grid[0, 0].lines, [line.get_label() for line in grid[0, 0].lines], loc="outside upper center", ncols=4
    )
    return figure


def places_of(result: Result, coordinates: Sequence[float]) -> list[list[float]]:
    """Return the points that -at lists, each as [x] or [x, y]."""
    if len(coordinates) % result.mesh.dimensions:
        raise InputError("-at: give an x and a y for each point, as in -at X1,Y1,X2,Y2")
    return list(np.reshape(coordinates, (-1, result.mesh.dimensions)).tolist())


def place_label(place: Sequence[float]) -> str:
    """Return a title such as "x = 3, y = 4"."""
    return ", ".join(f"{name} = {at:.9g}" for name, at in zip("xy", place, strict=False))


def cell_at(result: Result, place: Sequence[float]) -> tuple[int, ...]:
    """Return the index of the cell that holds a point of -at, which must lie in the domain."""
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
    """Plot the velocity and the impact pressure over the height, with a column of panels for each point.

    `coordinates` lists the x of each point, or in two dimensions its x and y in turn. Each run and time has a
    curve. Without `times`, each run's last snapshot is shown.
    """
    dimensions = results[0].mesh.dimensions
    places, zeta = places_of(results[0], coordinates), np.linspace(0, 1, 101)
    figure = Figure(figsize=(3 * len(places) + 2, 6.5), layout="constrained")
    columns = figure.subplots(2, len(places), sharey="col", squeeze=False).T
    for (above, below), place in zip(columns, places, strict=True):
        for result, name in zip(results, names, strict=True):
            cell = cell_at(result, place)
            if dimensions == 2 and not result.read("max_h", *cell):
                above.annotate("the flow never came here", (0.5, 0.5), xycoords="axes fraction", ha="center")
            for snapshot in snapshots_at(result, times):
                height = zeta * result.read("h", snapshot, *cell)
                text = time_label(result, result.time[snapshot])
                velocity = [result.velocity(zeta, snapshot, cell, part) for part in "uv"[:dimensions]]
                (line,) = above.plot(velocity[0], height, label=f"{name}, {text}" if results[1:] else text)
                if dimensions == 2:
                    above.plot(velocity[1], height, "--", color=line.get_color())
                pressure = result.pascal_per_speed_squared * np.square(velocity).sum(axis=0)
                below.plot(pressure / 1000, height, color=line.get_color())
        above.set_title(place_label(place))
        shown = "velocity u, and v dashed" if dimensions == 2 else "velocity u"
        above.set_xlabel(label(results[0], "u_mean", shown))
        below.set(xlabel=r"impact pressure $\rho\,|u|^2$ [kPa]", xlim=(0, None), ylim=(0, None))
        for axes in (above, below):
            axes.set_ylabel(label(results[0], "h", "height above the bed"))
            axes.grid(alpha=0.3)
    handles = [line for line in columns[0, 0].lines if line.get_linestyle() == "-"]
    columns[0, 0].legend(handles, [line.get_label() for line in handles], fontsize="small")
    return figure
