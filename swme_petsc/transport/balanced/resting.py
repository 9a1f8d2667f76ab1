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
from ...physics.ground import Ground, component
from ...physics.space import Space
from ..boundaries import DEPTH, Boundary
from ..explicit_source import at_rest
from ..scheme import Scheme
from ..tile import PackIndex, Tile, beside, vertical_depth
from .predictor import REACH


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
    for tile in range(tile_count(space, active, REACH)):
        row, low, high = tile_span(space, patch, active, tile, REACH)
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
def _is_bank(c: Coefficients, depth: Lanes, height_above: Lanes) -> Mask:
    """Return where a neighbour is a bank: it is dry and lies above the surface, and so cannot push."""
    return (depth <= c.h_min) & (height_above > 0.0)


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
    climb = (
        vertical_depth(space, tile, ahead)
        - vertical_depth(space, tile, at.p)
        + component(ground.rise, axis, at.cell)
    )
    gentle = c.pressure * deeper * abs(climb) <= 2.0 * distance * of_deeper
    return still & (gentle | _is_bank(c, h_right, climb) | _is_bank(c, h_left, -climb))


@inlined
def resting_slopes(
    space: Space, c: Coefficients, ground: Ground, tile: Tile, at: PackIndex, axis: int
) -> tuple[Lanes, Lanes]:
    """Return how much the surface climbs from the cell behind, and on to the cell ahead.

    On the side of a bank, the minmod of the two is returned, so that the surface of the other side continues.
    """
    before, after, stride = beside(at, axis)
    depth = vertical_depth(space, tile, at.p)
    behind = depth - vertical_depth(space, tile, before) + component(ground.rise, axis, at.cell - stride)
    ahead = vertical_depth(space, tile, after) - depth + component(ground.rise, axis, at.cell)
    gentler = maximum(minimum(behind, ahead), minimum(maximum(behind, ahead), 0.0))
    return (
        where(_is_bank(c, tile.conserved[0, before], -behind), gentler, behind),
        where(_is_bank(c, tile.conserved[0, after], ahead), gentler, ahead),
    )
