"""Residual and line search of the implicit friction step.

In each cell, backward Euler minimises a strictly convex function: the kinetic energy of
v - target plus the work of the stresses. The residual is its gradient in x = (u_bed, alpha).
Each cell converges, and is then frozen, on its own, so its batch and rank make no difference.
"""

from ..compiled.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    maximum,
    minimum,
    multiply_add,
    spread,
    sum_of_lanes,
    where,
)
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, load_cells, slots, slots_of, store_cells
from ..physics.basis import Array
from ..physics.coefficients import Coefficients
from ..physics.friction import Layer, probe, stress_size
from .batch import BED_CREEP, BULK_CREEP, DEPTH, RESPONSE, SCALE, UNCONVERGED, Batch, Implicit, deliver

_ROUNDING = 4 * 2.0**-53
_BISECTIONS = 50
# Friction changes no mean velocity by more than the energy norm of the target, which is below this
# many velocity scales for every N.
_STOPPING_IMPULSE = 4.0


@inlined
def _impulse(
    layer: Layer,
    c: Coefficients,
    cell: Slots,
    node: int,
    motion: Lanes,
    stiffness: Slots,
    intercepts: Slots,
    informed: bool,
) -> Lanes:
    """The velocity change by the stress at one node. Also update Newton's linear model of it.

    At a yield stress the true derivative sends Newton back and forth across the kink. So, as in
    a primal-dual method, a sample is stiffened by as much as its stress exceeds what the last
    model predicted (if `informed`). That term vanishes at the solution.
    """
    sample = 0 if layer.is_bed else 1 + node
    creep = cell[BED_CREEP if layer.is_bed else BULK_CREEP]
    size = maximum(abs(motion), creep) if layer.kinked else abs(motion)
    stress, slope = stress_size(layer, c, cell[DEPTH], layer.heights[node], size)
    stress, slope = cell[RESPONSE] * stress, cell[RESPONSE] * slope
    if not layer.kinked:
        stiffness[sample] = slope
        return slope * motion if layer.linear else where(motion < 0.0, -stress, stress)
    if layer.is_bed:  # More than stops the cell would change nothing, and only cost digits.
        enough = _STOPPING_IMPULSE * cell[SCALE]
        stress, slope = minimum(stress, enough), where(stress > enough, 0.0, slope)
    inverse = 1.0 / size
    impulse = stress * (motion * inverse)
    predicted = multiply_add(stiffness[sample], motion, intercepts[sample]) if informed else impulse
    shortfall = stress - maximum(minimum(where(motion < 0.0, -predicted, predicted), stress), -stress)
    slope = where(size > creep, multiply_add(shortfall, inverse, maximum(slope, 0.0)), stress * inverse)
    stiffness[sample], intercepts[sample] = slope, impulse - slope * motion
    return impulse


@inlined
def _gradient(
    implicit: Implicit,
    c: Coefficients,
    cell: Slots,
    target: Slots,
    x: Slots,
    gradient: Slots,
    stiffness: Slots,
    intercepts: Slots,
    informed: bool,
) -> None:
    surplus = x[0] - target[0]
    for i in range(1, implicit.unknowns):
        surplus -= x[i]
    gradient[0] = surplus
    for i in range(1, implicit.unknowns):
        gradient[i] = multiply_add(implicit.norms[i], x[i] - target[i], -surplus)
    if implicit.bed.active:
        gradient[0] += _impulse(implicit.bed, c, cell, 0, x[0], stiffness, intercepts, informed)
    if implicit.bulk.active:
        for node in range(implicit.bulk.nodes):
            shear = probe(implicit.bulk, node, x)
            impulse = _impulse(implicit.bulk, c, cell, node, shear, stiffness, intercepts, informed)
            for i in range(1, implicit.unknowns):
                gradient[i] = multiply_add(implicit.weighted_probes[node, i], impulse, gradient[i])


@inlined
def _rounding_error(implicit: Implicit, cell: Slots, x: Slots, stiffness: Slots) -> Lanes:
    """What is left of a residual when x is right to the last digit."""
    error = implicit.unknowns * cell[SCALE]
    if implicit.bulk.active:
        shear = gain = spread(0.0)
        for i in range(1, implicit.unknowns):
            shear = maximum(shear, abs(x[i]))
        for node in range(implicit.bulk.nodes):
            gain = multiply_add(implicit.amplification[node], stiffness[1 + node], gain)
        error = multiply_add(shear, gain, error)
    return _ROUNDING * error


@inlined
def residual(
    implicit: Implicit,
    c: Coefficients,
    batch: Batch,
    packs: int,
    tolerances: tuple[float, float],
    stepped: bool,
    unknowns: Array,
    residuals: Array,
    result: Array,
    solve: int,
) -> int:
    """Fill `residuals`, with 0 for frozen cells, and count the cells not yet converged.

    A cell goes to `result` the moment it converges, since some SNES types would move it again.
    None converges before Newton has `stepped` once: a slow change would be lost for good.
    """
    x, gradient = slots(implicit.unknowns), slots(implicit.unknowns)
    count = spread(0.0)
    for pack in range(len(batch.origins)):
        cell = slots_of(batch.cells, pack)
        if pack < packs and any_lane(cell[UNCONVERGED] > 0.0):
            stiffness, intercepts = slots_of(batch.stiffness, pack), slots_of(batch.intercepts, pack)
            target = slots_of(batch.targets, pack)
            load_cells(unknowns, pack * WIDTH, x)
            _gradient(implicit, c, cell, target, x, gradient, stiffness, intercepts, stepped)
            unconverged = cell[UNCONVERGED] > 0.0
            if stepped:
                tolerance = multiply_add(tolerances[0], cell[SCALE], tolerances[1])
                noise = _rounding_error(implicit, cell, x, stiffness)
                small = unconverged
                for i in range(implicit.unknowns):
                    small = small & (abs(gradient[i]) <= multiply_add(implicit.norms[i], tolerance, noise))
                if any_lane(small):
                    deliver(implicit, c, cell, x, small, result, batch.origins[pack], solve)
                unconverged = unconverged & ~small
                cell[UNCONVERGED] = where(unconverged, 1.0, 0.0)
            count += cell[UNCONVERGED]
            for i in range(implicit.unknowns):
                gradient[i] = where(unconverged, gradient[i], 0.0)
        else:
            for i in range(implicit.unknowns):
                gradient[i] = 0.0
        store_cells(residuals, pack * WIDTH, gradient)
    return int(sum_of_lanes(count))


@inlined
def shorten_steps(
    implicit: Implicit, c: Coefficients, batch: Batch, packs: int, unknowns: Array, steps: Array
) -> None:
    """Cut each cell's Newton step, x - step, at the minimum along it.

    By convexity the slope along the step changes sign once, so bisection finds it. We keep the
    far end of the bracket, so that a kink that stopped the step is seen as crossed.
    """
    x, step, trial = slots(implicit.unknowns), slots(implicit.unknowns), slots(implicit.unknowns)
    gradient, unused = slots(implicit.unknowns), slots(implicit.samples)
    for pack in range(packs):
        cell, target = slots_of(batch.cells, pack), slots_of(batch.targets, pack)
        if not any_lane(cell[UNCONVERGED] > 0.0):
            continue
        load_cells(unknowns, pack * WIDTH, x)
        load_cells(steps, pack * WIDTH, step)
        near, far = spread(0.0), spread(1.0)
        noise = _rounding_error(implicit, cell, x, slots_of(batch.stiffness, pack))
        for _ in range(_BISECTIONS):
            length = 0.5 * (near + far)
            for i in range(implicit.unknowns):
                trial[i] = x[i] - length * step[i]
            _gradient(implicit, c, cell, target, trial, gradient, unused, unused, False)
            descent = spread(0.0)
            for i in range(implicit.unknowns):  # A rise within rounding must not stop the step.
                descent += gradient[i] * step[i] + noise * abs(step[i])
            near, far = where(descent >= 0.0, length, near), where(descent >= 0.0, far, length)
        for i in range(implicit.unknowns):
            step[i] = far * step[i]
        store_cells(steps, pack * WIDTH, step)
