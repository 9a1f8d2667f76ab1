"""Draw the gauges, the walls, the dams and any overlays from GIS files on a map.

`MapView` in `map_plots.py` draws these over each of its panels.
"""

import copy
import textwrap
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from ...arrays import Array
from ...errors import InputError
from ...io.grid_file import GridFile
from ...io.place_list import Place
from ...mesh import Box
from ...reading.text.decoding import excerpt
from ...reading.text.entries import errors_prefixed_by
from ...reading.text.values import suggestion
from ..runs import Run, runs_by_places
from .plot_basics import as_label, font_for

# A map names up to this many places. In a report it gives up to so many the numbers of its tables.
_MOST_NAMES, _MOST_NUMBERS = 20, 70
# A name goes on in a new line after this many letters.
_LINE = 28
_HALO = [patheffects.withStroke(linewidth=2.2, foreground="white")]
_WALL, _DAM, _OVERLAYS = "black", "saddlebrown", ("darkgreen", "darkviolet", "teal", "deeppink")


def lines_of(shapes: Any) -> list[Array]:
    """Return the vertices of all lines and of all rings of polygons in these shapes."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shapes))
    lines = [
        *parts[shapely.get_dimensions(parts) == 1],
        *shapely.get_rings(parts[shapely.get_dimensions(parts) == 2]),
    ]
    return [shapely.get_coordinates(line) for line in lines]


def _write_names(axes: Any, names: dict[tuple[float, float], str], extent: Sequence[float]) -> None:
    """Write each name near its point with a line to it, in the first place where it covers nothing else.

    The figure has no layout yet, so the sizes of the names, in points, are estimates.
    """
    scale = 72 / axes.figure.dpi * min(axes.bbox.size / np.diff(extent)[::2])
    taken = [Bbox.from_bounds(scale * x - 2, scale * y - 2, 4, 4) for x, y in names]
    leader = dict(arrowstyle="-", linewidth=0.5, shrinkA=0, shrinkB=0, path_effects=_HALO)
    for (x, y), name in names.items():
        lines, outward = textwrap.wrap(name, _LINE) or [""], -1 if x < 0.5 * (extent[0] + extent[1]) else 1
        label, width, height = "\n".join(map(as_label, lines)), 4.8 * max(map(len, lines)), 9 * len(lines)
        boxes = {
            (gap * side, up): Bbox.from_bounds(
                scale * x + gap * side, scale * y + up - height / 2, side * width, height
            )
            for gap in (9, 22)
            for up in (5, -5, 14, -14, 23, -23)
            for side in (outward, -outward)
        }
        offset = min(boxes, key=lambda offset: boxes[offset].count_overlaps(taken))
        taken.append(boxes[offset])
        is_left = offset[0] < 0
        text = axes.annotate(
            label, (x, y), offset, textcoords="offset points", arrowprops=leader | dict(relpos=(is_left, 0.5))
        )
        text.set(
            ha="right" if is_left else "left",
            va="center",
            fontsize=8,
            fontfamily=font_for(name) or "sans-serif",
            zorder=7,
        )
        text.set(path_effects=_HALO, clip_on=True, in_layout=False)


class Landmarks:
    """The gauges and structures of some runs, with the shapes of the files `overlays`."""

    def __init__(self, runs: Sequence[Run], overlays: Sequence[Path] = ()) -> None:
        #: These are the gauges, the walls and the dams that are built, each as its shape and its place.
        self.places: dict[str, dict[Any, Place]] = {"gauges": {}, "walls": {}, "dams": {}}
        #: A report sets the number that its tables give a place, by the table's name and the place.
        self.numbers: dict[tuple[str, Place], int] = {}
        self._with_formula: GridFile | None = None
        for group, found in self.places.items():
            for places, sharing in runs_by_places(runs, group).items():
                for k, shape in enumerate(places.shapes):
                    if shape is None and places.heights[k]:
                        self._with_formula = sharing[0].file
                    elif group == "gauges" or places.heights[k]:
                        found[shape] = places.places[k]
        for line in self.places["dams"]:  # Earlier releases built a steep dam as a wall.
            self.places["walls"].pop(line, None)
        self.path: Array | None = None  #: A report sets these vertices of the line of its profile.
        self.overlays = {}
        for path in overlays:
            from ...reading.gis.description import Request
            from ...reading.gis.features import Features

            with errors_prefixed_by("-overlay"):
                self.overlays[path.stem] = Features.read(path, Request(), "", "shapes").shapes_on(
                    runs[0].file.mesh
                )

    def numbering_only(self, shapes: Sequence[Any]) -> "Landmarks":
        """Return these landmarks with the numbers of just some places, for a close-up among many."""
        chosen, own = set(shapes), copy.copy(self)
        kept = {
            (group, place)
            for group, found in self.places.items()
            for shape, place in found.items()
            if shape in chosen
        }
        own.numbers = {key: number for key, number in self.numbers.items() if key in kept}
        return own

    def bounds_of(self, name: str) -> tuple[float, ...]:
        """Return the west, east, south and north ends of the places with this name, for -zoom."""
        import shapely

        known = [(place.name, shape) for found in self.places.values() for shape, place in found.items()]
        wanted = unicodedata.normalize("NFC", name).strip().casefold()
        shapes = [shape for own, shape in known if unicodedata.normalize("NFC", own).casefold() == wanted]
        if not shapes:
            hint = suggestion(name, [own for own, _ in known]) or "; name one, or give -extent"
            raise InputError(f"-zoom: no gauge, wall or dam is called {excerpt(name)}{hint}")
        return tuple(shapely.total_bounds(shapes)[[0, 2, 1, 3]].tolist())

    def _labels(self, extent: Sequence[float]) -> dict[tuple[float, float], str]:
        """Return the text at each place within `extent`, which is its name if there is room for that."""
        import shapely

        shown = {}
        for group, found in self.places.items():
            points = shapely.get_coordinates(shapely.point_on_surface(list(found)))
            for (x, y), place in zip(points.tolist(), found.values(), strict=True):
                if extent[0] < x < extent[1] and extent[2] < y < extent[3]:
                    shown[x, y] = place.name, self.numbers.get((group, place))
        if len(shown) > _MOST_NAMES:
            numbered = {at: str(number) for at, (_, number) in shown.items() if number}
            return numbered if len(numbered) <= _MOST_NUMBERS else {}
        return {
            at: str(number) if number and (len(name) > _LINE or not font_for(name)) else name
            for at, (name, number) in shown.items()
        }

    def _draw_structures(self, axes: Any) -> list[Any]:
        import shapely

        handles: list[Any] = []
        if walls := list(self.places["walls"]):
            parts = shapely.get_parts(walls)
            filled = lines_of(parts[shapely.get_num_interior_rings(parts) == 0])
            axes.add_collection(PolyCollection(filled, color=_WALL, linewidths=0, zorder=5))
            axes.add_collection(LineCollection(lines_of(walls), colors=_WALL, linewidths=0.8, zorder=5))
            handles.append(Patch(color=_WALL, label="wall or building"))
        if dams := list(self.places["dams"]):
            axes.add_collection(LineCollection(lines_of(dams), colors=_DAM, linewidths=2.2, zorder=5))
            handles.append(Line2D([], [], color=_DAM, linewidth=2.2, label="dam"))
        return handles

    def _draw_overlays(self, axes: Any) -> list[Any]:
        import shapely

        handles = []
        for k, (name, shapes) in enumerate(self.overlays.items()):
            colour, parts = _OVERLAYS[k % len(_OVERLAYS)], shapely.get_parts(shapes)
            axes.add_collection(LineCollection(lines_of(shapes), colors=colour, linewidths=1, zorder=4))
            axes.plot(
                *shapely.get_coordinates(parts[shapely.get_dimensions(parts) == 0]).T,
                ".",
                color=colour,
                zorder=4,
            )
            handles.append(Line2D([], [], color=colour, linewidth=1, label=as_label(name)))
        return handles

    def draw(self, axes: Any, box: Box, extent: Sequence[float]) -> list[Any]:
        """Draw all landmarks on the axes of a map of `box`, and return the handles for its legend."""
        handles = self._draw_overlays(axes) if self.overlays else []
        if self.places["walls"] or self.places["dams"]:
            handles += self._draw_structures(axes)
        if self._with_formula and (cover := self._with_formula.wall_cover(box)) is not None and cover.any():
            shown = np.ma.masked_equal(cover, 0)
            axes.imshow(
                shown,
                origin="lower",
                extent=extent,
                cmap="Greys",
                vmin=-0.5,
                vmax=1,
                zorder=5,
                interpolation="nearest",
            )
            handles += [] if self.places["walls"] else [Patch(color=_WALL, label="wall")]
        if self.path is not None:
            handles += axes.plot(*self.path.T, ":", color="0.15", linewidth=1, zorder=4, label="path")
        if gauges := [(point.x, point.y) for point in self.places["gauges"]]:
            style = dict(markerfacecolor="white", markeredgecolor="black", markersize=5, zorder=6)
            handles += axes.plot(*np.transpose(gauges), "o", **style, label="gauge")
        if any(self.places.values()):
            _write_names(axes, self._labels(extent), extent)
        return handles
