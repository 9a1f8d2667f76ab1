"""Find the line that a flow took from its release to its front.

`plot` draws its default section along this line, and `report` its default profile.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from ...arrays import Array, Indices
from ...mesh import shape_of
from ..quantities import thinned
from ..runs import Run

# The line is sought on at most this many cells a side, and is smoothed over this many of them.
_CELLS, _SMOOTHING = 500, 4.0
# The line goes on beyond each end by this share of its length.
_EXTENSION = 0.08


def _graph(cost: Array, spacing: Array) -> sparse.csr_array:
    """Return the graph that joins each cell of a finite `cost` per length to its eight neighbours."""
    numbers, costs = (
        np.pad(np.arange(cost.size).reshape(cost.shape), 1),
        np.pad(cost, 1, constant_values=np.inf),
    )
    starts, ends, lengths = [], [], []
    for up, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
        beside = slice(1 + up, cost.shape[0] + 1 + up), slice(1 + right, cost.shape[1] + 1 + right)
        length = (cost + costs[beside]) * np.hypot(*(spacing * (right, up)))
        starts.append(np.flatnonzero(np.isfinite(length)))
        ends.append(numbers[beside][np.isfinite(length)])
        lengths.append(length[np.isfinite(length)])
    cells = np.concatenate(starts).astype(np.int32), np.concatenate(ends).astype(np.int32)
    return sparse.csr_array((np.concatenate(lengths), cells), shape=(cost.size, cost.size))


def _cheapest_way(run: Run) -> Array:
    """Return the cell centres from the back of the release to the front, along the largest discharge."""
    file, facts = run.file, run.file.attributes
    if 0 in shape_of(reach := run.reach) or not facts["top_speed"]:
        return np.zeros((0, 2))
    box = thinned(reach, _CELLS)
    discharge = run.map("max_h", box) * run.map("max_speed", box)
    centres = np.dstack(np.meshgrid(file.read("x", box[1]), file.read("y", box[0]))).reshape(-1, 2)
    furthest, is_start = (facts["front_position"], facts["front_y"]), file.release(box).ravel() > 0
    if np.isnan(
        furthest
    ).any():  # A flow that a boundary feeds has no release, so its arrival times lead the way.
        arrivals = np.where(discharge > 0, run.map("arrival_time", box), np.nan).ravel()
        furthest = tuple(centres[np.nan_to_num(arrivals, nan=-1).argmax()])
        is_start = arrivals <= np.nanmin(arrivals, initial=np.inf) + 0.01 * np.nanmax(arrivals, initial=0)
    from_front = np.hypot(*(centres - furthest).T)
    front = int(np.where(discharge.ravel() > 0, from_front, np.inf).argmin())
    cost = np.where(discharge > 0, 1 / (discharge + 0.01 * discharge.max() + 1e-300), np.inf)
    graph = _graph(cost, np.array(file.mesh.spacing))
    costs, previous = csgraph.dijkstra(graph, directed=False, indices=front, return_predecessors=True)
    is_start &= np.isfinite(costs)
    way: list[int | Indices] = [int(np.where(is_start, from_front, -1).argmax())] if is_start.any() else []
    while way and way[-1] != front:
        way.append(previous[way[-1]])
    return np.asarray(centres[np.array(way, int)])


def flow_line(run: Run, leads_in: bool = True) -> Array:
    """Return the vertices of a line that follows the flow, and goes on a little at both ends.

    Without `leads_in` it starts at the back of the release, from where a runout angle is measured. If nothing
    moved, the line runs along x through the middle of the domain.
    """
    domain, way = np.reshape(run.file.mesh.domain, (2, 2)), _cheapest_way(run)
    if len(way) < 3:
        return np.column_stack([domain[0], [domain[1].mean()] * 2])
    beyond = np.arange(1, max(_EXTENSION * len(way), 3))[:, None]
    ends = [
        (way[end] - way[end + sign * (len(way) // 3)]) / (len(way) // 3) for end, sign in ((0, 1), (-1, -1))
    ]
    line = np.vstack([way[0] + beyond[::-1] * ends[0], way, way[-1] + beyond * ends[1]])
    line = ndimage.gaussian_filter1d(line, min(_SMOOTHING, len(way) / 10), axis=0, mode="nearest")
    line = line if leads_in else line[len(beyond) :]
    line = line[((line >= domain[:, 0]) & (line <= domain[:, 1])).all(axis=1)]
    if "elevation" in run.file.units:  # An end may have left the terrain's data.
        cells = run.file.mesh.around(line)[0]
        box = tuple(slice(along.min(), along.max() + 1) for along in cells)
        heights = run.file.read("elevation", *box)[tuple(along - along.min() for along in cells)]
        line = line[np.isfinite(heights).all(axis=0)]
    return np.asarray(line)
