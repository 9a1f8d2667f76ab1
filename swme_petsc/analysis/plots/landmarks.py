"""Draw the gauges, the walls, the dams and any overlays from GIS files on a map.

`MapView` in `map_plots.py` draws these over each of its panels.
"""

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
from ...io.grid_file import GridFile
from ...mesh import Box
from ...reading.text.entries import errors_prefixed_by
from ..runs import runs_of
from .plot_basics import as_label

# A map with more places than this shows none of their names.
_MOST_NAMES = 20
_HALO = [patheffects.withStroke(linewidth=2.2, foreground="white")]
_WALL, _DAM, _OVERLAYS = "black", "saddlebrown", ("darkgreen", "darkviolet", "teal", "deeppink")


def _lines_of(shapes: Any) -> list[Array]:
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
        label, outward = as_label(name)[:40], -1 if x < 0.5 * (extent[0] + extent[1]) else 1
        boxes = {
            (gap * side, up): Bbox.from_bounds(
                scale * x + gap * side, scale * y + up - 4, 4.2 * side * len(label), 8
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
        text.set(ha="right" if is_left else "left", va="center", fontsize=7, zorder=7)
        text.set(path_effects=_HALO, clip_on=True, in_layout=False)


class Landmarks:
    """The gauges and structures of some results or studies, with the shapes of the files `overlays`."""

    def __init__(self, files: Sequence[GridFile], overlays: Sequence[Path] = ()) -> None:
        self._gauges: dict[tuple[float, float], str] = {}
        self._outlines: dict[str, dict[str, str]] = {"walls": {}, "dams": {}}
        self._with_formula: GridFile | None = None
        for run in (run for file in files for run in runs_of(file)):
            table = run.file.table("gauges")
            self._gauges |= {
                (x, y): name
                for name, x, y in zip(*(table.get(key, ()) for key in ("name", "x", "y")), strict=True)
            }
            for group, outlines in self._outlines.items():
                table = run.file.table(group)
                built = [k for k, height in enumerate(table.get("height", ())) if height != 0]
                outlines |= {table["outline"][k]: table["name"][k] for k in built}
            if self._outlines["walls"].pop("", None) is not None:
                self._with_formula = run.file
        self.path: Array | None = None  #: A report sets these vertices of the line of its profile.
        self._overlays = {}
        for path in overlays:
            from ...reading.gis.description import Request
            from ...reading.gis.features import Features

            with errors_prefixed_by("-overlay"):
                self._overlays[path.stem] = Features.read(path, Request(), "", "shapes").shapes_on(
                    files[0].mesh
                )

    def points(self) -> Array:
        """Return the gauges and the vertices of the structures, as [point, axis]."""
        import shapely

        vertices = shapely.get_coordinates(
            shapely.from_wkt([*self._outlines["walls"], *self._outlines["dams"]])
        )
        return np.vstack([np.reshape(list(self._gauges), (-1, 2)), vertices])

    def _draw_structures(self, axes: Any, names: dict[tuple[float, float], str]) -> list[Any]:
        import shapely

        handles: list[Any] = []
        walls = {
            text: name for text, name in self._outlines["walls"].items() if text not in self._outlines["dams"]
        }
        if walls:
            shapes = shapely.from_wkt(list(walls))
            parts = shapely.get_parts(shapes)
            filled = _lines_of(parts[shapely.get_num_interior_rings(parts) == 0])
            axes.add_collection(PolyCollection(filled, color=_WALL, linewidths=0, zorder=5))
            axes.add_collection(LineCollection(_lines_of(shapes), colors=_WALL, linewidths=0.8, zorder=5))
            names |= {
                tuple(shapely.get_coordinates(shape.point_on_surface())[0]): name
                for shape, name in zip(shapes, walls.values(), strict=True)
            }
            handles.append(Patch(color=_WALL, label="wall or building"))
        if dams := self._outlines["dams"]:
            shapes = shapely.from_wkt(list(dams))
            axes.add_collection(LineCollection(_lines_of(shapes), colors=_DAM, linewidths=2.2, zorder=5))
            names |= {
                tuple(shapely.get_coordinates(shape)[0]): name
                for shape, name in zip(shapes, dams.values(), strict=True)
            }
            handles.append(Line2D([], [], color=_DAM, linewidth=2.2, label="dam"))
        return handles

    def _draw_overlays(self, axes: Any) -> list[Any]:
        import shapely

        handles = []
        for k, (name, shapes) in enumerate(self._overlays.items()):
            colour, parts = _OVERLAYS[k % len(_OVERLAYS)], shapely.get_parts(shapes)
            axes.add_collection(LineCollection(_lines_of(shapes), colors=colour, linewidths=1, zorder=4))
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
        names, handles = dict(self._gauges), self._draw_overlays(axes) if self._overlays else []
        if any(self._outlines.values()):
            handles += self._draw_structures(axes, names)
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
            handles += [] if self._outlines["walls"] else [Patch(color=_WALL, label="wall")]
        if self.path is not None:
            handles += axes.plot(*self.path.T, ":", color="0.15", linewidth=1, zorder=4, label="path")
        if self._gauges:
            style = dict(markerfacecolor="white", markeredgecolor="black", markersize=5, zorder=6)
            handles += axes.plot(*np.transpose(list(self._gauges)), "o", **style, label="gauge")
        shown_names = {
            (x, y): name
            for (x, y), name in names.items()
            if extent[0] < x < extent[1] and extent[2] < y < extent[3]
        }
        if len(shown_names) <= _MOST_NAMES:
            _write_names(axes, shown_names, extent)
        return handles
