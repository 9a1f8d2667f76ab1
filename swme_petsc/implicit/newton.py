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
from ..physics.space import length
from .batch import BED_CREEP, BULK_CREEP, DEPTH, RESPONSE, SCALE, UNCONVERGED, Batch, Implicit, of_pack
from .gather import STOPPING_IMPULSE, deliver

_ROUNDING = 4 * 2.0**-53
_BISECTIONS = 50
# A smooth law has no direction at rest. Its square is still a normal number.
_TINY_MOTION = 1e-150

Vector = tuple[Lanes, Lanes]


@inlined
def _linear_model(implicit: Implicit, stiffness: Slots, sample: int, motion: Vector) -> Vector:
    """The sample's stiffness times `motion`."""
    k = sample * implicit.entries_per_sample
    if not implicit.coupled:
        return stiffness[k] * motion[0], stiffness[k] * motion[1]
    return (
        multiply_add(stiffness[k], motion[0], stiffness[k + 1] * motion[1]),
        multiply_add(stiffness[k + 2], motion[1], stiffness[k + 1] * motion[0]),
    )


@inlined
def _impulse(
    implicit: Implicit,
    layer: Layer,
    c: Coefficients,
    cell: Slots,
    node: int,
    motion: Vector,
    stiffness: Slots,
    intercepts: Slots,
    informed: bool,
) -> Vector:
    """The velocity change by the stress at one node. Also update Newton's linear model of it.

    At a yield stress the true derivative sends Newton back and forth across the kink. So, as in
    a primal-dual method, a sample is stiffened along its motion by as much as its stress exceeds what
    the last model predicted (if `informed`). That term vanishes at the solution.
    """
    space = implicit.solved
    sample = 0 if layer.is_bed else 1 + node
    k, first = sample * implicit.entries_per_sample, sample * space.dimensions
    creep = cell[BED_CREEP if layer.is_bed else BULK_CREEP] if layer.kinked else spread(_TINY_MOTION)
    size = maximum(length(space, motion[0], motion[1]), creep)
    stress, slope = stress_size(layer, c, cell[DEPTH], layer.heights[node], size)
    stress, slope = cell[RESPONSE] * stress, cell[RESPONSE] * slope
    if layer.linear:
        stiffness[k] = slope
        if implicit.coupled:
            stiffness[k + 1], stiffness[k + 2] = 0.0, slope
        return slope * motion[0], slope * motion[1]
    if not (layer.kinked or space.two_d):
        stiffness[k] = slope
        return where(motion[0] < 0.0, -stress, stress), stress
    if layer.is_bed and layer.kinked:  # More than stops the cell would change nothing, and only cost digits.
        enough = STOPPING_IMPULSE * cell[SCALE]
        stress, slope = minimum(stress, enough), where(stress > enough, 0.0, slope)
    inverse = 1.0 / size
    unit = motion[0] * inverse, motion[1] * inverse
    impulse, sideways = (stress * unit[0], stress * unit[1]), stress * inverse
    if layer.kinked:
        borne = stress
        if informed:
            predicted = _linear_model(implicit, stiffness, sample, motion)
            borne = predicted[0] + intercepts[first]
            if space.two_d:
                borne = borne * unit[0] + (predicted[1] + intercepts[first + 1]) * unit[1]
            else:
                borne = where(motion[0] < 0.0, -borne, borne)
        slope = multiply_add(stress - maximum(minimum(borne, stress), -stress), inverse, maximum(slope, 0.0))
    moves = size > creep
    if space.two_d:
        xx, yy = unit[0] * unit[0], unit[1] * unit[1]
        stiffness[k] = where(moves, multiply_add(slope, xx, sideways * yy), sideways)
        stiffness[k + 1] = where(moves, (slope - sideways) * (unit[0] * unit[1]), 0.0)
        stiffness[k + 2] = where(moves, multiply_add(slope, yy, sideways * xx), sideways)
    else:
        stiffness[k] = where(moves, slope, sideways)
    if layer.kinked:
        modelled = _linear_model(implicit, stiffness, sample, motion)
        for axis in range(space.dimensions):
            intercepts[first + axis] = impulse[axis] - modelled[axis]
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
    space, bulk = implicit.solved, implicit.bulk
    second = space.components - space.velocities
    for start in range(0, space.components, space.velocities):
        surplus = x[start] - target[start]
        for k in range(start + 1, start + space.velocities):
            surplus -= x[k]
        gradient[start] = surplus
        for k in range(start + 1, start + space.velocities):
            gradient[k] = multiply_add(space.norms[k], x[k] - target[k], -surplus)
    if implicit.bed.active:
        impulse = _impulse(
            implicit, implicit.bed, c, cell, 0, (x[0], x[second]), stiffness, intercepts, informed
        )
        for axis in range(space.dimensions):
            gradient[axis * space.velocities] += impulse[axis]
    if bulk.active:
        for node in range(bulk.nodes):
            shear = probe(bulk, node, x, 0), probe(bulk, node, x, second)
            impulse = _impulse(implicit, bulk, c, cell, node, shear, stiffness, intercepts, informed)
            for axis in range(space.dimensions):
                for i in range(1, space.velocities):
                    k = axis * space.velocities + i
                    gradient[k] = multiply_add(implicit.weighted_probes[node, i], impulse[axis], gradient[k])


@inlined
def _rounding_error(implicit: Implicit, cell: Slots, x: Slots, stiffness: Slots) -> Lanes:
    """What is left of a residual when x is right to the last digit."""
    space = implicit.solved
    error = space.velocities * cell[SCALE]
    if implicit.bulk.active:
        for axis in range(space.dimensions):
            shear = gain = spread(0.0)
            for i in range(1, space.velocities):
                shear = maximum(shear, abs(x[axis * space.velocities + i]))
            for node in range(implicit.bulk.nodes):
                k = (1 + node) * implicit.entries_per_sample
                size = stiffness[k + 2 * axis] + abs(stiffness[k + 1]) if implicit.coupled else stiffness[k]
                gain = multiply_add(implicit.amplification[node], size, gain)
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
    The state before the step never counts until Newton has `stepped`: a slow change would be lost for good.
    """
    x, gradient = slots(implicit.unknowns), slots(implicit.unknowns)
    count = spread(0.0)
    for pack in range(len(batch.origins)):
        cell = slots_of(batch.cells, pack)
        if pack < packs and any_lane(cell[UNCONVERGED] > 0.0):
            stiffness, intercepts = slots_of(batch.stiffness, pack), slots_of(batch.intercepts, pack)
            target = slots_of(batch.targets, pack)
            load_cells(unknowns, pack * WIDTH, x)
            local = of_pack(implicit, c, cell, batch.origins[pack])
            _gradient(implicit, local, cell, target, x, gradient, stiffness, intercepts, stepped)
            unconverged = cell[UNCONVERGED] > 0.0
            if stepped or implicit.guesses:
                tolerance = multiply_add(tolerances[0], cell[SCALE], tolerances[1])
                noise = _rounding_error(implicit, cell, x, stiffness)
                small = unconverged
                for i in range(implicit.unknowns):
                    small = small & (
                        abs(gradient[i]) <= multiply_add(implicit.solved.norms[i], tolerance, noise)
                    )
                if any_lane(small):
                    deliver(implicit, c, batch, pack, x, small, result, solve)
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
    gradient, unused = slots(implicit.unknowns), slots(implicit.stiffness_entries)
    for pack in range(packs):
        cell, target = slots_of(batch.cells, pack), slots_of(batch.targets, pack)
        if not any_lane(cell[UNCONVERGED] > 0.0):
            continue
        load_cells(unknowns, pack * WIDTH, x)
        load_cells(steps, pack * WIDTH, step)
        near, far = spread(0.0), spread(1.0)
        noise = _rounding_error(implicit, cell, x, slots_of(batch.stiffness, pack))
        local = of_pack(implicit, c, cell, batch.origins[pack])
        for _ in range(_BISECTIONS):
            middle = 0.5 * (near + far)
            for i in range(implicit.unknowns):
                trial[i] = x[i] - middle * step[i]
            _gradient(implicit, local, cell, target, trial, gradient, unused, unused, False)
            descent = spread(0.0)
            for i in range(implicit.unknowns):  # A rise within rounding must not stop the step.
                descent += gradient[i] * step[i] + noise * abs(step[i])
            near, far = where(descent >= 0.0, middle, near), where(descent >= 0.0, far, middle)
        for i in range(implicit.unknowns):
            step[i] = far * step[i]
        store_cells(steps, pack * WIDTH, step)
