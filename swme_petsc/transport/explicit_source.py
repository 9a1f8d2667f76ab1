"""The part of the source that goes with the transport step."""

from ..compiled.lanes import Lanes, multiply_add, spread, where
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, at_cells
from ..physics.coefficients import Coefficients, under_load
from ..physics.friction import add_friction, surface_force
from ..physics.ground import Ground, centrifugal, cosine, normal_load
from ..physics.space import Space
from .scheme import Scheme


@inlined
def at_rest(space: Space, c: Coefficients, ground: Ground, cell: int) -> Coefficients:
    """The coefficients of a pack of cells in which nothing moves."""
    return under_load(at_cells(c, cell), cosine(space, ground, cell), spread(0.0))


@inlined
def explicit_force(
    scheme: Scheme,
    c: Coefficients,
    ground: Ground,
    cell: int,
    h: Lanes,
    v: Slots,
    response: Lanes,
    force: Slots,
) -> Lanes:
    """Set `force` to the surface stress plus the explicit friction, and return the overshoot.

    `response` is the velocity change per unit force. Friction that is too stiff for its step
    leaves the flow faster than before: the overshoot is then the squared size of its kick.
    """
    space = scheme.space
    for k in range(space.components):
        force[k] = 0.0
    if scheme.explicit.active:
        load = spread(1.0)
        if space.curved:
            load = normal_load(ground, cell, centrifugal(space, c, ground, cell, v))
        add_friction(space, scheme.explicit, under_load(at_cells(c, cell), load, spread(0.0)), h, v, force)
    overshoot = spread(0.0)
    if scheme.may_overshoot:
        work = spread(0.0)
        for k in range(space.components):
            weighted = space.norms[k] * force[k]
            overshoot = multiply_add(weighted, force[k], overshoot)
            work = multiply_add(weighted, v[k], work)
        overshoot = where(response * overshoot > -2.0 * work, response * response * overshoot, 0.0)
    for i in range(space.velocities):
        force[i] += surface_force(c, i)
    return overshoot
