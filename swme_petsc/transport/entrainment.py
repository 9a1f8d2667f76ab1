"""Let material at rest join the flow at the rate kappa |u_mean|, until the erodible depth is used up.

`solver/processes/entrainment.py` calls this kernel after each step.
"""

from ..arrays import Array
from ..compiled.lanes import WIDTH, any_lane, lane_numbers, maximum, minimum, sqrt, where
from ..compiled.specialise import inlined
from ..compiled.storage import load, load_cells, slots, store, store_cells
from ..layout.active_cells import ActiveCells, tile_count, tile_span
from ..layout.patch import Patch
from ..physics.space import Space, length


@inlined
def entrain(
    space: Space,
    patch: Patch,
    active: ActiveCells,
    kappa_dt: float,
    least_depth: float,
    state: Array,
    erodible: Array,
    eroded: Array,
) -> None:
    """Move the depth that is entrained in one step into `state`, and add it to `eroded`.

    The momenta do not change, so h^2 grows by exactly 2 kappa |h u_mean| dt, until `eroded` reaches
    `erodible`. Cells no deeper than `least_depth` take up nothing. The rate does not depend on the depth, so
    each numerical film would otherwise grow into an avalanche.
    """
    variables = slots(space.variables)
    for tile in range(tile_count(space, active, 0)):
        row, low, high = tile_span(space, patch, active, tile, 0)
        start = patch.first + row * patch.pitch
        for cell in range(start + low, start + high, WIDTH):
            load_cells(state, cell, variables)
            h, before = variables[0], load(eroded, cell)
            growth = (
                2.0 * kappa_dt * length(space, variables[1], variables[space.variables - space.velocities])
            )
            moves = (growth > 0.0) & (h > least_depth) & (lane_numbers() < start + high - cell)
            if not any_lane(moves & (before < load(erodible, cell))):
                continue
            wanted = before + growth / (sqrt(h * h + growth) + h)
            after = where(moves, maximum(minimum(wanted, load(erodible, cell)), before), before)
            variables[0] = h + (after - before)
            store_cells(state, cell, variables)
            store(eroded, cell, after)
