"""The part of the source that goes with the transport step."""

from ..compiled.lanes import Lanes, multiply_add, spread, where
from ..compiled.specialise import inlined
from ..compiled.storage import Slots
from ..physics.coefficients import Coefficients
from ..physics.friction import add_friction, surface_force
from .scheme import Scheme


@inlined
def explicit_force(
    scheme: Scheme, c: Coefficients, h: Lanes, v: Slots, response: Lanes, force: Slots
) -> Lanes:
    """Set `force` to the surface stress plus the explicit friction, and return the overshoot.

    `response` is the velocity change per unit force. Friction that is too stiff for its step
    leaves the flow faster than before: the overshoot is then the squared size of its kick.
    """
    model = scheme.model
    for i in range(model.velocities):
        force[i] = 0.0
    if scheme.explicit.active:
        add_friction(scheme.explicit, c, h, v, force)
    overshoot = spread(0.0)
    if scheme.may_overshoot:
        work = spread(0.0)
        for i in range(model.velocities):
            weighted = model.norms[i] * force[i]
            overshoot = multiply_add(weighted, force[i], overshoot)
            work = multiply_add(weighted, v[i], work)
        overshoot = where(response * overshoot > -2.0 * work, response * response * overshoot, 0.0)
    for i in range(model.velocities):
        force[i] += surface_force(c, i)
    return overshoot
