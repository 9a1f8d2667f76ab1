"""Implement the paper's scheme: first-order Price-C (Canestrelli and others 2009) on a straight path in U.

It is not well balanced, and works only on a plane. `sweep.py` calls it if `scheme.as_published` is set.
"""

import numpy as np

from ..compiled.lanes import Lanes, any_lane, minimum, multiply_add, spread, where
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, slots
from ..physics.basis import gauss_rule
from ..physics.coefficients import Coefficients, inverse_depth, is_thin
from ..physics.ground import Ground, component
from ..physics.models import Model, apply_matrix, depth_column
from .explicit_source import explicit_force
from .fluctuations import price_c_weights
from .mass import new_depth
from .scheme import Scheme, Step
from .tile import PackIndex, Tile, beside, facing

_PATH_POINTS, _PATH_WEIGHTS = map(np.ascontiguousarray, gauss_rule(3))


@inlined
def _invert_three(c: Coefficients, h: Slots, inverses: Slots) -> None:
    """Set `inverses` to the `inverse_depth` of three monotone depths, for the price of one division."""
    outer = h[0] * h[2]
    shared = 1.0 / (outer * h[1])
    inverses[0], inverses[1], inverses[2] = shared * h[1] * h[2], shared * outer, shared * h[1] * h[0]
    thin = is_thin(c, minimum(h[0], h[2]))
    if any_lane(thin):
        for point in range(3):
            inverses[point] = where(thin, inverse_depth(c, h[point]), inverses[point])


@inlined
def _average_matrix(
    model: Model, c: Coefficients, left: Slots, jump: Slots, mean_column: Slots, mean_v: Slots
) -> None:
    """Average A(left + s jump) over 0 < s < 1 with three Gauss points.

    The result is added to `mean_column` and `mean_v`, which `apply_matrix` takes as a matrix.
    """
    h, inverses = slots(3), slots(3)
    for point in range(3):
        h[point] = multiply_add(_PATH_POINTS[point], jump[0], left[0])
    _invert_three(c, h, inverses)
    v, column = slots(model.components), slots(model.components)
    for point in range(3):
        s, weight = _PATH_POINTS[point], _PATH_WEIGHTS[point]
        for i in range(model.components):
            v[i] = inverses[point] * multiply_add(s, jump[1 + i], left[1 + i])
        depth_column(model, c.pressure * h[point], v, 0, column)
        for i in range(model.components):
            mean_v[i] = multiply_add(weight, v[i], mean_v[i])
            mean_column[i] = multiply_add(weight, column[i], mean_column[i])


@inlined
def solve_face(scheme: Scheme, c: Coefficients, step: Step, tile: Tile, at: PackIndex, axis: int) -> None:
    """Set the tile's mass flux and fluctuations at the face ahead of `at` along `axis`.

    The fluctuations are D- and D+ = (A -+ Q) dU / 2, where A is averaged along the path and Q is the
    viscosity matrix of Price-C.
    """
    model, space = scheme.model, scheme.space
    left, jump, ahead = slots(model.variables), slots(model.variables), beside(at, axis)[1]
    for k in range(model.variables):
        left[k] = tile.conserved[facing(space, axis, k), at.p]
        jump[k] = tile.conserved[facing(space, axis, k), ahead] - left[k]
    column, v = slots(model.components), slots(model.components)
    _average_matrix(model, c, left, jump, column, v)
    once, twice = slots(model.variables), slots(model.variables)
    apply_matrix(model, column, v, 0, jump, once)
    apply_matrix(model, column, v, 0, once, twice)
    of_jump, of_twice = price_c_weights(step.spacing[axis] / step.full_dt[axis])
    for k in range(model.variables):
        viscous = multiply_add(0.5 * of_jump, jump[k], 0.5 * of_twice * twice[k])
        row = axis * model.variables + facing(space, axis, k)
        if k == 0:
            tile.to_left[row, at.p] = (
                0.5 * (left[1] + tile.conserved[facing(space, axis, 1), ahead]) - viscous
            )
        else:
            tile.to_left[row, at.p] = multiply_add(0.5, once[k], -viscous)
            tile.to_right[row, at.p] = multiply_add(0.5, once[k], viscous)


@inlined
def update_cell(
    scheme: Scheme, c: Coefficients, step: Step, ground: Ground, tile: Tile, at: PackIndex, variables: Slots
) -> tuple[Lanes, Lanes]:
    """Set `variables` to U after the transport, gravity and the explicit source.

    Return the share of dt for the implicit solve, which is always 1, and the overshoot of `explicit_force`.
    """
    space = scheme.space
    v, force = slots(space.components), slots(space.components)
    h, h_new = tile.conserved[0, at.p], new_depth(space, step, ground, tile, at)
    inverse = inverse_depth(c, h)
    for k in range(space.components):
        variables[1 + k] = tile.conserved[1 + k, at.p]
        v[k] = inverse * variables[1 + k]
    overshoot = explicit_force(scheme, c, ground, at.cell, h, v, step.dt * inverse, force)
    weight = h_new if step.method.implicit else h
    for axis in range(space.dimensions):
        behind, _, stride = beside(at, axis)
        climb = component(ground.rise, axis, at.cell - stride) + component(ground.rise, axis, at.cell)
        force[axis * space.velocities] += -0.5 * c.pressure / step.spacing[axis] * climb * weight
        for k in range(1, space.variables):
            moved = (
                tile.to_right[axis * space.variables + k, behind]
                + tile.to_left[axis * space.variables + k, at.p]
            )
            variables[k] = multiply_add(-step.dt / step.spacing[axis], moved, variables[k])
    variables[0] = h_new
    for k in range(1, space.variables):
        source = where(weight > c.h_min, force[k - 1], 0.0)
        variables[k] = where(h_new > c.h_min, multiply_add(step.dt, source, variables[k]), 0.0)
    return spread(1.0), overshoot
