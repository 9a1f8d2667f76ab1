"""Build embankments into the ground, along the crest lines of -dams.

`Elevation.heights` and `Case.bed` call `Dams.raised` after any resampling and smoothing, so a dam keeps its
height on every grid. Every dam is ground, however steep it is. `crest_lines.py` reads the dams.
"""

import functools
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Flags
from ...mesh import Box, Mesh, grown, overlap, shape_of, within

#: A dam's side is widened to this many cells. A narrower one would be a step that the flow cannot run up.
LEAST_SIDE = 1.6
# On falling ground a side reaches further than on level ground, but at most this many times as far.
_LONGEST_SIDE = 4.0


class NearestCrest(NamedTuple):
    """The nearest point of a dam's crest line, for each cell of a box."""

    distance: Array  #: This is infinite for a cell that lies beyond the dam's reach.
    elevation: Array
    height: Array  #: This is the height of the crest above the ground under it.
    direction: Array  #: This is the unit vector along the line, as [axis, y, x].
    station: Array  #: This is the length of the line up to the point.
    is_left: Flags  #: This says whether the cell lies to the left of the line.
    #: This says whether the line touches the cell. These cells form a chain in which neighbours share a face.
    is_touched: Flags


@dataclass(frozen=True, eq=False)
class Dam:
    """An embankment with a flat crest and two plane sides."""

    name: str
    #: Each part of the crest line is an array [vertex, column]. The columns are x, y, the elevation of the
    #: crest, and its height above the ground, which is NaN outside the terrain.
    parts: tuple[Array, ...]
    width: float
    slope: float  #: This is the tangent of the angle of the sides.

    @functools.cached_property
    def height(self) -> float:
        """Return the largest height of the crest above the ground."""
        return float(np.nanmax(np.concatenate(self.parts)[:, 3], initial=0.0))

    @property
    def side(self) -> float:
        """Return the width of a side where the dam is highest, if the ground were level."""
        return self.height / self.slope

    @property
    def line(self) -> str:
        """Return the crest line as well-known text."""
        parts = (", ".join(f"{x!r} {y!r}" for x, y in part[:, :2].tolist()) for part in self.parts)
        return f"MULTILINESTRING ({', '.join(f'({part})' for part in parts)})"

    @property
    def is_ring(self) -> bool:
        """Return whether the crest line ends where it starts."""
        return bool((self.parts[0][0, :2] == self.parts[-1][-1, :2]).all())

    @property
    def built_lines(self) -> tuple[Array, ...]:
        """Return the parts of the crest line without its buried ends, each as [vertex, axis]."""
        lines = []
        for part in self.parts:
            if len(built := np.flatnonzero(~((part[1:, 3] < 0) & (part[:-1, 3] < 0)))):
                lines.append(part[built[0] : built[-1] + 2, :2])
        return tuple(lines)

    def bypass_lines(self, mesh: Mesh) -> tuple[Array, ...]:
        """Return the lines that a flow crosses to get round the dam, with the same side on their right.

        They span the gaps between the dam's parts, and continue the chord between its ends across the domain.
        """
        lines = self.built_lines
        if self.is_ring or not lines:
            return ()
        first, last = lines[0][0], lines[-1][-1]
        diagonal = np.hypot(*np.subtract(mesh.domain[1::2], mesh.domain[::2]))
        onward = (last - first) * diagonal / np.hypot(*(last - first))
        starts, ends = (
            [first - onward, *(line[-1] for line in lines)],
            [*(line[0] for line in lines), last + onward],
        )
        return tuple(np.array(pair) for pair in zip(starts, ends, strict=True))

    def reach_on(self, mesh: Mesh) -> float:
        """Return the distance from the crest line beyond which the dam raises no cell of the mesh."""
        return 0.5 * self.width + max(_LONGEST_SIDE * self.side, LEAST_SIDE * max(mesh.spacing))

    def box_on(self, mesh: Mesh) -> Box:
        """Return a box of the mesh that holds all cells which the dam may raise or touch."""
        points, reach = np.concatenate(self.parts), self.reach_on(mesh)
        points = points[np.isfinite(points[:, 3]), :2]
        (x0, y0), (x1, y1) = points.min(axis=0) - reach, points.max(axis=0) + reach
        return overlap(grown(mesh.covering((x0, x1, y0, y1)), 2), mesh.whole)

    def pieces_near(self, mesh: Mesh, box: Box, reach: float) -> Iterator[tuple[Box, Array, Array, float]]:
        """Yield the cells of `box` near each straight piece of the line, with its ends and station."""
        margin, (x0, x1, y0, y1), length = reach + 0.5 * np.array(mesh.spacing), mesh.part(box).domain, 0.0
        for part in self.parts:
            stations = length + np.append(0.0, np.cumsum(np.hypot(*np.diff(part[:, :2], axis=0).T)))
            length, is_known = stations[-1], np.isfinite(part[:, 3])
            if not is_known.any():
                continue
            # Beyond the terrain, the dam keeps the height that it has at the edge.
            part = np.column_stack([part[:, :3], np.interp(stations, stations[is_known], part[is_known, 3])])
            low = np.minimum(part[1:, :2], part[:-1, :2]) - margin
            high = np.maximum(part[1:, :2], part[:-1, :2]) + margin
            for k in np.flatnonzero(((low < (x1, y1)) & (high > (x0, y0))).all(axis=1)):
                near = overlap(box, mesh.covering((low[k, 0], high[k, 0], low[k, 1], high[k, 1])))
                if 0 not in shape_of(near):
                    yield near, part[k], part[k + 1], stations[k]

    def nearest_crest(self, mesh: Mesh, box: Box) -> NearestCrest:
        """Return the nearest point of the crest line for each cell of `box` within the dam's reach."""
        shape, half, reach = shape_of(box), 0.5 * np.array(mesh.spacing), self.reach_on(mesh)
        distances, values, is_touched = np.full(shape, reach), np.zeros((6, *shape)), np.zeros(shape, bool)
        for near, start, end, station in self.pieces_near(mesh, box, reach):
            cells, centres = within(near, box), mesh.centres(near)
            x, y, (dx, dy, climb, growth) = centres["x"] - start[0], centres["y"] - start[1], end - start
            length, left = np.hypot(dx, dy), y * dx - x * dy
            share = np.clip((x * dx + y * dy) / (dx * dx + dy * dy), 0, 1)
            distance = np.hypot(x - share * dx, y - share * dy)
            is_touched[cells] |= (
                (abs(left) <= (1 + 1e-9) * (half[0] * abs(dy) + half[1] * abs(dx)))
                & (abs(x - dx / 2) <= (1 + 1e-9) * (half[0] + abs(dx) / 2))
                & (abs(y - dy / 2) <= (1 + 1e-9) * (half[1] + abs(dy) / 2))
            )
            is_nearer = distance < distances[cells]
            found = (
                start[2] + share * climb,
                start[3] + share * growth,
                dx / length,
                dy / length,
                station + share * length,
                left,
            )
            for kept, new in zip((distances, *values), (distance, *found), strict=True):
                np.copyto(kept[cells], new, where=is_nearer)
        distances[distances == reach] = np.inf
        return NearestCrest(
            distances, values[0], values[1], values[2:4], values[4], values[5] > 0, is_touched
        )

    def surface(self, ground: Array, mesh: Mesh, box: Box) -> Array:
        """Return the heights `ground` of the cells of a box with this dam built on them. NaN stays NaN.

        Each cell takes its height from the nearest point of the crest alone. The sides are planes, with two
        exceptions, both of which are measured from the ground and not from the level. A side that is narrower
        than LEAST_SIDE cells is widened to that, and one that would not meet a falling ground is bent down to
        it. So no side stands higher above the ground than the edge of the crest does.
        """
        crest = self.nearest_crest(mesh, box)
        is_built = np.isfinite(crest.distance) & (crest.height > 0)
        distance, height, below = crest.distance[is_built], crest.height[is_built], ground[is_built]
        room, beyond_edge = crest.elevation[is_built] - below, np.maximum(distance - 0.5 * self.width, 0.0)
        at_edge = height + np.maximum(room - height, 0.0) * (1 - beyond_edge / np.maximum(distance, 1e-300))
        plane = np.minimum(
            room - self.slope * beyond_edge,
            at_edge * (1 - beyond_edge * self.slope / (_LONGEST_SIDE * height)),
        )
        widened = np.minimum(room, at_edge) * np.maximum(
            1 - beyond_edge / (LEAST_SIDE * max(mesh.spacing)), 0.0
        )
        added = np.where(crest.is_touched[is_built], room, np.maximum(plane, widened))
        surface = np.array(ground)
        surface[is_built] = np.where(
            added == room, np.maximum(crest.elevation[is_built], below), below + np.maximum(added, 0.0)
        )
        return surface


@dataclass(frozen=True, eq=False)
class Dams:
    """The dams of a case, on its mesh."""

    mesh: Mesh
    dams: tuple[Dam, ...]
    text: str  #: -dams reads the same dams again from this text.
    warnings: tuple[str, ...] = ()
    #: This is the index of the dam that -dam_height applies to, or None without that option.
    chosen: int | None = None

    @functools.cached_property
    def fingerprint(self) -> str:
        """Return a short text with a checksum, which changes whenever a name or a measure of a dam does."""
        facts = [
            (dam.name, dam.width, dam.slope, [part[:, :3].round(6).tolist() for part in dam.parts])
            for dam in self.dams
        ]
        return f"{len(self.dams)} dams with checksum {hashlib.sha256(repr(facts).encode()).hexdigest()[:12]}"

    def raised(self, ground: Array, mesh: Mesh, box: Box) -> Array:
        """Return the heights `ground` of the cells of a box with all dams built on them. NaN stays NaN."""
        highest = np.array(ground)
        for dam in self.dams:
            if dam.height and any(dam.pieces_near(mesh, box, dam.reach_on(mesh))):
                highest = np.maximum(highest, dam.surface(ground, mesh, box))
        return highest
