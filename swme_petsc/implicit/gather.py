"""Gather wet cells into a batch for the implicit friction solve, and write their results back.

`solver/snes/friction.py` calls `gather`, and `newton.py` calls `deliver` for each cell that converges.

A pack is WIDTH neighbouring cells. With the velocities v = (u_mean, alpha_1, ..., alpha_N), the state is U =
(h, h v). The unknowns x of the solve are v with the bed velocity u_mean + sum(alpha_i) in place of u_mean. A
step of second order solves twice, as FIRST_OF_TWO and LAST_OF_TWO.
"""

from typing import NamedTuple

from ..arrays import Array
from ..compiled.lanes import WIDTH, Lanes, Mask, any_lane, lane_numbers, maximum, minimum, spread, sqrt, where
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, load, load_cells, prefetch_cells, slots, slots_of, store_cells
from ..layout.active_cells import ActiveCells, tile_count, tile_span
from ..layout.patch import Patch
from ..physics.coefficients import Coefficients, inverse_depth, is_thin
from ..physics.friction import probe, stress_size
from ..physics.ground import Ground, centrifugal, normal_load, prefetch_components
from ..physics.space import Space, length, mean_speed
from ..transport.balanced.predictor import GAMMA, REACH
from .batch import (
    BED_CREEP,
    BULK_CREEP,
    DEPTH,
    FIRST_OF_TWO,
    LAGGED_SPEED,
    LAST_OF_TWO,
    LOAD,
    PACKS_PER_TILE,
    RESPONSE,
    SCALE,
    UNCONVERGED,
    Batch,
    Implicit,
    of_pack,
)

# Below these fractions of a cell's velocity scale a yield stress fades linearly to 0.
_BED_CREEP, _BULK_CREEP = 1e-14, 1e-9
# This is the least velocity scale. Ahead of a wave, velocities underflow and have no digits to converge in.
_SLOWEST = 1e-80
#: Friction changes no mean velocity by more than the energy norm of the target, which is below this
#: many velocity scales for every N.
STOPPING_IMPULSE = 4.0
# The centrifugal term is not extrapolated by more than this share of gravity.
_LARGEST_EXTRAPOLATION = 0.5
# The first guess evaluates the law at this share of the target speed too. It does not use the law's
# derivative, since that of a user's law is too noisy for the guess to be accepted.
_BELOW = 1 - 2.0**-10


class Problem(NamedTuple):
    """A problem holds the arrays and the duration of one implicit solve."""

    state: Array  #: This is U at the start of the step.
    #: This is the state before friction, which the solve overwrites with its result. It holds (h, v) for
    #: FIRST_OF_TWO, and otherwise U.
    target: Array
    stage: Array  #: For LAST_OF_TWO, this is the result of the first solve.
    share: Array  #: For LAST_OF_TWO, this is each cell's share of dt that is left to the solve.
    dt: float  #: Friction acts for this long, or in LAST_OF_TWO for `share` times this.
    which: int  #: This is ONLY, FIRST_OF_TWO or LAST_OF_TWO.


@inlined
def _bed_speed(space: Space, v: Slots) -> Lanes:
    sums = slots(2)
    for k in range(space.components):
        sums[k // space.velocities] += v[k]
    return length(space, sums[0], sums[1])


@inlined
def _lag(
    implicit: Implicit,
    c: Coefficients,
    ground: Ground,
    problem: Problem,
    origin: int,
    old: Slots,
    newer: Slots,
    cell: Slots,
) -> None:
    """Freeze the load and any velocity-weakening factor in `cell`, as they would spoil the convexity.

    `old` holds the velocities before the step, and `newer` those after the first solve if that is done. The
    first solve of two takes the centrifugal term GAMMA dt too early. The last makes up for that by taking it
    as much too late, which keeps the step of second order.
    """
    space = implicit.space
    if space.curved:
        share = centrifugal(space, c, ground, origin, old)
        if problem.which == LAST_OF_TWO:
            later = centrifugal(space, c, ground, origin, newer)
            onwards = (0.5 / (GAMMA * GAMMA) - 1.0) * (later - share)
            share = later + maximum(minimum(onwards, _LARGEST_EXTRAPOLATION), -_LARGEST_EXTRAPOLATION)
        cell[LOAD] = normal_load(ground, origin, share)
    if implicit.bed.velocity_weakening:
        cell[LAGGED_SPEED] = _bed_speed(space, newer)
    if implicit.bulk.velocity_weakening:
        for node in range(implicit.bulk.nodes):
            along = probe(implicit.bulk, node, newer, 0)
            across = probe(implicit.bulk, node, newer, space.components - space.velocities)
            cell[LAGGED_SPEED + 1 + node] = length(space, along, across)


@inlined
def _quadratic_guess(implicit: Implicit, c: Coefficients, cell: Slots, goal: Lanes) -> Lanes:
    """Return a first guess for N = 0, by solving the step with a parabola in place of the law.

    The parabola meets the law at rest, at the target speed |goal| and just below it. So the guess is exact
    for Coulomb, Voellmy and Manning beds.
    """
    speed, response = abs(goal), cell[RESPONSE]
    at_rest = response * stress_size(implicit.bed, c, cell[DEPTH], 0.0, spread(0.0))[0]
    gain = response * stress_size(implicit.bed, c, cell[DEPTH], 0.0, speed)[0] - at_rest
    below = response * stress_size(implicit.bed, c, cell[DEPTH], 0.0, _BELOW * speed)[0] - at_rest
    quadratic = maximum(minimum((_BELOW * gain - below) * (1.0 / (_BELOW * (1.0 - _BELOW))), gain), 0.0)
    excess, linear = speed - at_rest, speed + gain - quadratic
    share, of = 2.0 * excess, linear + sqrt(maximum(linear * linear + 4.0 * quadratic * excess, 0.0))
    if implicit.bed.yields:
        held = cell[BED_CREEP] + minimum(at_rest, STOPPING_IMPULSE * cell[SCALE])
        share, of = where(excess > 0.0, share, cell[BED_CREEP]), where(excess > 0.0, of, held)
    return where(of > 0.0, goal * (share / of), 0.0)


@inlined
def _set_scales(implicit: Implicit, c: Coefficients, cell: Slots, goal: Slots, guess: Slots) -> None:
    """Set a pack's velocity scale and creep speeds in `cell`, from its target `goal` and its `guess`."""
    scale = shear_scale = spread(0.0)
    for k in range(implicit.unknowns):
        size = maximum(abs(goal[k]), abs(guess[k]))
        scale = maximum(size, scale)
        if k % implicit.space.velocities:
            shear_scale = maximum(size, shear_scale)
    scale += _SLOWEST
    if implicit.bulk.yields:
        at_yield = cell[RESPONSE] * stress_size(implicit.bulk, c, cell[DEPTH], 0.0, spread(0.0))[0]
        shear_scale = maximum(maximum(shear_scale, at_yield), 1e-3 * scale)
        scale = maximum(scale, shear_scale)
        cell[BULK_CREEP] = _BULK_CREEP * shear_scale
    if implicit.bed.yields:
        cell[BED_CREEP] = _BED_CREEP * scale
    elif implicit.bed.is_nonsmooth:
        cell[BED_CREEP] = _SLOWEST * scale
    cell[SCALE] = scale


@inlined
def _take_pack(
    implicit: Implicit,
    c: Coefficients,
    ground: Ground,
    problem: Problem,
    origin: int,
    wet: Mask,
    new: Slots,
    cell: Slots,
    goal: Slots,
    guess: Slots,
) -> None:
    """Set a pack's slots `cell`, its target `goal` and its first `guess`, from its state `new`.

    Linear laws start from 0, which loses the fewest digits. Other laws start from `_quadratic_guess` for N =
    0, and otherwise from the latest velocities.
    """
    space = implicit.space
    variables, v = slots(space.variables), slots(space.components)
    old, newer = slots(space.components), slots(space.components)
    h = where(wet, new[0], 1.0)
    inverse = inverse_depth(c, h)
    to_velocity = spread(1.0) if problem.which == FIRST_OF_TWO else inverse
    duration = (
        problem.dt * load(problem.share, origin) if problem.which == LAST_OF_TWO else spread(problem.dt)
    )
    cell[DEPTH], cell[RESPONSE] = h, where(wet, duration * inverse, 0.0)
    cell[UNCONVERGED] = where(wet, 1.0, 0.0)
    for k in range(space.components):
        v[k] = where(wet, to_velocity * new[1 + k], 0.0)
    if implicit.looks_back:
        load_cells(problem.state, origin, variables)
        old_inverse = inverse_depth(c, variables[0])
        for k in range(space.components):
            old[k] = where(wet, old_inverse * variables[1 + k], 0.0)
            newer[k] = old[k]
        if problem.which == LAST_OF_TWO:
            was_wet = wet & (variables[0] > c.h_min)
            load_cells(problem.stage, origin, variables)
            for k in range(space.components):
                newer[k] = where(was_wet, variables[1 + k], 0.0)
        if implicit.lags:
            _lag(implicit, c, ground, problem, origin, old, newer, cell)
    # Where friction is not about to stop a cell, its velocities go on as they changed in the first solve.
    onwards = where(duration < problem.dt, 1.0 / GAMMA - 1.0, 0.0)
    for k in range(implicit.unknowns):
        expected = newer[k] + onwards * (newer[k] - old[k])
        goal[k], guess[k] = v[k], spread(0.0) if implicit.linear or implicit.scalar else expected
    if implicit.by_speed:
        goal[0] = mean_speed(space, v)
        per_speed = where(goal[0] > 0.0, 1.0 / goal[0], 0.0)
        goal[1], goal[2] = per_speed * v[0], per_speed * v[1]
    local = of_pack(implicit, c, cell, origin)
    _set_scales(implicit, local, cell, goal, guess)
    if implicit.guesses:
        guess[0] = _quadratic_guess(implicit, local, cell, goal[0])
    for k in range(implicit.unknowns):
        if k % space.velocities:
            guess[k - k % space.velocities] += guess[k]


@inlined
def _fetch_ahead(implicit: Implicit, ground: Ground, problem: Problem, cell: int) -> None:
    space = implicit.space
    prefetch_cells(problem.target, cell, space.variables)
    prefetch_cells(problem.share, cell, 1)
    if implicit.looks_back:
        prefetch_cells(problem.state, cell, space.variables)
        prefetch_cells(problem.stage, cell, space.variables)
    if space.curved:
        prefetch_cells(ground.cosine, cell, 1)
        prefetch_components(ground.curvature, cell)


@inlined
def gather(
    implicit: Implicit,
    c: Coefficients,
    ground: Ground,
    patch: Patch,
    active: ActiveCells,
    problem: Problem,
    batch: Batch,
    x: Array,
    tile: int,
) -> tuple[int, int]:
    """Fill the batch with wet packs from tile number `tile` on, and set `x` to their first guesses.

    Return the number of packs, and the first tile that did not fit, or -1 if all did.
    """
    space = implicit.space
    new, guess, packs = slots(space.variables), slots(implicit.unknowns), 0
    reach = REACH if problem.which == FIRST_OF_TWO else 0
    for taken in range(tile, tile_count(space, active, reach)):
        row, low, high = tile_span(space, patch, active, taken, reach)
        if low < high and packs + PACKS_PER_TILE > len(batch.origins):
            return packs, taken
        start = patch.first + row * patch.pitch
        for origin in range(start + low, start + high, WIDTH):
            if space.two_d:
                _fetch_ahead(implicit, ground, problem, origin + patch.pitch)
            load_cells(problem.target, origin, new)
            wet = (new[0] > c.h_min) & (lane_numbers() < start + high - origin)
            if any_lane(wet):
                cell, goal = slots_of(batch.cells, packs), slots_of(batch.targets, packs)
                _take_pack(implicit, c, ground, problem, origin, wet, new, cell, goal, guess)
                store_cells(x, packs * WIDTH, guess)
                batch.origins[packs] = origin
                packs += 1
    return packs, -1


@inlined
def deliver(
    implicit: Implicit,
    c: Coefficients,
    batch: Batch,
    pack: int,
    x: Slots,
    ready: Mask,
    target: Array,
    which: int,
) -> None:
    """Convert the `ready` lanes of a pack's unknowns x to the state, and write them to `target`.

    The state is (h, v) if `which` is FIRST_OF_TWO, and otherwise U. Material that only creeps below a yield
    stress is set exactly to rest.
    """
    space, solved = implicit.space, implicit.solved
    variables, v, cell = slots(space.variables), slots(space.components), slots_of(batch.cells, pack)
    shear = sliding = spread(0.0)
    for k in range(implicit.unknowns):
        v[k], mean = x[k], k - k % space.velocities
        if k == mean:
            sliding = maximum(sliding, abs(x[k]))
        else:
            v[mean], shear = v[mean] - x[k], maximum(shear, abs(x[k]))
    if implicit.is_nonsmooth:
        rigid = shear <= cell[BULK_CREEP]
        stuck = rigid & (sliding <= cell[BED_CREEP])
        for k in range(solved.components):
            v[k] = where(rigid if k % space.velocities else stuck, 0.0, v[k])
    if implicit.by_speed:
        goal = slots_of(batch.targets, pack)
        v[0], v[1] = v[0] * goal[1] + 0.0, v[0] * goal[2] + 0.0
    from_velocity = spread(1.0)
    if which != FIRST_OF_TWO:
        from_velocity = cell[DEPTH]
        if any_lane(is_thin(c, cell[DEPTH])):
            from_velocity = where(is_thin(c, cell[DEPTH]), 1.0 / inverse_depth(c, cell[DEPTH]), from_velocity)
    if any_lane(~ready):
        load_cells(target, batch.origins[pack], variables)
    variables[0] = where(ready, cell[DEPTH], variables[0])
    for k in range(space.components):
        variables[1 + k] = where(ready, from_velocity * v[k], variables[1 + k])
    store_cells(target, batch.origins[pack], variables)
