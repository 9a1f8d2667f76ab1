"""Describe vertical walls to the kernels, and give the force with which a wall resists a flow.

A wall does not change the ground. It shuts a share of some faces, up to the height of its crest. A cell whose
faces are all shut lies within the wall, and its bed is the wall's top. Any other cell with a shut share is a
cut cell, and keeps its whole area. `case/structures/wall_faces.py` fills the rows of `Ground.walls`.
"""

from ..compiled.lanes import Lanes, Mask, maximum, spread, sqrt, where
from ..compiled.specialise import inlined
from .ground import Ground, component, cosine, head_per_depth, normal
from .space import Space

#: These are the rows of `Ground.walls`. OWNER numbers the wall that touches a cell from 1, and is 0
#: elsewhere. TOP is the height of a cell's bed above the ground. FLAW marks a cell in which the grid is too
#: coarse for the wall, as `wall_faces.py` describes. All heights are vertical.
OWNER, TOP, FLAW = 0, 1, 2
#: The rows SHUT + axis and FACE_OWNER + axis give the shut share of the face ahead of the cell along an axis,
#: and the number of its wall. The rows CREST + 2 axis + side give the height of that face's crest above the
#: ground of the cell behind it (side 0) and of the cell ahead of it (side 1). The two differ at a cliff.
SHUT, FACE_OWNER, CREST = 3, 5, 7
WALL_ROWS = 11

#: A wall far below the surface bears this factor times the stagnation pressure rho u^2 / 2 on its height.
DRAG_FACTOR = 1.0
# Each iteration for the depth behind a shock gains about a digit.
_SHOCK_ITERATIONS = 4


@inlined
def is_at_wall(ground: Ground, cell: int) -> Mask:
    """Return where a cell is cut by a wall, or lies within one."""
    return component(ground.walls, OWNER, cell) > 0.0


@inlined
def shut_share(ground: Ground, axis: int, cell: int) -> Lanes:
    """Return the share that walls shut of the face ahead of `cell` along `axis`."""
    return component(ground.walls, SHUT + axis, cell)


@inlined
def crest_above(ground: Ground, axis: int, face: int, cell: int) -> Lanes:
    """Return how high the crest of the face ahead of the cell `face` stands above the bed of `cell`."""
    crest = component(ground.walls, CREST + 2 * axis + (0 if cell == face else 1), face)
    return maximum(crest - component(ground.walls, TOP, cell), 0.0)


@inlined
def depth_to_crest(space: Space, ground: Ground, axis: int, face: int, cell: int) -> Lanes:
    """Return the depth h in `cell` whose vertical height h / cos(theta) reaches the crest of a face."""
    return crest_above(ground, axis, face, cell) * cosine(space, ground, cell)


@inlined
def head_of_top(space: Space, ground: Ground, cell: int) -> Lanes:
    """Return what the top of a wall adds to the level in a cell, as the material that it displaces would."""
    displaced = component(ground.walls, TOP, cell) * cosine(space, ground, cell)
    return displaced * head_per_depth(space, ground, cell)


@inlined
def wall_normal(
    space: Space, ground: Ground, per_length: tuple[float, float], cell: int, pitch: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the two components of the vector n that points into the wall in a cell, and the depth it dams.

    The vector is the sum of the faces' outward normals, each times its shut share. That is the wall's true
    normal times its length within the cell, over the cell's area on the map. `per_length` holds 1 / dx and 1
    / dy. The depth is the one that reaches the highest crest.
    """
    n_x = n_y = deepest = spread(0.0)
    for axis in range(space.dimensions):
        net = spread(0.0)
        for side in range(2):
            face = cell if side else cell - (pitch if axis else 1)
            depth = depth_to_crest(space, ground, axis, face, cell)
            net += where(depth > 0.0, (2 * side - 1) * per_length[axis] * shut_share(ground, axis, face), 0.0)
            deepest = maximum(deepest, depth)
        along, other = normal(space, ground, axis, cell)
        n_x, n_y = n_x + net * (other if axis else along), n_y + net * (along if axis else other)
    return n_x, n_y, deepest


@inlined
def reflection(gravity: Lanes, h: Lanes, u: Lanes) -> tuple[Lanes, Lanes]:
    """Return the resistance K of a wall that a flow of the depth h meets at the speed u, and r = h_wall / h.

    This is the exact Riemann problem at a wall (Toro 2001), with the Froude number F = u / sqrt(g h). A flow
    that approaches is stopped by a shock, with F^2 = (r - 1)^2 (r + 1) / (2 r). One that leaves has a
    rarefaction behind it, with r = (1 + F / 2)^2. The wall bears K u = g (h_wall^2 - h^2) / 2 more than the
    hydrostatic force.
    """
    celerity = sqrt(gravity * h)
    froude = where(celerity > 0.0, u / celerity, 0.0)
    rise_per_froude = spread(1.0)
    for _ in range(_SHOCK_ITERATIONS):
        ratio = 1.0 + maximum(froude, 0.0) * rise_per_froude
        rise_per_froude = sqrt(2.0 * ratio / (ratio + 1.0))
    rise_per_froude = where(
        froude > 0.0, rise_per_froude, where(froude > -2.0, 1.0 + 0.25 * froude, -1.0 / froude)
    )
    ratio = 1.0 + froude * rise_per_froude
    return 0.5 * h * celerity * (ratio + 1.0) * rise_per_froude, ratio
