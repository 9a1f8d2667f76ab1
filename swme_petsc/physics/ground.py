"""The geometry of the ground at a cell, as the kernels need it.

Velocities are kept in the tangent plane tipped level about its contour line, so that their length
is the true speed. All of that frame follows from the `tilt` t = grad z / sqrt(1 + J), where
J = 1 / cos(theta) = 1 + |t|^2 is the ground's area over the map's.
"""

from typing import NamedTuple

from ..arrays import Array
from ..compiled.lanes import Lanes, maximum, multiply_add, spread
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, load, prefetch_cells
from .coefficients import Coefficients
from .space import Space

# Laws may divide by the pressure, so a flow that lifts off keeps this share of its weight.
_LEAST_LOAD = 1e-12


class Ground(NamedTuple):
    """A rank's arrays, as [cell] or [component, cell]. A plane has `rise` alone."""

    rise: Array  #: how much the ground climbs to the next cell along each axis
    tilt: Array
    cosine: Array
    curvature: Array  #: K(v) = [0] u^2 + [1] u v + [2] v^2
    face_area_ratio: Array  #: how much wider the cell's faces are than on a plane; 0 where there is no data


@inlined
def component(array: Array, component: int, cell: int) -> Lanes:
    return load(array, component * array.shape[1] + cell)


@inlined
def prefetch_components(array: Array, cell: int) -> None:
    """Ask for the packs that `part` will read. Short rows are over before the processor guesses them."""
    for component in range(array.shape[0]):
        prefetch_cells(array, component * array.shape[1] + cell, 1)


@inlined
def fetch_shape(space: Space, ground: Ground, cell: int) -> None:
    if space.non_orthogonal:
        prefetch_components(ground.tilt, cell)
        prefetch_cells(ground.cosine, cell, 1)
        prefetch_cells(ground.face_area_ratio, cell, 1)


@inlined
def cosine(space: Space, ground: Ground, cell: int) -> Lanes:
    return load(ground.cosine, cell) if space.curved else spread(1.0)


@inlined
def area(space: Space, ground: Ground, cell: int) -> Lanes:
    """J"""
    total = spread(1.0)
    if space.curved:
        for axis in range(space.dimensions):
            total = multiply_add(
                component(ground.tilt, axis, cell), component(ground.tilt, axis, cell), total
            )
    return total


@inlined
def normal(space: Space, ground: Ground, axis: int, cell: int) -> tuple[Lanes, Lanes]:
    """Of the grid line that `axis` crosses, and as long as that is for a unit on the map.

    Its components are those along `axis` and along the other axis, in this order.
    """
    if not space.non_orthogonal:
        return spread(1.0), spread(0.0)
    along, other = component(ground.tilt, axis, cell), component(ground.tilt, 1 - axis, cell)
    return multiply_add(other, other, 1.0), -along * other


@inlined
def face_normal(space: Space, ground: Ground, axis: int, cell: int, beyond: int) -> tuple[Lanes, Lanes]:
    near, far = normal(space, ground, axis, cell), normal(space, ground, axis, beyond)
    return 0.5 * (near[0] + far[0]), 0.5 * (near[1] + far[1])


@inlined
def frame_rotation(ground: Ground, cell: int, stride: int) -> Lanes:
    """The angle by which the frame turns across a cell, against a vector that keeps its course."""
    dx = component(ground.tilt, 0, cell + stride) - component(ground.tilt, 0, cell - stride)
    dy = component(ground.tilt, 1, cell + stride) - component(ground.tilt, 1, cell - stride)
    return (
        0.5
        * load(ground.cosine, cell)
        * (component(ground.tilt, 1, cell) * dx - component(ground.tilt, 0, cell) * dy)
    )


@inlined
def centrifugal(space: Space, c: Coefficients, ground: Ground, cell: int, v: Slots) -> Lanes:
    """The depth mean of K(u), over g."""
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
    """The pressure that friction feels, over that on level ground."""
    return maximum(load(ground.cosine, cell) + centrifugal_share, _LEAST_LOAD)
