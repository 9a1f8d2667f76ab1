"""List the cells that a step will visit, with the values of a tracer that their friction will feel.

`feedback.py` evaluates the users' formulas on these lists, so that dry ground costs nothing.
"""

from ..arrays import Array
from ..compiled.lanes import WIDTH, any_lane, lane_numbers, spread, where
from ..compiled.specialise import inlined
from ..compiled.storage import load_cells, slots, store
from ..layout.active_cells import tile_count
from .layers import Cells, Layers, depth_mean, depth_of, load_profile, neighbour, span_of


@inlined
def list_felt_values(
    layers: Layers, cells: Cells, state: Array, tracer: Array, inflow: Array, table: Array
) -> int:
    """Fill the rows of `table` with the cells' indices, means and bed values, and return their count.

    A dry cell may be wetted in the step. It feels the material around it, weighted by its depth, or else the
    `inflow`, as only a boundary can then wet it.
    """
    space, c, count = layers.space, slots(layers.count), 0
    for tile in range(tile_count(space, cells.active, 0)):
        first, stop = span_of(space, cells, tile)
        for cell in range(first, stop, WIDTH):
            load_cells(tracer, cell, c)
            mean, bed, is_dry = depth_mean(layers, c), c[0], depth_of(space, state, cell) <= cells.h_min
            if any_lane(is_dry):
                depths = means = beds = spread(0.0)
                for side in range(layers.sides):
                    beyond = neighbour(cells.patch, side, cell)
                    h = depth_of(space, state, beyond)
                    load_cells(tracer, beyond, c)
                    depths, means, beds = depths + h, means + h * depth_mean(layers, c), beds + h * c[0]
                load_profile(layers, inflow, cell, c)
                mean = where(is_dry, where(depths > 0.0, means / depths, depth_mean(layers, c)), mean)
                bed = where(is_dry, where(depths > 0.0, beds / depths, c[0]), bed)
            store(table, count, cell + lane_numbers())
            store(table, table.shape[1] + count, mean)
            store(table, 2 * table.shape[1] + count, bed)
            count += min(WIDTH, stop - cell)
    return count
