"""Faces between cells that static friction holds.

Numerical viscosity would flatten a pile, so a face between two cells at rest is locked: nothing
crosses it, and each cell feels only the slope of the surface, in proportion to its own depth.
The implicit solve then decides whether that force exceeds the yield stress.
"""

from ...compiled.lanes import Lanes, Mask, any_lane, maximum, minimum, spread, where
from ...compiled.specialise import inlined
from ...physics.coefficients import Coefficients
from ...physics.friction import yield_stress
from ...physics.ground import Ground, part
from ...physics.space import Space
from ..explicit_source import at_rest
from ..scheme import Scheme
from ..tile import Spot, Tile, beside, upright


@inlined
def _is_bank(c: Coefficients, depth: Lanes, height_above: Lanes) -> Mask:
    """A dry neighbour above the surface cannot push."""
    return (depth <= c.h_min) & (height_above > 0.0)


@inlined
def is_locked(
    scheme: Scheme, c: Coefficients, ground: Ground, tile: Tile, at: Spot, axis: int, distance: Lanes
) -> Mask:
    """Whether the face is locked. A step of over twice the angle of repose collapses at once.

    `distance` is that of the two cells, along the ground.
    """
    space = scheme.space
    _, ahead, stride = beside(at, axis)
    h_left, h_right, motion = tile.conserved[0, at.p], tile.conserved[0, ahead], spread(0.0)
    for k in range(1, space.fields):
        motion += abs(tile.conserved[k, at.p]) + abs(tile.conserved[k, ahead])
    deeper = maximum(h_left, h_right)
    still = (motion == 0.0) & (deeper > c.h_min)
    if not any_lane(still):
        return still
    left = yield_stress(scheme.holding, at_rest(space, c, ground, at.cell), maximum(deeper, c.h_min))
    right = yield_stress(
        scheme.holding, at_rest(space, c, ground, at.cell + stride), maximum(deeper, c.h_min)
    )
    strength = where(h_left > h_right, left, where(h_left < h_right, right, minimum(left, right)))
    climb = upright(space, tile, ahead) - upright(space, tile, at.p) + part(ground.rise, axis, at.cell)
    gentle = c.pressure * deeper * abs(climb) <= 2.0 * distance * strength
    return still & (gentle | _is_bank(c, h_right, climb) | _is_bank(c, h_left, -climb))


@inlined
def resting_slopes(
    space: Space, c: Coefficients, ground: Ground, tile: Tile, at: Spot, axis: int
) -> tuple[Lanes, Lanes]:
    """The climb of the surface towards the cell and onwards. At a bank, the other side continues."""
    before, after, stride = beside(at, axis)
    depth = upright(space, tile, at.p)
    behind = depth - upright(space, tile, before) + part(ground.rise, axis, at.cell - stride)
    ahead = upright(space, tile, after) - depth + part(ground.rise, axis, at.cell)
    gentler = maximum(minimum(behind, ahead), minimum(maximum(behind, ahead), 0.0))
    return (
        where(_is_bank(c, tile.conserved[0, before], -behind), gentler, behind),
        where(_is_bank(c, tile.conserved[0, after], ahead), gentler, ahead),
    )
