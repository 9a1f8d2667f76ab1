"""Draw maps of a result over its shaded relief, with contours, the release, landmarks and a scale bar.

The commands `plot` and `compare` call this, and so do the figures of studies and calibrations.
"""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LightSource, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ...arrays import Array, Flags
from ...errors import InputError
from ...io.grid_file import GridFile
from ...io.result import Result
from ...mesh import Box, blocks, grown, hull, overlap, sampled, shape_of
from ..quantities import Quantity, framed, ground_height, thinned
from ..runs import Run, runs_of
from .landmarks import Landmarks
from .map_style import PLAIN, MapStyle, class_colours, classes_of, shown_unit
from .plot_basics import (
    TRACER_COLOURS,
    as_label,
    label,
    save_animation,
    snapshots_at,
    time_label,
    with_caveat,
)

_PIXELS = 1000
_RELEASE = "navy"
# -zoom shows this many cells around a place.
_ZOOM_MARGIN = 25


def hillshade(z: Array, spacing: Sequence[float]) -> Array:
    """Return the brightness of the ground from 0 to 1, in light from the north-west."""
    north, east = np.gradient(z, spacing[1], spacing[0])
    towards = LightSource(315, 60).direction
    light = (towards[2] - towards[0] * east - towards[1] * north) / np.sqrt(1 + east**2 + north**2)
    return np.asarray((light + 0.8) / 1.85)


class MapView:
    """The part of the ground that a map shows, with methods that draw on Matplotlib's axes.

    A large `box` is thinned out to the pixels of a picture. Arrays that are drawn must match the thinned box,
    which is the attribute `box`. `handles` lists what the legend must explain, once the ground has been
    drawn.
    """

    #: The longer side of a map is about this many inches long.
    inches = 6.5

    def __init__(self, result: GridFile, box: Box, landmarks: Landmarks | None = None) -> None:
        self.result, self.box = result, thinned(box, _PIXELS)
        self.landmarks, self.handles = landmarks or Landmarks(runs_of(result)), list[Any]()
        self.x, self.y = result.read("x", self.box[1]), result.read("y", self.box[0])
        self.steps = [size * self.box[0].step for size in result.mesh.spacing]
        self.extent = [
            at[k] + (-k - 0.5) * step
            for at, step in zip((self.x, self.y), self.steps, strict=True)
            for k in (0, -1)
        ]
        self.aspect = float(np.clip(np.ptp(self.extent[2:]) / np.ptp(self.extent[:2]), 0.2, 2.0))

    @staticmethod
    def styled(file: GridFile, box: Box, style: MapStyle, runs: Sequence[Run]) -> "MapView":
        """Return the view of `box` with the landmarks of the runs, unless the style asks for other ground."""
        landmarks, mesh = Landmarks(runs, style.overlays), file.mesh
        if style.zoom and style.extent:
            raise InputError("-zoom and -extent both say what the map shows; remove one")
        if style.zoom:
            box = overlap(grown(mesh.covering(landmarks.bounds_of(style.zoom)), _ZOOM_MARGIN), mesh.whole)
        if style.extent:
            box = overlap(mesh.covering(style.extent), mesh.whole) if len(style.extent) == 4 else ()
        if (style.zoom or style.extent) and min(shape_of(box), default=0) < 2:
            domain = ",".join(f"{edge:.9g}" for edge in mesh.domain)
            raise InputError(f"-extent: give west,east,south,north of at least two cells within {domain}")
        return MapView(file, box, landmarks)

    def with_landmarks_of(self, runs: Sequence[Run]) -> "MapView":
        """Return the same view with the gauges and the structures of other runs."""
        view = copy.copy(self)
        view.landmarks = copy.copy(self.landmarks)
        view.landmarks.places = Landmarks(runs).places
        return view

    def values_of(self, values: Callable[[Box], Array], worst: np.ufunc | None = np.fmax) -> Array:
        """Return a map from a function of a box. A shown cell has the worst value of those it hides."""
        return sampled(values, self.box, worst)

    @functools.cached_property
    def ground(self) -> Array:
        """Return the height of the ground at the shown cells."""
        return ground_height(self.result, self.box)

    @functools.cached_property
    def _release(self) -> Array:
        return self.result.release(self.box)

    @property
    def caveat(self) -> str:
        """Return what the file lacks, which each of its maps must say, or "" if it is complete."""
        if isinstance(self.result, Result):
            return "" if self.result.complete else "the run is unfinished"
        return str(getattr(self.result, "missing", ""))

    def outline(self, axes: Any, inside: Any, **style: Any) -> None:
        """Draw the outline of the cells in which the Boolean array `inside` is true."""
        if inside.any() and not inside.all() and min(inside.shape) > 1:
            axes.contour(self.x, self.y, inside.astype(float), [0.5], **style)

    def image(self, axes: Any, values: Any, **style: Any) -> Any:
        """Draw an array with a value for each shown cell in colour, and return Matplotlib's image."""
        return axes.imshow(values, origin="lower", extent=self.extent, interpolation="nearest", **style)

    def draw_ground(self, axes: Any) -> None:
        """Draw the shaded relief, its contours, the release, the landmarks, a scale bar and the labels."""
        result, z = self.result, self.ground
        if min(z.shape) > 1 and np.nanmax(z) > np.nanmin(z):
            self.image(axes, hillshade(z, self.steps), cmap="gray", vmin=0, vmax=1)
            contours = axes.contour(
                self.x, self.y, z, 12, colors="0.25", linewidths=0.4, linestyles="-", zorder=2
            )
            if "elevation" in result.units:
                axes.clabel(contours, contours.levels[::2], fontsize=7)
        start = self._release
        self.outline(
            axes, start > 0.01 * start.max(), colors=_RELEASE, linewidths=1, linestyles="--", zorder=4
        )
        self.handles = (
            [Line2D([], [], color=_RELEASE, linewidth=1, linestyle="--", label="release")]
            if start.any()
            else []
        )
        self.handles += self.landmarks.draw(axes, self.box, self.extent)
        length = MaxNLocator(5, steps=[1, 2, 5]).tick_values(0, np.ptp(self.extent[:2]))[1]
        text = f"{length:g}" + (" m" if result.units["x"] == "m" else "")
        axes.add_artist(
            AnchoredSizeBar(
                axes.transData, length, text, "lower right", size_vertical=length / 60, sep=3, frameon=False
            )
        )
        if result.mesh.crs:
            arrow = dict(arrowstyle="-|>", color="black")
            place = dict(
                xycoords="axes fraction", textcoords="offset points", ha="center", va="top", zorder=8
            )
            axes.annotate("N", (0.94, 0.97), (0, -20), arrowprops=arrow, in_layout=False, **place)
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
        width, rows = min(self.inches / max(self.aspect, 0.75), 12 / columns), -(-panels // columns)
        figure = Figure(
            figsize=((width + 0.6) * columns + 1.3, (width * self.aspect + 0.7) * rows + 0.2),
            layout="compressed",
        )
        axes = [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]
        for panel in axes:
            self.draw_ground(panel)
        return figure, axes

    def finish(self, figure: Figure, title: str = "", handles: Sequence[Any] = ()) -> Figure:
        """Give a figure its title, and a legend of these `handles` and of what lies on the ground."""
        if title:
            figure.suptitle(as_label(title), wrap=True)
        if handles := [*handles, *self.handles]:
            columns = max(int(figure.get_figwidth() / 1.4), 1)
            figure.legend(
                handles=handles, loc="outside lower center", ncols=columns, fontsize="small", frameon=False
            )
            figure.set_figheight(figure.get_figheight() + 0.25 * -(-len(handles) // columns))
        return with_caveat(figure, self.caveat)


def add_colour_bar(figure: Figure, image: Any, title: str) -> None:
    """Add the colour scale of an image beside all panels. Classes are labelled at their bounds."""
    bounds = getattr(image.norm, "boundaries", None)
    figure.colorbar(
        image,
        ax=figure.axes,
        label=title,
        shrink=0.8,
        ticks=bounds,
        format=None if bounds is None else "{x:g}",
    )


def _least_depth(result: Result, depth: float | None) -> float:
    """Return the depth up to which a map hides the flow.

    By default it is a fiftieth of the largest at the start.
    """
    first = result.checkpoint["progress"]["initial_max_depth"] or result.attributes["max_depth"]
    return float(0.02 * first if depth is None else depth)


def flow_box(results: Sequence[Result], depth: float | None) -> Box:
    """Return the cells around all flow of these runs, which share a grid, that is deeper than `depth`."""
    found = (
        hull(box, result.read("max_h", *box) > _least_depth(result, depth))
        for result in results
        for box in blocks(result.mesh.whole, 2**20)
    )
    return framed(results[0], list(filter(None, found)))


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
    factor = shown_unit(result.units[quantity.dataset])[0]
    return np.ma.masked_where(~np.isfinite(values) | (h <= _least_depth(result, depth)), factor * values)


def _title(result: Result, quantity: Quantity) -> str:
    """Return the label of a colour scale. A tracer is a fraction, and has no unit."""
    return quantity.label + ("" if quantity.is_tracer else shown_unit(result.units[quantity.dataset])[1])


def _colours(result: Result, quantity: Quantity, layers: Sequence[Any], style: MapStyle) -> dict[str, Any]:
    seen = np.concatenate([layer.compressed() for layer in layers])
    low, high = (seen.min(), seen.max()) if len(seen) else (0.0, 1.0)
    if classes := classes_of(style, result.units[quantity.dataset], high):
        return class_colours(classes)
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
    style: MapStyle = PLAIN,
) -> Figure:
    """Draw a map of `field`, with a panel for each run, and for each time if the field has snapshots.

    The field is hidden where the flow is no deeper than `depth`, by default a fiftieth of its largest initial
    depth. Without `times`, each run's last snapshot is shown.
    """
    panels = []
    for result, name in zip(results, names, strict=True):
        box = flow_box([other for other in results if other.mesh == result.mesh], depth)
        box = result.mesh.whole if field in ("elevation", "cos_theta", "bed") else box
        view, quantity = MapView.styled(result, box, style, [Run(result)]), Quantity(result, field)
        for snapshot in snapshots_at(result, times if quantity.has_snapshots else None):
            parts = ([name] if len(results) > 1 else []) + (
                [time_label(result, result.time[snapshot])] if quantity.has_snapshots else []
            )
            panels.append((view, ", ".join(parts), _shown(result, view.box, quantity, snapshot, depth)))
    figure, axes = panels[0][0].figure(len(panels))
    colours = _colours(result, quantity, [values for _, _, values in panels], style)
    for panel, (view, title, values) in zip(axes, panels, strict=True):
        if view is not panels[0][0]:
            panel.clear()
            view.draw_ground(panel)
        image = view.image(panel, values, alpha=0.85, **colours)
        panel.set_title(title)
    add_colour_bar(figure, image, _title(results[0], quantity))
    return max((view for view, _, _ in panels), key=lambda view: len(view.handles)).finish(
        figure, style.title
    )


def difference_figure(
    results: Sequence[Result],
    names: Sequence[str],
    time: float | None,
    field: str,
    depth: float | None,
    style: MapStyle,
) -> Figure:
    """Draw a map of `field` in the first of two runs less that in the second, wherever either flow came."""
    first, second = results
    if (first.mesh.shape, first.mesh.domain) != (second.mesh.shape, second.mesh.domain):
        raise InputError(
            f"{first.path} and {second.path} have different grids; give both the same -domain and -cell_size"
        )
    view, layers = MapView.styled(first, flow_box(results, depth), style, list(map(Run, results))), []
    for result in results:
        quantity = Quantity(result, field)
        snapshot = snapshots_at(result, None if time is None else [time])[0]
        layers.append(_shown(result, view.box, quantity, snapshot, depth))
    change = np.ma.masked_where(layers[0].mask & layers[1].mask, layers[0].filled(0) - layers[1].filled(0))
    if quantity.is_tracer or quantity.name == "arrival_time":  # These are not 0 where there is no flow.
        change = layers[0] - layers[1]
    title = _title(first, quantity)
    return change_figure(view, change, first.units[quantity.dataset], title, names, style)


def change_figure(
    view: MapView, change: Any, unit: str, title: str, names: Sequence[str], style: MapStyle
) -> Figure:
    """Draw the masked array `change`, which is the map of the first of two `names` less the other."""
    largest = float(abs(change).filled(0).max()) or 1.0
    colours = dict(norm=Normalize(-largest, largest), cmap="RdBu_r")
    if bounds := [bound for bound in classes_of(style, unit, largest) if bound > 0]:
        colours = class_colours([*(-bound for bound in reversed(bounds)), *bounds], "RdBu_r")
    figure, (axes,) = view.figure(1)
    add_colour_bar(figure, view.image(axes, change, alpha=0.85, **colours), f"change of {title}")
    axes.set_title(f"{names[0]} minus {names[1]}", fontsize="medium")
    return view.finish(figure, style.title)


def write_map_animation(
    result: Result, times: Sequence[float], field: str, depth: float | None, path: Path, style: MapStyle
) -> None:
    """Write a GIF of the map of `field` at the `times`, as `map_figure` draws it, on one colour scale."""
    view = MapView.styled(result, flow_box([result], depth), style, [Run(result)])
    quantity = Quantity(result, field)
    layers = [_shown(result, view.box, quantity, snapshot, depth) for snapshot in snapshots_at(result, times)]
    figure, (axes,) = view.figure(1)
    image = view.image(axes, layers[0], alpha=0.85, **_colours(result, quantity, layers, style))
    add_colour_bar(figure, image, _title(result, quantity))
    view.finish(figure, style.title)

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
    for number, (name, area) in enumerate(areas.items()):
        shown = area[:: view.box[0].step, :: view.box[1].step]
        style = dict(
            color=f"C{[0, 1, 2, 4, 5, 6, 8, 9][number % 8]}", linestyle=("-", "--", ":")[number // 8 % 3]
        )
        if not number:
            view.image(axes, np.ma.masked_where(~shown, shown), cmap="Blues", vmin=0, vmax=1.6, alpha=0.6)
        view.outline(
            axes, shown, colors=style["color"], linestyles=style["linestyle"], linewidths=1, zorder=3
        )
        handles.append(Line2D([], [], label=as_label(name), **style))  # type: ignore[arg-type]
    return view.finish(figure, handles=handles)
