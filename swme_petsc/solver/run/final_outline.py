"""Tell whether the front of a flow stands, from the times at which it arrived in the cells.

The time loop asks this for -stop_at_rest. A track drains for minutes after the outline has stopped growing,
so the energy alone would stop a run late.
"""

import numpy as np
from mpi4py import MPI

from ...arrays import Array
from ...mesh import grown, overlap, within
from ...physics.walls import OWNER
from .flow import Flow

# The front stands if it has advanced by at most one cell in this last share of the run.
_LATELY = 0.25


def front_stands(flow: Flow, arrival_time: Array) -> bool:
    """Return whether each cell that the flow reached lately touches one that it had reached before.

    A flow that has reached a wall never counts as standing, since the load grows while the track drains. All
    ranks must call this together.
    """
    grid, since = flow.grid, (1 - _LATELY) * flow.time
    if grid.exchanges:
        grid.exchange_ghosts(arrival_time)
    around = overlap(grown(grid.box, 1), grid.mesh.whole)
    times, own = grid.view(arrival_time, around), grid.view(arrival_time)
    late = np.argwhere((own > since) & (own < np.inf)) + [part.start for part in within(grid.box, around)]
    steps = np.argwhere(np.ones((3,) * times.ndim)) - 1
    neighbours = np.clip(late[:, None] + steps, 0, np.array(times.shape) - 1)
    earliest = times[tuple(np.moveaxis(neighbours, -1, 0))].min(axis=1)
    is_at_a_wall = flow.case.walls and (own[grid.view(flow.ground.walls[OWNER]) > 0] < np.inf).any()
    return not flow.comm.allreduce(bool(is_at_a_wall or (earliest > since).any()), MPI.LOR)
