"""Evaluate the source terms that are explicit: the surface stress, and any explicit friction.

The cell updates of both schemes call this, as does the predictor. Gravity is not here, since each scheme
treats it as a slope of the bed.
"""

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
    """Return the coefficients of a pack of cells at rest, which feel no centrifugal force."""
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

    `force` has the order of v, and `response` is the change of velocity per unit force, dt / h. Friction that
    is too stiff for the step leaves the flow with more kinetic energy than before. The overshoot is then the
    depth mean of the squared change of velocity, and is otherwise 0.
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
