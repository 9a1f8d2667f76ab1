"""Find the share of each face that walls shut, and the cells that lie within them.

`solver/run/static_fields.py` calls `wall_rows` for each block of a rank's cells, and `physics/walls.py` says
what the rows mean. A face's values depend on its own place alone, so they are the same on any number of
ranks.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Array, Flags, Indices
from ...mesh import Box, grown, take_cells, within
from ...physics.walls import CREST, FACE_OWNER, FLAW, OWNER, SHUT, TOP, WALL_ROWS
from .walls import FORMULA_INTERVALS, LEAST_OPENING, Walls

if TYPE_CHECKING:
    from ..case import Case

#: These are the values of the row FLAW. A SPLIT cell was shut, because a thin wall or a neck between two
#: walls would have let the flow through it. At the other two, a formula has an opening that is too NARROW for
#: the grid, or a SLIVER of wall that is too thin to be found everywhere.
SPLIT, NARROW, SLIVER = 1, 2, 3

# A face is sampled at the ends of so many intervals, which is enough for walls that have been thickened.
# Bisection then finds where the wall ends within one.
_INTERVALS, _BISECTIONS = 8, 18
# A shut share that is this close to 0 or to 1 is rounded to it.
_ROUNDING = 1e-4
# A cell's rows depend on the faces up to this many cells away.
_REACH = 6


class _Faces(NamedTuple):
    """The faces ahead of the cells of a box along one axis, as arrays [y, x]."""

    shut: Array
    height: Array
    owner: Indices
    place: Array  #: The height and the owner are those at this share of the face's length.
    samples: Array  #: These are the heights at the points along the face, which are the last axis.


def _places(case: "Case", box: Box, axis: int) -> tuple[Array, Array]:
    """Return x and y of the low end of the face ahead of each cell.

    A ghost cell's faces copy the domain's.
    """
    mesh, lines = case.mesh, [np.zeros(1), np.zeros(1)]
    for k in range(mesh.dimensions):
        cells, count = np.arange(box[-1 - k].start, box[-1 - k].stop), mesh.shape[-1 - k]
        index = case.cells_copied_to(k, cells)
        if k == axis:  # A face lies between the copies of its two cells, or else on the boundary.
            ahead = case.cells_copied_to(k, cells + 1)
            index = np.where(index == ahead, np.where(cells < 0, 0, count), np.maximum(index, ahead))
            index = ahead if case.is_periodic(k) else index
        lines[k] = mesh.domain[2 * k] + index * mesh.spacing[k]
    return lines[0], lines[1]


def _middle_points(heights: Array, owners: Indices) -> Indices:
    """Return for each face the sampled point that has the median height of its shut part.

    So a face belongs to the wall that shuts most of it, and not to a taller one that it merely touches.
    """
    weights = (heights > 0).astype(float)
    weights[:, [0, -1]] *= 0.5
    order = np.lexsort((owners, heights))
    below = np.cumsum(np.take_along_axis(weights, order, 1), axis=1)
    return np.asarray(order[np.arange(len(order)), (below >= 0.5 * below[:, -1:]).argmax(axis=1)])


def _sample(walls: Walls, x: Array, y: Array, axis: int) -> _Faces:
    """Sample the walls along the faces across `axis` that start at the points of the grid of x and y.

    In one dimension a face is a point. It is shut by the highest wall within half a cell, so that a thin wall
    is not missed.
    """
    (dx, dy), is_line = walls.mesh.spacing, walls.mesh.dimensions == 1
    x, (along_x, along_y) = x - 0.5 * dx * is_line, (dx, 0.0) if axis or is_line else (0.0, dy)
    rows, columns = np.nonzero(
        walls.may_lie_near(x + along_x / 2, y + along_y / 2, 0.51 * max(along_x, along_y))
    )
    intervals = FORMULA_INTERVALS if walls.formula else _INTERVALS
    shares = (
        (np.arange(intervals + 1) + 0.5) / (intervals + 1) if is_line else np.linspace(0, 1, intervals + 1)
    )

    def at(faces: Indices, shares: Array) -> tuple[Array, Indices]:
        return walls.at(x[columns[faces]] + shares * along_x, y[rows[faces]] + shares * along_y)

    everywhere = np.repeat(np.arange(len(rows)), len(shares)), np.tile(shares, len(rows))
    heights, owners = (values.reshape(-1, len(shares)) for values in at(*everywhere))
    is_met = heights.any(axis=1)
    rows, columns, heights, owners = rows[is_met], columns[is_met], heights[is_met], owners[is_met]
    in_wall = heights > 0
    shut = np.ones(len(rows)) if is_line else (in_wall[:, 1:] & in_wall[:, :-1]).sum(axis=1) / intervals
    faces, points = np.nonzero((in_wall[:, 1:] != in_wall[:, :-1]) & (not is_line))
    if len(faces):
        start, end = shares[points + in_wall[faces, points + 1]], shares[points + in_wall[faces, points]]
        inside, outside = start, end
        for _ in range(_BISECTIONS):
            middle = 0.5 * (inside + outside)
            is_inside = at(faces, middle)[0] > 0
            inside, outside = np.where(is_inside, middle, inside), np.where(is_inside, outside, middle)
        np.add.at(shut, faces, abs(0.5 * (inside + outside) - start))
    shut = np.where(shut < _ROUNDING, 0.0, np.where(shut > 1 - _ROUNDING, 1.0, shut))
    chosen = np.arange(len(rows)), heights.argmax(axis=1) if is_line else _middle_points(heights, owners)
    found = []
    for values in (
        shut,
        heights[chosen] * (shut > 0),
        owners[chosen] * (shut > 0),
        shares[chosen[1]],
        heights,
    ):
        found.append(np.zeros((len(y), len(x), *values.shape[1:]), values.dtype))
        found[-1][rows, columns] = values
    return _Faces(*found)


def _crests(case: "Case", box: Box, ground: Array, faces: _Faces, axis: int) -> Array:
    """Return the height of each face's crest above the ground behind it and ahead of it, as [side, y, x].

    A wall follows the ground that it stands on. If it stands at the foot of a step, the cell on top of that
    step meets only the part of the wall that rises above the step.
    """
    assert case.walls
    mesh, crests = case.mesh, np.array([faces.height, faces.height])
    rises = np.nan_to_num(np.roll(ground, -1, 1 - axis) - ground)
    copied = case.copied_cells(box)
    for side, sign in enumerate((-1, 1)):  # The ground climbs by `sign` times the rise towards this side.
        slope_below = np.maximum(sign * np.roll(rises, sign, 1 - axis), 0.0)
        steps = sign * rises - slope_below
        cells = np.nonzero((steps > 0) & (faces.height > 0))
        # The wall stands on top of the step too if it reaches the middle of the cell there.
        points = [np.zeros(len(cells[0])), np.zeros(len(cells[0]))]
        for k in range(mesh.dimensions):
            numbers = np.roll(copied[-1 - k], -side if k == axis else 0)[cells[1 - k]]
            offset = 0.5 if k == axis else faces.place[cells]
            points[k] = mesh.domain[2 * k] + (numbers + offset) * mesh.spacing[k]
        is_below = case.walls.at(*points)[0] < 0.5 * faces.height[cells]
        crests[side][cells] = np.maximum(faces.height[cells] - is_below * steps[cells], 0.0)
    return crests


def _of_both_sides(ahead: list[Array], behind: list[Array] | None = None) -> Array:
    """Return the values of each cell's faces as [side, y, x], from those of the faces `ahead` on each axis.

    `behind` holds the values that the cells beyond those faces see, if they differ.
    """
    pairs = enumerate(zip(behind or ahead, ahead, strict=True))
    return np.array([side for axis, (low, high) in pairs for side in (np.roll(low, 1, 1 - axis), high)])


def _split_cells(walls: Walls, faces: list[_Faces], places: list[tuple[Array, Array]]) -> Flags:
    """Return the cells that a thin wall or a neck between two walls crosses, with open ground on both sides.

    The rim of such a cell enters the walls twice, and no way near the cell joins its open stretches. That
    tells it from a narrow gap, and from the tip of a corner. `places` holds what `_places` gives for each
    axis.
    """
    corners, sides, is_real = (places[1][0], places[0][1]), [], np.ones((1, 1), bool)
    for axis, item in enumerate(faces):
        ahead = item.samples > 0
        behind, place = np.roll(ahead, 1, 1 - axis), places[axis][axis]
        is_mirrored = (place == corners[axis]).reshape(-1, *[1] * (axis + 1))
        sides.append((np.where(is_mirrored, ahead, behind), np.where(is_mirrored, behind, ahead)))
        is_real = is_real & (place != np.roll(place, 1)).reshape(-1, *[1] * axis)  # Not beyond an open side.
    (west, east), (south, north) = sides
    rim = np.concatenate([south, east, north[..., ::-1], west[..., ::-1]], axis=-1) & is_real[..., None]
    line, ones = np.linspace(0, 1, south.shape[-1]), np.ones(south.shape[-1])
    (dx, dy), (x0, x1, y0, y1) = walls.mesh.spacing, walls.mesh.domain
    along_x, along_y = (
        dx * np.hstack([line, ones, 1 - line, 0 * ones]),
        dy * np.hstack([0 * ones, line, ones, 1 - line]),
    )
    enters, is_split = rim & ~np.roll(rim, 1, -1), np.zeros(rim.shape[:2], bool)
    for row, column in np.argwhere(enters.sum(axis=-1) > 1):
        x, y, is_open = corners[0][column], corners[1][row], ~rim[row, column]
        area = max(x - dx, x0), min(x + 2 * dx, x1), max(y - dy, y0), min(y + 2 * dy, y1)
        is_split[row, column] = walls.separate(x + along_x[is_open], y + along_y[is_open], area)
    return is_split


def _shut_cells(faces: list[_Faces], is_split: Flags) -> None:
    """Shut all faces of the split cells, up to the height of the lowest wall in each."""
    heights, owners = (
        _of_both_sides([getattr(item, name) for item in faces]) for name in ("height", "owner")
    )
    lowest = np.where(heights > 0, heights, np.inf).argmin(axis=0)[None]
    height, owner = (is_split * np.take_along_axis(values, lowest, 0)[0] for values in (heights, owners))
    for axis, item in enumerate(faces):
        for shift in (0, -1):
            beside = np.roll(height, shift, 1 - axis)
            is_raised = beside > item.height
            item.owner[is_raised], item.height[is_raised] = (
                np.roll(owner, shift, 1 - axis)[is_raised],
                beside[is_raised],
            )
            item.shut[beside > 0] = 1.0


def _flaws_of_a_formula(faces: list[_Faces]) -> Array:
    """Return NARROW or SLIVER in the cells on whose faces the formula has such a flaw, and otherwise 0."""
    from scipy import ndimage

    flaws = np.zeros(faces[0].shut.shape)
    for axis, item in enumerate(faces):
        along = item.samples[..., :-1] if axis else item.samples[..., :-1].swapaxes(0, 1)
        profiles = along.reshape(len(along), -1)
        closed = ndimage.grey_closing(profiles, (1, round(LEAST_OPENING * FORMULA_INTERVALS) - 3))
        is_narrow = (profiles < 0.5 * closed).reshape(along.shape).any(axis=-1)
        flaws[is_narrow if axis else is_narrow.T] = NARROW
        is_met_within = item.samples[..., 1:-1].any(axis=-1) & ~item.samples[..., [0, -1]].any(axis=-1)
        flaws[is_met_within & (item.shut < 1 / FORMULA_INTERVALS)] = SLIVER
    return flaws


def _extend_tops(case: "Case", box: Box, tops: Array) -> None:
    """Give the ghost cells beyond an open side the top of the last cell, whose flow they copy.

    What an inflow or a depth boundary feeds stands on the ground, and never on top of a wall.
    """
    for side, kind in enumerate(case.boundaries.values()):
        cells, count = (
            np.arange(box[-1 - side // 2].start, box[-1 - side // 2].stop),
            case.mesh.shape[-1 - side // 2],
        )
        beyond, across = cells >= count if side % 2 else cells < 0, np.moveaxis(tops, 1 - side // 2, 0)
        if beyond.any() and kind in ("transmissive", "outflow"):
            across[beyond] = across[~beyond][-(side % 2)]
        elif kind in ("inflow", "depth"):
            across[beyond] = 0.0


def wall_rows(case: "Case", box: Box) -> Array | None:
    """Return the rows of `Ground.walls` for the cells of `box`, or None if no wall is near them."""
    walls, wider = case.walls, grown(box, _REACH)
    assert walls
    places = [_places(case, wider, axis) for axis in range(len(box))]
    faces = [_sample(walls, *places[axis], axis) for axis in range(len(box))]
    if not any(item.shut.any() for item in faces):
        return None
    rows = np.zeros((WALL_ROWS, *faces[0].shut.shape))
    if len(box) == 2:
        is_split = _split_cells(walls, faces, places)
        flaws = _flaws_of_a_formula(faces) if walls.formula else rows[FLAW]
        rows[FLAW] = np.where(is_split & (flaws == 0), SPLIT, flaws)
        _shut_cells(faces, is_split)
    ground = np.atleast_2d(take_cells(case.ground_height, case.copied_cells(wider)))
    crests = [_crests(case, wider, ground, item, axis) for axis, item in enumerate(faces)]
    shut, owner = (_of_both_sides([getattr(item, name) for item in faces]) for name in ("shut", "owner"))
    crest = _of_both_sides([item[0] for item in crests], [item[1] for item in crests])
    rows[TOP] = np.where((shut == 1).all(axis=0), crest.min(axis=0), 0.0)
    _extend_tops(case, wider, rows[TOP])
    # A cell belongs to the wall that shuts most of one of its faces, and rather to one that rises above its
    # bed. A cell within a wall belongs to the one that is its bed.
    claims = np.where(rows[TOP] > 0, crest == rows[TOP], shut * (1 + (crest > 0)))
    rows[OWNER] = np.take_along_axis(owner, claims.argmax(axis=0)[None], 0)[0]
    for axis, (item, (behind, ahead)) in enumerate(zip(faces, crests, strict=True)):
        is_on_top = (behind == ahead) & (behind == rows[TOP]) & (ahead == np.roll(rows[TOP], -1, 1 - axis))
        rows[SHUT + axis], rows[FACE_OWNER + axis] = np.where(is_on_top, 0.0, item.shut), item.owner
        rows[CREST + 2 * axis], rows[CREST + 2 * axis + 1] = behind, ahead
    return np.asarray((rows if len(box) == 2 else rows[:, 0])[(slice(None), *within(box, wider))])
