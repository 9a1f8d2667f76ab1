"""Draw maps of a result over its shaded relief, with contours, the outline of the release and a scale bar.

The commands `plot` and `compare` call this, and so do the figures of studies and calibrations.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LightSource, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ..arrays import Flags
from ..io.grid_file import GridFile
from ..io.result import Result
from ..mesh import Box
from .plot_basics import TRACER_COLOURS, as_label, label, save_animation, snapshots_at, time_label
from .quantities import Quantity, ground_height, reached_box, thinned

_PIXELS = 1000


class MapView:
    """The part of the ground that a map shows, with methods that draw on Matplotlib's axes.

    A large `box` is thinned out to the pixels of a picture. Arrays that are drawn must match the thinned box,
    which is the attribute `box`.
    """

    def __init__(self, result: GridFile, box: Box) -> None:
        self.result, self.box = result, thinned(box, _PIXELS)
        self.x, self.y = result.read("x", self.box[1]), result.read("y", self.box[0])
        self.steps = [size * self.box[0].step for size in result.mesh.spacing]
        self.extent = [
            at[k] + (-k - 0.5) * step
            for at, step in zip((self.x, self.y), self.steps, strict=True)
            for k in (0, -1)
        ]
        self.aspect = float(np.clip(np.ptp(self.extent[2:]) / np.ptp(self.extent[:2]), 0.2, 2.0))

    def outline(self, axes: Any, inside: Any, **style: Any) -> None:
        """Draw the outline of the cells in which the Boolean array `inside` is true."""
        if inside.any() and not inside.all() and min(inside.shape) > 1:
            axes.contour(self.x, self.y, inside.astype(float), [0.5], **style)

    def image(self, axes: Any, values: Any, **style: Any) -> Any:
        """Draw an array with a value for each shown cell in colour, and return Matplotlib's image."""
        return axes.imshow(values, origin="lower", extent=self.extent, interpolation="nearest", **style)

    def draw_ground(self, axes: Any) -> None:
        """Draw the shaded relief, its contours, the release's outline, a scale bar and the axis labels."""
        result, z = self.result, ground_height(self.result, self.box)
        if min(z.shape) > 1 and np.nanmax(z) > np.nanmin(z):
            north, east = np.gradient(z, self.steps[1], self.steps[0])
            normals = np.dstack([-east, -north, np.ones_like(z)]) / np.sqrt(1 + east**2 + north**2)[..., None]
            self.image(axes, normals @ LightSource(315, 60).direction, cmap="gray", vmin=-0.8, vmax=1.05)
            contours = axes.contour(
                self.x, self.y, z, 12, colors="0.25", linewidths=0.4, linestyles="-", zorder=2
            )
            if "elevation" in result.units:
                axes.clabel(contours, contours.levels[::2], fontsize=6)
        start = result.release(self.box)
        self.outline(axes, start > 0.01 * start.max(), colors="tab:red", linewidths=1, zorder=4)
        length = MaxNLocator(5, steps=[1, 2, 5]).tick_values(0, np.ptp(self.extent[:2]))[1]
        text = f"{length:g}" + (" m" if result.units["x"] == "m" else "")
        axes.add_artist(
            AnchoredSizeBar(
                axes.transData, length, text, "lower right", size_vertical=length / 60, sep=3, frameon=False
            )
        )
        axes.set(
            xlabel=label(result, "x", "x"),
            ylabel=label(result, "x", "y"),
            xlim=self.extent[:2],
            ylim=self.extent[2:],
        )
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.tick_params(labelsize=8)
        axes.tick_params("y", rotation=90)
        axes.locator_params(nbins=4)

    def figure(self, panels: int) -> tuple[Figure, list[Any]]:
        """Return a new figure with this many panels, and their axes with the ground already drawn."""
        columns = min(panels, 1 if self.aspect < 0.4 else 2 if self.aspect < 1.2 else 4)
        width, rows = min(6.5 / max(self.aspect, 0.75), 12 / columns), -(-panels // columns)
        figure = Figure(
            figsize=((width + 0.6) * columns + 1.3, (width * self.aspect + 0.7) * rows + 0.2),
            layout="compressed",
        )
        axes = [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]
        for panel in axes:
            self.draw_ground(panel)
        return figure, axes


def _shown(result: Result, box: Box, quantity: Quantity, snapshot: int, depth: float | None) -> Any:
    """Return the values to draw, masked where the flow is no deeper than `depth`.

    By default, `depth` is a fiftieth of the largest initial depth. Maps of the ground itself are masked only
    where they have no data.
    """
    values = quantity(snapshot, box)
    if quantity.name in ("elevation", "cos_theta", "bed"):
        return np.ma.masked_invalid(values)
    h = Quantity(result, "h" if quantity.has_snapshots or quantity.name == "deposit" else "max_h")(
        snapshot, box
    )
    first = result.checkpoint["progress"]["initial_max_depth"] or result.attributes["max_depth"]
    return np.ma.masked_where(
        ~np.isfinite(values) | (h <= (0.02 * first if depth is None else depth)), values
    )


def _colours(quantity: Quantity, layers: Sequence[Any]) -> dict[str, Any]:
    seen = np.concatenate([layer.compressed() for layer in layers])
    low, high = (seen.min(), seen.max()) if len(seen) else (0.0, 1.0)
    if quantity.name in ("elevation", "cos_theta", "bed"):
        return dict(norm=Normalize(low, high), cmap="cividis")
    if quantity.is_tracer:
        return TRACER_COLOURS
    if low < 0:
        return dict(norm=Normalize(-max(high, -low), max(high, -low)), cmap="RdBu_r")
    if quantity.dataset in ("h", "max_h"):  # A few deep pockets must not leave all the rest one colour.
        return dict(
            norm=PowerNorm(0.5 if high > 5 * np.median(seen if len(seen) else 1) else 1, 0, high),
            cmap="viridis",
        )
    return dict(norm=Normalize(0, high or 1), cmap="plasma")


def map_figure(
    results: Sequence[Result],
    names: Sequence[str],
    times: Sequence[float] | None,
    field: str,
    depth: float | None,
) -> Figure:
    """Draw a map of `field`, with a panel for each run, and for each time if the field has snapshots.

    The field is hidden where the flow is no deeper than `depth`, by default a fiftieth of its largest initial
    depth. Without `times`, each run's last snapshot is shown.
    """
    panels = []
    for result, name in zip(results, names, strict=True):
        view, quantity = MapView(result, reached_box(result)), Quantity(result, field)
        for snapshot in snapshots_at(result, times if quantity.has_snapshots else None):
            parts = ([name] if len(results) > 1 else []) + (
                [time_label(result, result.time[snapshot])] if quantity.has_snapshots else []
            )
            panels.append((view, ", ".join(parts), _shown(result, view.box, quantity, snapshot, depth)))
    figure, axes = panels[0][0].figure(len(panels))
    colours = _colours(quantity, [values for _, _, values in panels])
    for panel, (view, title, values) in zip(axes, panels, strict=True):
        if view is not panels[0][0]:
            panel.clear()
            view.draw_ground(panel)
        image = view.image(panel, values, alpha=0.85, **colours)
        panel.set_title(title)
    figure.colorbar(image, ax=axes, label=label(results[0], quantity.dataset, quantity.label), shrink=0.8)
    return figure


def write_map_animation(
    result: Result, times: Sequence[float], field: str, depth: float | None, path: Path
) -> None:
    """Write a GIF of the map of `field` at the `times`, as `map_figure` draws it, on one colour scale."""
    view, quantity = MapView(result, reached_box(result)), Quantity(result, field)
    layers = [_shown(result, view.box, quantity, snapshot, depth) for snapshot in snapshots_at(result, times)]
    figure, (axes,) = view.figure(1)
    image = view.image(axes, layers[0], alpha=0.85, **_colours(quantity, layers))
    figure.colorbar(image, label=label(result, quantity.dataset, quantity.label), shrink=0.8)

    def draw(frame: int) -> None:
        image.set_data(layers[frame])
        axes.set_title(time_label(result, times[frame]))

    save_animation(figure, draw, len(times), path)


def outlines_figure(result: GridFile, box: Box, areas: Mapping[str, Flags]) -> Figure:
    """Draw the outlines of named areas on a map, and fill the first of them.

    Each of the `areas` is a Boolean array over the cells of `box`.
    """
    view = MapView(result, box)
    figure, (axes,) = view.figure(1)
    handles = []
    for number, area in enumerate(areas.values()):
        shown = area[:: view.box[0].step, :: view.box[1].step]
        style = dict(
            color=f"C{[0, 1, 2, 4, 5, 6, 8, 9][number % 8]}", linestyle=("-", "--", ":")[number // 8 % 3]
        )
        if not number:
            view.image(axes, np.ma.masked_where(~shown, shown), cmap="Blues", vmin=0, vmax=1.6, alpha=0.6)
        view.outline(
            axes, shown, colors=style["color"], linestyles=style["linestyle"], linewidths=1, zorder=3
        )
        handles.append(Line2D([], [], color=style["color"], linestyle=style["linestyle"]))  # type: ignore[arg-type]
    handles.append(Line2D([], [], color="tab:red"))
    figure.set_figwidth(figure.get_figwidth() + 1.2)
    figure.legend(
        handles,
        [as_label(name) for name in (*areas, "the release")],
        loc="outside right upper",
        fontsize="small",
    )
    return figure
