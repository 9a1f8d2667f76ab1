"""Lock the faces between cells that static friction holds at rest.

Numerical viscosity would flatten a pile, so a face between two cells at rest is locked: nothing crosses it,
and each cell feels only the slope of the surface, in proportion to its own depth. The implicit solve then
decides whether that force exceeds the yield stress.

`solver/processes/transport.py` calls `find_yield_stress` before the sweep, in which `faces.py` calls
`is_locked` and `update.py` calls `resting_slopes`.
"""

from dataclasses import dataclass

from ...arrays import Array
from ...compiled.lanes import (
    LINE,
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    lane_numbers,
    maximum,
    minimum,
    spread,
    where,
)
from ...compiled.specialise import Spec, inlined
from ...compiled.storage import load, load_cells, slots, store
from ...layout.active_cells import ActiveCells, tile_count, tile_span
from ...layout.patch import Patch
from ...physics.coefficients import Coefficients
from ...physics.friction import Friction, yield_stress
from ...physics.ground import Ground, component, head_per_depth
from ...physics.space import Space
from ...physics.walls import depth_to_crest, head_of_top, shut_share
from ..boundaries import DEPTH, Boundary
from ..explicit_source import at_rest
from ..scheme import Scheme
from ..tile import PackIndex, Tile, beside, pressure_head
from .predictor import is_bank

# The sweep solves faces up to this many cells beyond a rank's own.
_REACH = 2


@dataclass(frozen=True)
class StaticFriction(Spec):
    """A StaticFriction holds the compile-time choices of the kernel `find_yield_stress`."""

    friction: Friction
    space: Space


@inlined
def find_yield_stress(
    static_friction: StaticFriction,
    c: Coefficients,
    ground: Ground,
    patch: Patch,
    active: ActiveCells,
    state: Array,
    yield_stresses: Array,
) -> None:
    """Set `yield_stresses` in every pack that may hold a wet cell at rest, ghost cells included.

    This is a pass of its own so that all implicit laws can share one compiled sweep.
    """
    space = static_friction.space
    variables = slots(space.variables)
    for tile in range(tile_count(space, active, _REACH)):
        row, low, high = tile_span(space, patch, active, tile, _REACH)
        start = patch.first + row * patch.pitch
        for cell in range(start + low, start + high, WIDTH):
            load_cells(state, cell, variables)
            if any_lane((variables[1] == 0.0) & (variables[0] > c.h_min)):
                resting = at_rest(space, c, ground, cell)
                store(
                    yield_stresses,
                    cell,
                    yield_stress(static_friction.friction, resting, maximum(variables[0], c.h_min)),
                )


@inlined
def _above_crest(
    space: Space, ground: Ground, axis: int, face: int, cell: int, h: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the part of a cell's depth h that stands above the crest of a face, and the level on that crest.

    The level counts from the cell's ground, and is that of the crest itself if nothing stands above it.
    """
    to_crest = depth_to_crest(space, ground, axis, face, cell)
    level = head_per_depth(space, ground, cell) * maximum(h, to_crest) + head_of_top(space, ground, cell)
    return maximum(h - to_crest, 0.0), level


@inlined
def _across_face(
    scheme: Scheme, ground: Ground, tile: Tile, axis: int, places: tuple[int, int], cells: tuple[int, int]
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the depths on the two sides of a face, and how much the surface climbs across it.

    `places` and `cells` locate the two sides in the tile and in the arrays. Where a wall shuts the whole
    face, only what stands above its crest counts.
    """
    space = scheme.space
    h_left, h_right = tile.conserved[0, places[0]], tile.conserved[0, places[1]]
    left, right = pressure_head(space, tile, places[0]), pressure_head(space, tile, places[1])
    if scheme.walls:
        is_shut = shut_share(ground, axis, cells[0]) == 1.0
        if any_lane(is_shut):
            above_left, level_left = _above_crest(space, ground, axis, cells[0], cells[0], h_left)
            above_right, level_right = _above_crest(space, ground, axis, cells[0], cells[1], h_right)
            h_left, h_right = where(is_shut, above_left, h_left), where(is_shut, above_right, h_right)
            left, right = where(is_shut, level_left, left), where(is_shut, level_right, right)
    return h_left, h_right, right - left + component(ground.rise, axis, cells[0])


@inlined
def is_locked(
    scheme: Scheme,
    c: Coefficients,
    ground: Ground,
    patch: Patch,
    boundaries: tuple[Boundary, ...],
    yield_stresses: Array,
    tile: Tile,
    at: PackIndex,
    axis: int,
    distance: Lanes,
) -> Mask:
    """Return where static friction locks the face ahead of `at` along `axis`.

    Both cells must be at rest, and one of them wet. Unless one is a bank, the surface between them must also
    be no steeper than twice the slope of repose, so that a higher step collapses at once. `distance` is the
    distance between the two cells along the ground.
    """
    space = scheme.space
    _, ahead, stride = beside(at, axis)
    h_left, h_right, motion = tile.conserved[0, at.p], tile.conserved[0, ahead], spread(0.0)
    for k in range(1, space.variables):
        motion += abs(tile.conserved[k, at.p]) + abs(tile.conserved[k, ahead])
    deeper = maximum(h_left, h_right)
    still = (motion == 0.0) & (deeper > c.h_min)
    if not any_lane(still):
        return still
    # A ghost cell has no friction solve that could make it yield, so a depth boundary would stay shut.
    row, column = divmod(at.cell - patch.first + LINE, patch.pitch)
    place, count = (spread(row), patch.rows) if axis else (column - LINE + lane_numbers(), patch.columns)
    if boundaries[2 * axis].kind == DEPTH:
        still = still & ~((place == -1.0) & (h_right < 0.5 * h_left))
    if boundaries[2 * axis + 1].kind == DEPTH:
        still = still & ~((place == count - 1.0) & (h_left < 0.5 * h_right))
    left, right = load(yield_stresses, at.cell), load(yield_stresses, at.cell + stride)
    of_deeper = where(h_left > h_right, left, where(h_left < h_right, right, minimum(left, right)))
    h_left, h_right, climb = _across_face(
        scheme, ground, tile, axis, (at.p, ahead), (at.cell, at.cell + stride)
    )
    if scheme.walls:  # Nothing crosses a wall that stands above both sides, so it needs no lock.
        still = still & (maximum(h_left, h_right) > c.h_min)
    gentle = c.pressure * deeper * abs(climb) <= 2.0 * distance * of_deeper
    return still & (gentle | is_bank(c, h_right, climb) | is_bank(c, h_left, -climb))


@inlined
def resting_slopes(
    scheme: Scheme, c: Coefficients, ground: Ground, tile: Tile, at: PackIndex, axis: int
) -> tuple[Lanes, Lanes]:
    """Return how much the surface climbs from the cell behind, and on to the cell ahead.

    On the side of a bank, the minmod of the two is returned, so that the surface of the other side continues.
    """
    before, after, stride = beside(at, axis)
    h_before, _, behind = _across_face(
        scheme, ground, tile, axis, (before, at.p), (at.cell - stride, at.cell)
    )
    _, h_after, ahead = _across_face(scheme, ground, tile, axis, (at.p, after), (at.cell, at.cell + stride))
    gentler = maximum(minimum(behind, ahead), minimum(maximum(behind, ahead), 0.0))
    banks = is_bank(c, h_before, -behind), is_bank(c, h_after, ahead)
    if scheme.walls:  # Between a bank and a wall there is no other side to continue.
        shut = shut_share(ground, axis, at.cell - stride) == 1.0, shut_share(ground, axis, at.cell) == 1.0
        gentler = where(shut[0] | shut[1], 0.0, gentler)
    return where(banks[0], gentler, behind), where(banks[1], gentler, ahead)
