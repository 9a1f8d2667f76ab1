"""Let small grains sink, and let a tracer diffuse, within each column of layers.

Between a lower layer with the value a and an upper one with b, the flux downwards is

    q b (1 - a) + q (b - a) / (exp(P) - 1),    P = q dz / D.

It is monotone, and it vanishes on the exact logistic equilibrium. Without q it is D (b - a) / dz. The step is
backward Euler with q and D from its start, solved by Newton's method. `tracers/process.py` calls `segregate`.
"""

from typing import NamedTuple

from ..arrays import Array
from ..compiled.lanes import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    lane_numbers,
    largest_lane,
    maximum,
    minimum,
    multiply_add,
    spread,
    where,
)
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, load, load_cells, slots, store_cells
from ..layout.active_cells import tile_count
from ..physics.coefficients import Coefficients, inverse_depth
from ..physics.ground import cosine
from ..physics.space import length
from .layers import Cells, Layers, span_of

# These are the constants that Trewhela, Ancey and Gray (2021) measured, and the packing of the grains.
_A, _B, _C, _E, _PACKING = 0.108, 0.3744, 0.2712, 2.0957, 0.6
# In a film, a step may be a billion times as long as its layers need to reach their equilibrium. Beyond this
# many, q and D are lowered alike. That keeps the equilibrium, and it keeps the solve well conditioned.
_STIFFEST = 1e5
# Newton's method converges quadratically, so a change of this size is the last that matters.
_LAST_CHANGE = 1e-6
# Beyond this P, the diffusive part of the flux is below the rounding error of the rest.
_LARGEST_P = 40.0


class Grains(NamedTuple):
    """The grains say how fast a tracer sinks. All values are in SI, and all are 0 for a passive tracer."""

    small: float = 0.0  #: This is the diameter of the small grains.
    large: float = 0.0  #: This is the diameter of the large grains.
    speed: float = 0.0  #: This is a constant q, which replaces the measured law.
    plane_cosine: float = 0.0  #: This is cos(theta) of the plane, and 1 on an elevation.


@inlined
def measured_law(
    grains: Grains, c: Lanes, shear: Lanes, cover: Lanes, cos_theta: Lanes
) -> tuple[Lanes, Lanes]:
    """Return q and D of Trewhela, Ancey and Gray (2021), in SI.

    `c` is the fraction of small grains, `shear` the shear rate, and `cover` the depth of the material above.
    With the mean diameter d and the ratio R of the diameters,

        q = B cos(theta) shear d^2 ((R - 1) + E (1 - c) (R - 1)^2) / (C d + packing cover cos(theta)),
        D = A shear d^2.
    """
    d, excess = c * grains.small + (1.0 - c) * grains.large, grains.large / grains.small - 1.0
    mobility, drive = shear * d * d, excess + _E * (1.0 - c) * (excess * excess)
    return _B * cos_theta * mobility * drive / (_C * d + _PACKING * cover * cos_theta), _A * mobility


@inlined
def _expm1(x: Lanes) -> Lanes:
    """Return exp(x) - 1 for x up to _LARGEST_P, from Taylor's series at x / 256 and eight doublings.

    The C library would take the lanes one at a time.
    """
    small, series = x * (1.0 / 256.0), spread(1.0)
    for n in range(10, 1, -1):
        series = multiply_add(series, small * (1.0 / n), 1.0)
    result = small * series
    for _ in range(8):
        result *= result + 2.0
    return result


@inlined
def _shear_at(layers: Layers, variables: Slots, j: int) -> Lanes:
    """Return the length of d(h u)/d zeta at the interface under layer j."""
    space = layers.space
    along_x = along_y = spread(0.0)
    for i in range(1, space.velocities):
        along_x += layers.shears[j, i] * variables[1 + i]
        along_y += layers.shears[j, i] * variables[space.variables - space.velocities + i]
    return length(space, along_x, along_y)


@inlined
def _solve(layers: Layers, sinking: Slots, mixing: Slots, old: Slots, c: Slots, is_wanted: Mask) -> Mask:
    """Solve for the new values `c`, which start as `old`, and return where Newton's method has failed.

    In a step, the share sinking[j] b (1 - a) + mixing[j] (b - a) of a layer goes down through interface j.
    Each iteration solves a tridiagonal system by Thomas's algorithm. A lane that has converged is left alone,
    so that its result does not depend on the others.
    """
    upper, change, is_open = slots(layers.count), slots(layers.count), is_wanted
    for _ in range(40 + 4 * layers.count):
        # These are the flux out through the layer's floor, and its derivatives by -a and by b.
        flux = by_a = by_b = last_upper = last_change = spread(0.0)
        for k in range(layers.count):
            a, b, sinks, mixes = c[k], c[min(k + 1, layers.count - 1)], sinking[k + 1], mixing[k + 1]
            from_above = sinks * b * (1.0 - a) + mixes * (b - a)
            next_by_a, next_by_b = sinks * b + mixes, sinks * (1.0 - a) + mixes
            inverse = 1.0 / (1.0 + next_by_a + by_b - by_a * last_upper)
            last_change = (old[k] - a + (from_above - flux) + by_a * last_change) * inverse
            last_upper = next_by_b * inverse
            upper[k], change[k] = last_upper, last_change
            flux, by_a, by_b = from_above, next_by_a, next_by_b
        step = largest = spread(0.0)
        for k in range(layers.count - 1, -1, -1):
            step = change[k] + upper[k] * step
            largest = maximum(abs(step), largest)
            c[k] = where(is_open, minimum(maximum(c[k] + step, 0.0), 1.0), c[k])
        is_open = is_open & ~(largest < _LAST_CHANGE)
        if not any_lane(is_open):
            break
    return is_open


@inlined
def _restore_amount(layers: Layers, old: Slots, c: Slots) -> None:
    """Give the column back the rounding errors of a stiff solve, without leaving the range from 0 to 1."""
    missing = room = spread(0.0)
    for k in range(layers.count):
        missing += old[k] - c[k]
        room += c[k] * (1.0 - c[k])
    share = where(room > 0.0, minimum(maximum(missing / room, -1.0), 1.0), 0.0)
    for k in range(layers.count):
        c[k] += share * c[k] * (1.0 - c[k])


@inlined
def segregate(
    layers: Layers,
    cells: Cells,
    c: Coefficients,
    grains: Grains,
    seconds: float,
    state: Array,
    diffusivity: Array,
    tracer: Array,
) -> int:
    """Segregate and diffuse `tracer` in the wet cells over a step of so many `seconds`.

    `diffusivity` is each cell's D in m^2/s, besides that of the grains. Return the index of a cell in which
    the solve has failed, or -1.
    """
    space, failed = layers.space, -1
    variables, old, new = slots(space.variables), slots(layers.count), slots(layers.count)
    sinking, mixing = slots(layers.interfaces), slots(layers.interfaces)
    for tile in range(tile_count(space, cells.active, 0)):
        first, stop = span_of(space, cells, tile)
        for cell in range(first, stop, WIDTH):
            load_cells(state, cell, variables)
            is_wet = (variables[0] > cells.h_min) & (lane_numbers() < stop - cell)
            if not any_lane(is_wet):
                continue
            load_cells(tracer, cell, old)
            dz = variables[0] * (c.metres_per_depth / layers.count)
            inverse_dz, cos_theta = 1.0 / dz, grains.plane_cosine * cosine(space, cells.ground, cell)
            shear_per_momentum = (
                c.si_per_velocity / layers.count * inverse_depth(c, variables[0]) * inverse_dz
            )
            for j in range(1, layers.count):
                q, d = spread(grains.speed), spread(0.0)
                if grains.small > 0.0:
                    shear, between = (
                        shear_per_momentum * _shear_at(layers, variables, j),
                        0.5 * (old[j - 1] + old[j]),
                    )
                    q, d = measured_law(grains, between, shear, (layers.count - j) * dz, cos_theta)
                sinks = where(is_wet, seconds * q * inverse_dz, 0.0)
                mixes = where(is_wet, seconds * (d + load(diffusivity, cell)) * inverse_dz * inverse_dz, 0.0)
                mixes = where(sinks > 0.0, sinks / _expm1(minimum(sinks / mixes, _LARGEST_P)), mixes)
                scale = _STIFFEST / maximum(sinks + mixes, _STIFFEST)
                sinking[j], mixing[j] = scale * sinks, scale * mixes
            load_cells(tracer, cell, new)
            has_failed = _solve(layers, sinking, mixing, old, new, is_wet)
            if any_lane(has_failed):
                failed = cell + int(largest_lane(where(has_failed, lane_numbers(), 0.0)))
            _restore_amount(layers, old, new)
            store_cells(tracer, cell, new)
    return failed
