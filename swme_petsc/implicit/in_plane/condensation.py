"""Linearise the coupled step for Newton's method, and eliminate the moments column by column.

Backward Euler minimises the kinetic energy of v - target plus dt times the dissipation potential of the
stresses. At each node the bulk law gets the rate gamma, with (h gamma)^2 = |du/dzeta|^2 + h^2 Q. Only the
means enter Q, so only they couple cells, and static condensation leaves a system for them alone. After each
step of the means, the moments follow by back substitution with the Jacobian of the iterate before.

`solver/snes/in_plane_system.py` calls `evaluate` for each residual.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ...compiled.lanes import Lanes, lane, maximum, minimum, multiply_add, spread, sqrt, where
from ...compiled.specialise import inlined
from ...compiled.storage import Slots, at_cells, load_cells, slots, slots_of
from ...physics.coefficients import Coefficients, under_load
from ...physics.friction import StressTerm, stress_size
from ...physics.ground import Ground
from ..blocks import triangle_entry as at
from .columns import (
    AREA,
    CREEP,
    DEPTH,
    LAGGED_RATE,
    LOAD,
    PER_SAMPLE,
    RATE,
    SLOPE,
    STOPPING,
    STRAIN,
    STRESS,
    VISCOSITY,
    WEIGHT,
    Columns,
    InPlane,
    is_wet,
    motion_at,
    strain_of_pack,
)
from .strain import Neighbours, cell_at, is_involved


class Iteration(NamedTuple):
    """An iteration tells `evaluate` the time step, and how to linearise the stresses."""

    dt: float
    is_first: bool  #: This is true at the first guess, when there is no earlier Jacobian.
    #: If this is true, no stress gets a slope below its ratio to its rate. That is Picard's method, which is
    #: slow but sure.
    is_picard: bool


class Residual(NamedTuple):
    """The residual has a row for each of this rank's cells that are being solved for."""

    #: These are the impulses that are left on the means, at the places row * dimensions + axis.
    forces: Array
    weights: Array  #: This is the impulse of the column's weight.
    #: This is the largest impulse left on the moments of a cell in the stencil, over that of its weight.
    errors: Array


@inlined
def _newton_slope(model: Slots, k: int, rate: Lanes, stress: Lanes, overlap: Lanes) -> Lanes:
    """Return what to add to the law's slope, as in the primal-dual method of `implicit/gradient.py`.

    The last linear model, which starts at model[k], predicts a stress vector for the new motion. Clipped to
    what the law bears, that vector falls short of `stress` along the motion. The result is the shortfall over
    the rate, which vanishes at the solution. `overlap` is the dot product of the last motion and the new one.
    """
    per_rate = 1.0 / model[k + RATE]
    secant, along = model[k + STRESS] * per_rate, overlap * per_rate
    extra = (model[k + SLOPE] - secant) * (along - model[k + RATE])
    size = sqrt(maximum((secant * rate) * (secant * rate) + extra * (2.0 * secant * along + extra), 0.0))
    borne = (secant * rate * rate + extra * along) * where(size > stress, stress / size, 1.0)
    return maximum(stress * rate - borne, 0.0) / (rate * rate)


@inlined
def _add_stress(
    spec: InPlane,
    term: StressTerm,
    c: Coefficients,
    iteration: Iteration,
    columns: Columns,
    pack: int,
    node: int,
    last: Slots,
    strain_overlap: Lanes,
    matrix: Slots,
) -> None:
    """Add the gradient and the Hessian of the potential at the bed, or at one bulk node, to `matrix`.

    `matrix` is a lower triangle whose last row is the gradient. `last` is v at the iterate before, and
    `strain_overlap` is the in-plane strain's part of the dot product of that motion with the present one.
    """
    space, n = spec.space, spec.unknowns
    cell, model = slots_of(columns.cells, pack), slots_of(columns.samples, pack)
    k = 0 if term.is_bed else (1 + node) * PER_SAMPLE
    motion = motion_at(space, term, node, slots_of(columns.velocities, pack))
    squared = multiply_add(motion[0], motion[0], motion[1] * motion[1])
    rate = maximum(sqrt(squared if term.is_bed else squared + cell[STRAIN]), cell[CREEP])
    if iteration.is_first:
        model[k + LAGGED_RATE] = rate
    local = under_load(c, model[k + LOAD], model[k + LAGGED_RATE])
    stress, slope = stress_size(term, local, cell[DEPTH], term.heights[node], rate)
    stress, slope = iteration.dt * stress, iteration.dt * maximum(slope, 0.0)
    if term.is_bed and term.is_nonsmooth:
        stress, slope = minimum(stress, cell[STOPPING]), where(stress > cell[STOPPING], 0.0, slope)
    per_rate = 1.0 / rate
    secant = stress * per_rate
    if iteration.is_picard:
        slope = maximum(slope, secant)
    elif not iteration.is_first:
        before = motion_at(space, term, node, last)
        overlap = before[0] * motion[0] + before[1] * motion[1]
        slope += _newton_slope(model, k, rate, stress, overlap if term.is_bed else overlap + strain_overlap)
    slope = where(rate > cell[CREEP], slope, secant)
    model[k + RATE], model[k + STRESS], model[k + SLOPE] = rate, stress, slope

    direction = slots(spec.unknowns)  # This is the gradient of rate^2 / 2.
    direction[n - 1] = 0.0 if term.is_bed else 1.0
    secant, bend = term.weights[node] * secant, term.weights[node] * (slope - secant) * per_rate * per_rate
    for axis in range(space.dimensions):
        for i in range(term.first_probed, space.velocities):
            row = spec.places[axis * space.velocities + i]
            direction[row] = term.probes[node, i] * motion[axis]
            for j in range(term.first_probed, i + 1):
                column = spec.places[axis * space.velocities + j]
                entry = at(max(row, column), min(row, column))
                shapes = term.probes[node, i] * term.probes[node, j]
                matrix[entry] = multiply_add(shapes, secant, matrix[entry])
    for i in range(n):
        matrix[at(n, i)] = multiply_add(secant, direction[i], matrix[at(n, i)])
        for j in range(i + 1):
            matrix[at(i, j)] = multiply_add(bend * direction[i], direction[j], matrix[at(i, j)])


@inlined
def _follow_the_means(spec: InPlane, factor: Slots, mean: Slots, strain_change: Lanes, v: Slots) -> None:
    """Set the means in v to `mean`, and move the moments by their part of Newton's step.

    That part follows by back substitution in `factor`, from the changes of the means and of the strain.
    """
    space, n, step = spec.space, spec.unknowns, slots(spec.unknowns)
    step[n - 1] = strain_change
    for axis in range(space.dimensions):
        step[spec.moments + axis] = mean[axis] - v[axis * space.velocities]
    for back in range(spec.moments):
        i = spec.moments - 1 - back
        step[i] = -factor[at(n, i)]
        for j in range(i + 1, n):
            step[i] = multiply_add(-factor[at(j, i)], step[j], step[i])
    for k in range(space.components):
        v[k] = v[k] + step[spec.places[k]] if k % space.velocities else mean[k // space.velocities]


@inlined
def _eliminate_moments(spec: InPlane, least_pivot: Lanes, matrix: Slots) -> None:
    """Factorise the moments' columns of `matrix` as L D L^T. The rest becomes their Schur complement."""
    for k in range(spec.moments):
        inverse = 1.0 / maximum(matrix[at(k, k)], least_pivot)
        for back in range(spec.unknowns - k):
            i = spec.unknowns - back
            factor = matrix[at(i, k)] * inverse
            for j in range(k + 1, i + 1):
                matrix[at(i, j)] = multiply_add(-factor, matrix[at(j, k)], matrix[at(i, j)])
            matrix[at(i, k)] = factor


@inlined
def _linearise(
    spec: InPlane,
    c: Coefficients,
    iteration: Iteration,
    columns: Columns,
    pack: int,
    last: Slots,
    strain_overlap: Lanes,
) -> Lanes:
    """Set a pack's `factors` at its present velocities, and return the 1-norm of its moments' residual."""
    space, bed, bulk = spec.space, spec.local.bed, spec.local.bulk
    n = spec.unknowns
    cell, v = slots_of(columns.cells, pack), slots_of(columns.velocities, pack)
    matrix, target, error = slots(spec.entries), slots_of(columns.targets, pack), spread(0.0)
    for k in range(space.components):
        i, inertia = spec.places[k], cell[DEPTH] * space.norms[k]
        matrix[at(i, i)], matrix[at(n, i)] = inertia, inertia * (v[k] - target[k])
    if bed.active:
        _add_stress(spec, bed, c, iteration, columns, pack, 0, last, strain_overlap, matrix)
    for node in range(bulk.nodes):
        _add_stress(spec, bulk, c, iteration, columns, pack, node, last, strain_overlap, matrix)
    cell[VISCOSITY] = matrix[at(n, n - 1)]
    for i in range(spec.moments):
        error += abs(matrix[at(n, i)])
    _eliminate_moments(spec, cell[DEPTH] * space.norms[space.moments], matrix)
    factor = slots_of(columns.factors, pack)
    for k in range(spec.entries):
        factor[k] = matrix[k]
    return error


@inlined
def evaluate(
    spec: InPlane,
    c: Coefficients,
    ground: Ground,
    neighbours: Neighbours,
    rows: NDArray[np.int64],
    columns: Columns,
    packs: int,
    iteration: Iteration,
    means: Array,
    residual: Residual,
) -> None:
    """Move the columns to the iterate with these `means`, and add its impulses to `residual`.

    `means` is indexed [cell, axis]. `rows` gives each cell's row in the residual, or -1 if it has none. The
    columns keep the factors from which `assemble` forms the Jacobian.
    """
    space, stencil = spec.space, spec.stencil
    d, n = space.dimensions, spec.unknowns
    last, mean, forces = slots(space.components), slots(space.dimensions), slots(stencil.values)
    for pack in range(packs):
        origin, wet = columns.origins[pack], is_wet(neighbours, columns, pack)
        if not is_involved(stencil, neighbours, origin):
            continue
        cell, v = slots_of(columns.cells, pack), slots_of(columns.velocities, pack)
        factor, gradient = slots_of(columns.factors, pack), slots_of(columns.gradients, pack)
        last_strain = cell[STRAIN]
        change = strain_of_pack(stencil, ground, neighbours, columns, pack, means)
        for k in range(space.components):
            last[k] = v[k]
        if not iteration.is_first:
            load_cells(means, origin, mean)
            _follow_the_means(spec, factor, mean, change, v)
        error = _linearise(spec, at_cells(c, origin), iteration, columns, pack, last, last_strain + change)

        for k in range(stencil.values):
            forces[k] = cell[AREA] * factor[at(n, n - 1)] * gradient[k]
        for k in range(d):
            forces[k] += cell[AREA] * factor[at(n, spec.moments + k)]
        counted, error = where(wet, 1.0, 0.0), error / cell[WEIGHT]
        for number in range(columns.counts[pack]):
            if not lane(counted, number):
                continue
            for point in range(stencil.points):
                row = rows[cell_at(stencil, neighbours.pitch, origin + number, point)]
                if row < 0:
                    continue
                if point == 0:
                    residual.weights[row] = lane(cell[WEIGHT], number)
                residual.errors[row] = max(lane(error, number), residual.errors[row])
                for k in range(d):
                    residual.forces[row * d + k] += lane(forces[point * d + k], number)
