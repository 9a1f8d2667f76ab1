"""Turn polygons with a value each into values on a grid, by the exact share of each cell that they cover.

The fields of a case use this for areas such as a release, and `analysis/comparison.py` for outlines.
"""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ...arrays import Array
from ...errors import InputError
from ...mesh import Box, Mesh, blocks, overlap, shape_of, within
from .crs import coincide
from .description import Description
from .features import Features, converted

# Neighbours that were drawn by hand overlap by up to this share of their area.
_SLIVER = 0.01
# Squares of up to this side are cut into their cells, and larger ones into four.
_SMALLEST_SIDE = 8


def area_of(shape: Any) -> Any:
    """Return the union of the polygons in a shape, mended where its outline crosses itself."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.get_parts(shape))))
    return shapely.union_all([part for part in parts if part.geom_type == "Polygon"])


@dataclass(frozen=True, eq=False)
class Polygons:
    """A map of polygons with a value each.

    `may_be_degrees` is true if the file names no coordinate system, but may be in longitude and latitude.
    """

    path: Path
    description: Description
    crs: str
    may_be_degrees: bool
    shapes: tuple[Any, ...]  #: The shapes do not overlap each other.
    values: tuple[float, ...]
    covered: tuple[int, ...] = ()  #: The features with these numbers lost area to one with a larger value.
    names: tuple[str, ...] = ()  #: Each shape has a name if the file has a column of names.
    numbers: tuple[int, ...] = ()  #: These are the numbers of the features in their file.
    labels: tuple[str, ...] = ()  #: These are their names, or else their numbers, for messages.

    @staticmethod
    def of(features: Features, value: float | str, option: str = "", takes_lines: bool = False) -> "Polygons":
        """Make polygons from the features of a file. Where they overlap, the largest value wins.

        `value` is either the value of all polygons, or the name of the column that holds their values.
        `option` is the name of the option that gives the file, for messages. With `takes_lines`, points and
        lines are kept as they are, until `widened` gives them an area.
        """
        drawn = Polygons.as_drawn(features, value, option, takes_lines)
        return drawn.with_values(drawn.values)

    @staticmethod
    def as_drawn(
        features: Features, value: float | str, option: str = "", takes_lines: bool = False
    ) -> "Polygons":
        """Do what `of` does, but let the polygons overlap until `with_values` is called."""
        is_thin = [takes_lines and shapely.get_dimensions(shape) < 2 for shape in features.shapes]
        areas = [
            shape if thin else area_of(shape) for shape, thin in zip(features.shapes, is_thin, strict=True)
        ]
        for number, shape, area, thin in zip(features.numbers, features.shapes, areas, is_thin, strict=True):
            if not (area.area > 0 or thin):
                raise InputError(
                    f"{features.path}: feature {number} is a {shape.geom_type} with no area; draw a polygon"
                )
        if isinstance(value, str):
            values = features.values(value, option)
        else:
            values = [value * features.description.factor] * len(areas)
        facts = features.path, features.description, features.description.crs, features.may_be_degrees
        labels = tuple(features.names)
        names = labels if takes_lines and features.name_column else ()
        return Polygons(*facts, tuple(areas), tuple(values), (), names, tuple(features.numbers), labels)

    def with_values(self, values: Sequence[float]) -> "Polygons":
        """Return these polygons with a new value each. Where they overlap, the largest value wins."""
        areas = self.shapes
        order, tree = np.argsort(np.argsort(values, kind="stable")), shapely.STRtree(areas)
        kept, covered = [], []
        for own, area in enumerate(areas):
            above = [k for k in tree.query(area) if order[k] > order[own] and area.area]
            kept.append(area.difference(shapely.union_all([areas[k] for k in above])) if above else area)
            lost = sum(area.intersection(areas[k]).area for k in above if values[k] > values[own])
            if lost > _SLIVER * area.area:
                covered.append(self.numbers[own])
        return replace(self, shapes=tuple(kept), values=tuple(values), covered=tuple(covered))

    def widened(self, width: float) -> "Polygons":
        """Return these shapes with each point made a square of this width, and each line a strip."""
        shapes = [
            shape if shapely.get_dimensions(shape) == 2 else shape.buffer(width / 2, cap_style="square")
            for shape in self.shapes
        ]
        return replace(self, shapes=tuple(shapes))

    def called(self, name: str) -> "Polygons":
        """Return only the shapes with this name."""
        chosen = [k for k, own in enumerate(self.names) if own == name]
        shapes, values = (tuple(items[k] for k in chosen) for items in (self.shapes, self.values))
        return replace(self, shapes=shapes, values=values, names=(name,) * len(chosen))

    @property
    def text(self) -> str:
        """Return the text of an option that reads these polygons again."""
        return str(self.path)

    @functools.cached_property
    def fingerprint(self) -> str:
        """Return a short text with a checksum, which changes whenever a shape or a value does."""
        digest = hashlib.sha256(b"".join(shapely.to_wkb(self.shapes)) + np.array(self.values).tobytes())
        return f"polygons with checksum {digest.hexdigest()[:12]}"

    @functools.cached_property
    def domain(self) -> tuple[float, ...]:
        """Return the rectangle (x0, x1, y0, y1) around all polygons."""
        return tuple(shapely.total_bounds(self.shapes)[[0, 2, 1, 3]].tolist())

    def share_within(self, domain: tuple[float, ...]) -> float:
        """Return the fraction of the polygons' area that lies within the rectangle `domain`."""
        inside = shapely.intersection(self.shapes, shapely.box(*domain[::2], *domain[1::2]))
        return float(shapely.area(inside).sum() / shapely.area(self.shapes).sum())

    def assigned(self, crs: str) -> "Polygons":
        """Return these polygons declared to be in the system `crs`, without converting their coordinates."""
        return replace(self, crs=crs, may_be_degrees=False)

    def in_system(self, crs: str) -> "Polygons":
        """Return these polygons with their coordinates converted to the system `crs`."""
        if coincide(self.crs, crs, self.domain):
            return self
        shapes = converted(self.path, self.shapes, self.crs, crs)
        return replace(self, crs=crs, shapes=tuple(shapely.make_valid(shapes)))

    def lesser_of(self, other: "Polygons", factors: tuple[float, float]) -> "Polygons":
        """Return the areas that these polygons share with `other`, each with the lesser of the two values.

        Before they are compared, the own values are multiplied by `factors[0]`, and the others by
        `factors[1]`.
        """
        pairs = shapely.STRtree(other.shapes).query(self.shapes, "intersects").T
        shapes = tuple(area_of(self.shapes[k].intersection(other.shapes[j])) for k, j in pairs)
        values = tuple(min(factors[0] * self.values[k], factors[1] * other.values[j]) for k, j in pairs)
        return replace(self, shapes=shapes, values=values)

    @functools.cached_property
    def _bounds(self) -> Array:
        return np.asarray(shapely.bounds(self.shapes).reshape(-1, 4)[:, [0, 2, 1, 3]])

    def sample(self, mesh: Mesh, box: Box, outside: float, blends: bool = True) -> Array:
        """Return the mean value over each cell in a `box` of `mesh`, with `outside` beyond the polygons.

        A cell that an outline cuts gets its exact share. `blends` is false for a quantity that must not be
        averaged, such as a time. A cell then takes the value of the polygon that covers the most of it.
        """
        total, covered = np.zeros((2, *shape_of(box)))
        west, east, south, north = mesh.part(box).domain
        x0, x1, y0, y1 = self._bounds.T
        for k in np.flatnonzero((x0 < east) & (x1 > west) & (y0 < north) & (y1 > south)):
            around = mesh.covering(tuple(self._bounds[k]), slack=0)
            if 0 not in shape_of(near := overlap(box, around)):
                share = np.zeros(shape_of(near))
                side = max(_SMALLEST_SIDE, 1 << (max(shape_of(around)) - 1).bit_length())
                square = tuple(slice(part.start, part.start + side) for part in around)
                _add_shares(self.shapes[k], mesh, square, near, share)
                cells = within(near, box)
                if blends:
                    total[cells] += self.values[k] * share
                    covered[cells] += share
                else:
                    total[cells][share > covered[cells]] = self.values[k]
                    covered[cells] = np.maximum(covered[cells], share)
        if not blends:
            return np.where(covered > 0, total, outside)
        return total + outside * np.where(covered > 1 - 1e-9, 0.0, 1 - covered)


@functools.lru_cache(maxsize=64)
def _clipped(shape: Any, domain: tuple[float, ...]) -> Any:
    parts = shapely.get_parts(shapely.intersection(shape, shapely.box(*domain[::2], *domain[1::2])))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def _add_shares(shape: Any, mesh: Mesh, square: Box, wanted: Box, shares: Array) -> None:
    """Set the fraction that `shape` covers of each `wanted` cell in a square, in the array `shares`.

    A large square is split into quarters recursively, and the shape is clipped to each. The squares follow
    the shape and not `wanted`, so the rounding is the same on any MPI rank.
    """
    here, side = overlap(square, wanted), shape_of(square)[0]
    if shape.is_empty:
        return
    if shape.area > (side**2 - 1e-9) * mesh.spacing[0] * mesh.spacing[1]:
        shares[within(here, wanted)] = 1.0
    elif side > _SMALLEST_SIDE:
        for quarter in blocks(square, (side // 2) ** 2):
            if 0 not in shape_of(overlap(quarter, wanted)):
                # Only large squares are cached, because every box asks for them again.
                clip = _clipped if side > 128 else _clipped.__wrapped__
                _add_shares(clip(shape, mesh.part(quarter).domain), mesh, quarter, wanted, shares)
    else:
        x, y = (mesh.along(axis, slice(part.start, part.stop + 1), 0) for axis, part in enumerate(here[::-1]))
        cells = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None])
        shapely.prepare(shape)
        share = shapely.contains(shape, cells).astype(float)
        cut = shapely.intersects(shape, cells) & (share == 0)
        share[cut] = shapely.area(shapely.intersection(cells[cut], shape)) / shapely.area(cells[cut])
        shares[within(here, wanted)] = np.where(share > 1e-9, share, 0.0)
