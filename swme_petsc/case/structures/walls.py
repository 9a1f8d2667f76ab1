"""Give the height of the walls and buildings of -walls at any point.

`footprints.py` makes the `Walls` of a GIS file, and `wall_faces.py` finds the faces that they shut. Only
walls from a file load the GIS libraries.
"""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Flags, Indices
from ...errors import InputError
from ...mesh import Mesh
from ...reading.text.formula import Formula

#: A wall has this height if none is given, so that no flow goes over it.
UNLIMITED = 1e20
#: A wall must be this many cells thick, or it could split a cell in two and let the flow through.
LEAST_THICKNESS = 1.5
#: An opening must be this many cells wide to pass its share of the flow.
LEAST_OPENING = 2.0
#: A structure above this height in m gets a warning, as its height may be an elevation by mistake.
USUAL_HEIGHT = 60.0
#: A formula is sampled at this many intervals along the side of a cell, so it may miss a thinner wall.
FORMULA_INTERVALS = 64
# Walls grow by this share of a cell, so that one which ends on a face shuts it, and two that touch leave no
# gap.
_GROWTH = 1e-6


class Piece(NamedTuple):
    """The ground plan of one wall, as thick as the grid makes it, with its height."""

    shape: Any
    height: float


@dataclass(frozen=True, eq=False)
class Walls:
    """The vertical walls of a case, which have ground plans and heights, or else follow a formula."""

    mesh: Mesh
    names: tuple[str, ...] = ()
    outlines: tuple[str, ...] = ()  #: Each wall has its outline as well-known text, or "" if it is a formula.
    pieces: tuple[Piece, ...] = ()
    formula: Formula | None = None
    formula_height: float | None = None  #: This replaces the height wherever the formula is positive.
    #: This turns x into the s of a formula in one dimension.
    distance_at: Callable[[Array], Array] = np.asarray
    text: str = ""  #: -walls reads the same walls again from this text.
    warnings: tuple[str, ...] = ()

    @property
    def heights(self) -> Array:
        """Return the height of each wall, which is infinite if it has no limit or follows a formula."""
        if self.formula:
            return np.array([np.inf if self.formula_height is None else self.formula_height])
        return np.array([height if height < UNLIMITED else np.inf for _, height in self.pieces])

    @functools.cached_property
    def bounds(self) -> Array:
        """Return the west, south, east and north end of each ground plan, as [wall, end]."""
        return np.array([shape.bounds for shape, _ in self.pieces])

    @functools.cached_property
    def fingerprint(self) -> str:
        """Return a short text with a checksum, which changes whenever a name, a shape or a height does."""
        digest = hashlib.sha256(repr((self.names, self.formula and self.formula.fingerprint)).encode())
        for shape, height in self.pieces:
            digest.update(shape.wkb + repr(height).encode())
        return f"{len(self.names)} walls with checksum {digest.hexdigest()[:12]}"

    @functools.cached_property
    def _index(self) -> tuple[Any, Array, Indices]:
        """Return a search tree of the built walls in rising order, with their heights and their numbers.

        The heights and the numbers have a further 0 at their end, for a point that lies in no wall.
        """
        import shapely

        heights = np.array([height for _, height in self.pieces])
        order = np.argsort(heights, kind="stable")
        order = order[heights[order] > 0]
        shapes = np.array([shape for shape, _ in self.pieces], object)[order]
        grown = shapely.buffer(shapes, _GROWTH * self.mesh.spacing[0], join_style="mitre")
        shapely.prepare(grown)
        return shapely.STRtree(grown), np.append(heights[order], 0.0), np.append(order + 1, 0)

    def may_lie_near(self, x: Array, y: Array, distance: float) -> Flags:
        """Return, as [y, x], the points of a grid that may lie within `distance` of a wall."""
        if self.formula:
            return np.ones((len(y), len(x)), bool)
        import shapely

        tree, near = self._index[0], np.zeros((len(y), len(x)), bool)
        area = shapely.box(x.min() - distance, y.min() - distance, x.max() + distance, y.max() + distance)
        bounds = shapely.bounds(tree.geometries[tree.query(area, "intersects")])
        for x0, y0, x1, y1 in bounds + distance * np.array([-1, -1, 1, 1]):
            near[np.ix_((y0 <= y) & (y <= y1), (x0 <= x) & (x <= x1))] = True
        if near.sum() > 100 * len(bounds):  # The rectangle around a long, oblique wall is mostly empty.
            rows, columns = np.nonzero(near)
            close = tree.query(shapely.points(x[columns], y[rows]), "dwithin", distance)[0]
            near[:] = False
            near[rows[close], columns[close]] = True
        return near

    def _of_the_formula(self, x: Array, y: Array) -> Array:
        assert self.formula
        shift = _GROWTH * self.mesh.spacing[0]
        either_side = [self.formula(x=x + k, y=y + k, s=self.distance_at(x + k)) for k in (-shift, shift)]
        for index in np.flatnonzero(~(np.minimum(*either_side) >= 0))[:1]:
            place = f"x = {x[index]:.9g}" + f", y = {y[index]:.9g}" * (self.mesh.dimensions == 2)
            raise InputError(f"the formula gives no height >= 0 at {place}; let it be 0 outside the wall")
        heights = np.minimum(np.maximum(*either_side), UNLIMITED)
        return np.asarray(heights if self.formula_height is None else self.formula_height * (heights > 0))

    def at(self, x: Array, y: Array) -> tuple[Array, Indices]:
        """Return at each point the height of the highest wall and its number from 1, or else two zeros."""
        if self.formula:
            heights = self._of_the_formula(x, y)
            return heights, (heights > 0).astype(int)
        import shapely

        tree, heights, numbers = self._index
        points, pieces = tree.query(shapely.points(x, y))
        inside = shapely.intersects_xy(tree.geometries[pieces], x[points], y[points])
        highest = np.full(len(x), -1)
        np.maximum.at(highest, points[inside], pieces[inside])
        return heights[highest], numbers[highest]

    @functools.cached_property
    def _is_convex(self) -> Flags:
        import shapely

        shapes = self._index[0].geometries
        return np.asarray(shapely.area(shapes) > (1 - 1e-6) * shapely.area(shapely.convex_hull(shapes)))

    def separate(self, x: Array, y: Array, area: tuple[float, ...]) -> bool:
        """Return whether no way within `area`, as x0, x1, y0, y1, joins all these open points."""
        if self.formula:
            return self._separate_by_formula(x, y, area)
        import shapely

        tree, rectangle = self._index[0], shapely.box(*area[::2], *area[1::2])
        near = tree.query(rectangle, "intersects")
        if len(near) == 1 and self._is_convex[near[0]]:  # It has been thickened, and so has no neck.
            return False
        parts = shapely.get_parts(rectangle.difference(shapely.union_all(tree.geometries[near])))
        return sum(bool(shapely.intersects_xy(part, x, y).any()) for part in parts) > 1

    def _separate_by_formula(self, x: Array, y: Array, area: tuple[float, ...]) -> bool:
        from scipy import ndimage

        steps = np.divide(self.mesh.spacing, FORMULA_INTERVALS)
        along_x, along_y = (
            np.linspace(low, high, round((high - low) / step) + 1)
            for low, high, step in zip(area[::2], area[1::2], steps, strict=True)
        )
        heights = self._of_the_formula(*(values.ravel() for values in np.meshgrid(along_x, along_y)))
        parts = ndimage.label(heights.reshape(len(along_y), len(along_x)) == 0)[0]
        rows, columns = (np.rint((y - area[2]) / steps[1]), np.rint((x - area[0]) / steps[0]))
        return len(set(parts[rows.astype(int), columns.astype(int)]) - {0}) > 1
