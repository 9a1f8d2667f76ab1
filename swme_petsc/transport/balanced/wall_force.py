"""Let walls push back on the cells that they cut, and add up the load on each wall.

The faces already give a cut cell the hydrostatic force of the wall, since the shut share of a face bears the
cell's own pressure. `update.py` calls `push_back` for the rest, which comes from the flow's motion.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled.lanes import WIDTH, Lanes, Mask, any_lane, lane, maximum, minimum, sqrt, where
from ...compiled.specialise import inlined
from ...compiled.storage import Slots, slots
from ...physics.coefficients import Coefficients
from ...physics.ground import Ground, component, cosine, head_per_depth, normal
from ...physics.space import Space
from ...physics.walls import (
    DRAG_FACTOR,
    FACE_OWNER,
    depth_to_crest,
    is_at_wall,
    reflection,
    shut_share,
    wall_normal,
)
from ..scheme import Step
from ..tile import PackIndex, Tile, beside

#: These are the columns of `WallLoads.table`. FORCE and MOMENT each have a column for x and one for y, and
#: are sums. DEPTH is the largest vertical depth at the wall, OVERFLOW the largest above its crest, and
#: PRESSURE the largest pressure at its foot. The loads and the pressure are divided by the density.
FORCE, MOMENT, DEPTH, OVERFLOW, PRESSURE = 0, 2, 4, 5, 6
LOAD_COLUMNS = 7


class WallLoads(NamedTuple):
    """The loads that a rank's cells put on each wall in one step."""

    table: Array  #: This is indexed [wall, column], and has no rows in a case without walls.
    #: Each face's force and moment are rounded to multiples of these two powers of two. Their sums are then
    #: exact, and do not depend on the number of ranks.
    precision: tuple[float, float] = (1.0, 1.0)
    front_depth: float = 0.0  #: A film up to this depth does not count for the pressure.


class _Impact(NamedTuple):
    """What the motion of the flow in a cut cell adds to the hydrostatic load."""

    force: Lanes  #: This is the force on each length of the wall.
    lever: Lanes  #: The force acts at this height above the foot.
    pressure: Lanes  #: This is the force over the height on which it acts.


@inlined
def _add_to_walls(owners: Lanes, count: int, load: Slots, loads: WallLoads) -> None:
    """Add the first `count` lanes of a pack's `load` to the rows of the walls with the numbers `owners`."""
    for number in range(min(count, WIDTH)):
        if lane(load[DEPTH], number) > 0.0:
            wall = int(lane(owners, number)) - 1
            for k in range(DEPTH):
                unit = loads.precision[k // MOMENT]
                loads.table[wall, k] += unit * np.rint(lane(load[k], number) / unit)
            for k in range(DEPTH, LOAD_COLUMNS):
                loads.table[wall, k] = max(loads.table[wall, k], lane(load[k], number))


@inlined
def _record_faces(
    space: Space,
    c: Coefficients,
    step: Step,
    ground: Ground,
    at: PackIndex,
    count: int,
    h: Lanes,
    is_loaded: Mask,
    impact: _Impact,
    loads: WallLoads,
) -> None:
    """Add the load on the shut part of each face of a pack to the wall that shuts it.

    The load is that of the hydrostatic pressure g (h - z) up to the crest, and that of the `impact`. A cell
    in a lane thus loads the house on either side, and each house is overtopped at its own height.
    """
    load, cos = slots(LOAD_COLUMNS), cosine(space, ground, at.cell)
    gravity = c.pressure * head_per_depth(space, ground, at.cell)
    for side in range(2 * space.dimensions):
        axis = side // 2
        face = at.cell if side % 2 else at.cell - beside(at, axis)[2]
        to_crest = depth_to_crest(space, ground, axis, face, at.cell)
        bears = is_loaded & (to_crest > 0.0) & (shut_share(ground, axis, face) > 0.0)
        if any_lane(bears):
            dammed = minimum(h, to_crest)
            width = (2 * (side % 2) - 1) * step.spacing[1 - axis] * shut_share(ground, axis, face)
            force = gravity * dammed * (h - 0.5 * dammed) + impact.force
            moment = gravity * dammed * dammed * (0.5 * h - dammed / 3.0) + impact.force * impact.lever
            along, other = normal(space, ground, axis, at.cell)
            load[FORCE + axis], load[FORCE + 1 - axis] = along * width * force, other * width * force
            load[MOMENT + axis], load[MOMENT + 1 - axis] = along * width * moment, other * width * moment
            load[DEPTH], load[OVERFLOW] = where(bears, h / cos, 0.0), maximum(h - to_crest, 0.0) / cos
            load[PRESSURE] = where(h > loads.front_depth, gravity * h + impact.pressure, 0.0)
            _add_to_walls(component(ground.walls, FACE_OWNER + axis, face), count, load, loads)


@inlined
def push_back(
    space: Space,
    c: Coefficients,
    step: Step,
    ground: Ground,
    tile: Tile,
    at: PackIndex,
    v: Slots,
    count: int,
    variables: Slots,
    loads: WallLoads,
) -> None:
    """Brake the momenta in `variables` along the normal of the wall, and add the whole load to `loads`.

    `v` holds the velocities at the middle of the step, and the first `count` lanes are this rank's to record.
    A wall that dams the whole depth h reflects it, with the force K u of `reflection` for each length. A wall
    that dams only a small depth d bears the drag DRAG_FACTOR d u^2 / 2 instead. Between the two, the
    reflection has the weight (d / h)^2. Each moment meets the same resistance as the mean.
    """
    h, cos = tile.middle_depth[at.p], cosine(space, ground, at.cell)
    is_loaded = is_at_wall(ground, at.cell) & (minimum(h, tile.conserved[0, at.p]) > c.h_min)
    if not any_lane(is_loaded):
        return
    per_length = 1.0 / step.spacing[0], 1.0 / step.spacing[1]
    n_x, n_y, to_crest = wall_normal(space, ground, per_length, at.cell, at.pitch)
    size, second = sqrt(n_x * n_x + n_y * n_y), space.components - space.velocities
    dammed, per_size = minimum(h, to_crest), where(size > 0.0, 1.0 / size, 0.0)
    approach = per_size * (n_x * v[0] + n_y * v[second])
    reflected, ratio = reflection(c.pressure * head_per_depth(space, ground, at.cell), dammed, approach)
    drag, weight = 0.5 * DRAG_FACTOR * dammed * maximum(approach, 0.0), (dammed / h) * (dammed / h)
    resistance = where(is_loaded, weight * reflected + (1.0 - weight) * drag, 0.0)
    for i in range(space.velocities):
        impulse = step.dt * cos * resistance * per_size * (n_x * v[i] + n_y * v[second + i])
        variables[1 + i] = where(is_loaded, variables[1 + i] - n_x * impulse, variables[1 + i])
        k = 1 + second + i
        variables[k] = where(is_loaded, variables[k] - n_y * impulse, variables[k])

    # The added pressure is that between the depths d and r d. It cannot act above the middle of the wall.
    lever = minimum(dammed * (ratio + 1.0 / (ratio + 1.0)) / 3.0, 0.5 * to_crest)
    impact = _Impact(resistance * approach, lever, maximum(resistance * approach, 0.0) / dammed)
    _record_faces(space, c, step, ground, at, count, h, is_loaded, impact, loads)
