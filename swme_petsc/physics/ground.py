"""Give the kernels the geometry of the ground at a pack of cells.

A velocity is tangent to the ground. Its components are taken after the tangent plane has been tipped level
about its contour line, so that their length is the true speed. That frame follows entirely from the tilt t =
grad z / sqrt(1 + J), where J = 1 / cos(theta) = 1 + |t|^2 is the area of the ground over its area on the map.

`solver/run/static_fields.py` fills the arrays, and the kernels in `transport` and `implicit` read them.
"""

from typing import NamedTuple

from ..arrays import Array
from ..compiled.lanes import Lanes, maximum, multiply_add, spread, where
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, load, prefetch_cells
from .coefficients import Coefficients
from .space import Space

# Laws may divide by the pressure, so a flow that lifts off keeps this share of its weight.
_LEAST_LOAD = 1e-12


class Ground(NamedTuple):
    """The ground is held in a rank's arrays, which are indexed [cell] or [component, cell].

    On a plane the arrays of the tilt and of the curvature are empty.
    """

    rise: Array  #: The ground climbs by this much to the next cell along each axis.
    tilt: Array  #: This is t = grad z / sqrt(1 + J), with one component for each axis.
    cosine: Array  #: This is cos(theta), where theta is the angle of the ground.
    #: With these components k, the centrifugal acceleration is K(u, v) = k_0 u^2 + k_1 u v + k_2 v^2.
    curvature: Array
    #: The cell's faces are wider by this factor than on a plane of the same tilt, which shortens the time
    #: step. It is at least 1, or 0 where the elevation has no data.
    face_area_ratio: Array
    walls: Array  #: These rows are described in `physics/walls.py`. They are empty in a case without walls.
    #: This is the pressure head of a unit depth: cos(theta), or 1 / cos(theta) with `-hydrostatic vertical`.
    head_per_depth: Array


@inlined
def component(array: Array, component: int, cell: int) -> Lanes:
    """Return one component of an array [component, cell], for the pack that starts at `cell`."""
    return load(array, component * array.shape[1] + cell)


@inlined
def prefetch_components(array: Array, cell: int) -> None:
    """Prefetch all components of an array [component, cell] for a pack.

    A short row is over before the processor's own prefetching has recognised it.
    """
    for component in range(array.shape[0]):
        prefetch_cells(array, component * array.shape[1] + cell, 1)


@inlined
def prefetch_geometry(space: Space, ground: Ground, cell: int) -> None:
    """Prefetch the geometry of a pack but for its curvature, on curved ground in two dimensions."""
    if space.non_orthogonal:
        prefetch_components(ground.tilt, cell)
        prefetch_cells(ground.cosine, cell, 1)
        prefetch_cells(ground.head_per_depth, cell, 1)
        prefetch_cells(ground.face_area_ratio, cell, 1)


@inlined
def cosine(space: Space, ground: Ground, cell: int) -> Lanes:
    """Return cos(theta) of curved ground. On a plane return 1, as the coefficients include the cosine."""
    return load(ground.cosine, cell) if space.curved else spread(1.0)


@inlined
def area(space: Space, ground: Ground, cell: int) -> Lanes:
    """Return J = 1 / cos(theta), the area of curved ground over its area on the map, or 1 on a plane."""
    total = spread(1.0)
    if space.curved:
        for axis in range(space.dimensions):
            total = multiply_add(
                component(ground.tilt, axis, cell), component(ground.tilt, axis, cell), total
            )
    return total


@inlined
def head_per_depth(space: Space, ground: Ground, cell: int) -> Lanes:
    """Return the factor f with which the depth h adds to the level z + f h, whose slope drives the flow.

    If the pressure is hydrostatic along the ground's normal, f is cos(theta). If it is hydrostatic in a
    vertical column of the cell's volume, f is 1 / cos(theta). On a plane f is 1, as the coefficients include
    the cosine.
    """
    return load(ground.head_per_depth, cell) if space.curved else spread(1.0)


@inlined
def depth_per_head(space: Space, ground: Ground, cell: int) -> Lanes:
    """Return the inverse of `head_per_depth`, without the cost of a division."""
    is_vertical = head_per_depth(space, ground, cell) > 1.0
    return where(is_vertical, cosine(space, ground, cell), area(space, ground, cell))


@inlined
def normal(space: Space, ground: Ground, axis: int, cell: int) -> tuple[Lanes, Lanes]:
    """Return the normal, within the ground, of the grid line that `axis` crosses at a cell.

    It is as long as the piece of that line which has unit length on the map. Its components are those along
    `axis` and along the other axis, in this order.
    """
    if not space.non_orthogonal:
        return spread(1.0), spread(0.0)
    along, other = component(ground.tilt, axis, cell), component(ground.tilt, 1 - axis, cell)
    return multiply_add(other, other, 1.0), -along * other


@inlined
def face_normal(space: Space, ground: Ground, axis: int, cell: int, beyond: int) -> tuple[Lanes, Lanes]:
    """Return the normal of the face between `cell` and `beyond`, as the mean of their `normal` vectors."""
    near, far = normal(space, ground, axis, cell), normal(space, ground, axis, beyond)
    return 0.5 * (near[0] + far[0]), 0.5 * (near[1] + far[1])


@inlined
def frame_rotation(ground: Ground, cell: int, stride: int) -> Lanes:
    """Return the angle by which the frame turns across a cell, against a parallel-transported vector.

    `stride` is the distance in the arrays to the next cell along the axis in question.
    """
    dx = component(ground.tilt, 0, cell + stride) - component(ground.tilt, 0, cell - stride)
    dy = component(ground.tilt, 1, cell + stride) - component(ground.tilt, 1, cell - stride)
    return (
        0.5
        * load(ground.cosine, cell)
        * (component(ground.tilt, 1, cell) * dx - component(ground.tilt, 0, cell) * dy)
    )


@inlined
def centrifugal(space: Space, c: Coefficients, ground: Ground, cell: int, v: Slots) -> Lanes:
    """Return the depth mean of the centrifugal acceleration over g: sum_i K(v_i) / ((2i + 1) g)."""
    total = spread(0.0)
    for i in range(space.velocities):
        term = component(ground.curvature, 0, cell) * v[i] * v[i]
        if space.two_d:
            across = v[space.velocities + i]
            term += (
                component(ground.curvature, 1, cell) * v[i] + component(ground.curvature, 2, cell) * across
            ) * across
        total = multiply_add(space.norms[i], term, total)
    return total * (1.0 / c.pressure)


@inlined
def normal_load(ground: Ground, cell: int, centrifugal_share: Lanes) -> Lanes:
    """Return the pressure that friction feels, over that of the same depth on level ground.

    This is cos(theta) plus `centrifugal_share`, and is kept above 0.
    """
    return maximum(load(ground.cosine, cell) + centrifugal_share, _LEAST_LOAD)
