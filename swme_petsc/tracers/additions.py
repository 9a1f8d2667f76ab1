"""Mix the material that other processes have added into a tracer, and add up the tracer's volume.

`tracers/process.py` calls `mix_in` after each later process of a step, such as a source or the entrainment.
It finds what that process did by comparing the depth with a copy from before.
"""

from ..arrays import Array
from ..compiled.lanes import WIDTH, any_lane, maximum, minimum, where
from ..compiled.specialise import inlined
from ..compiled.storage import load, load_cells, slots, store, store_cells
from ..layout.active_cells import tile_count
from ..layout.exact_sums import ExactSums, add_exactly, add_lanes
from .advection import ADDED, TURNOVER
from .layers import Cells, Layers, depth_mean, depth_of, layer_volume, load_profile, span_of
from .remap import remap


@inlined
def copy_depth(layers: Layers, cells: Cells, state: Array, known_depth: Array) -> None:
    """Copy the depth of the cells that the step visits into `known_depth`."""
    for tile in range(tile_count(layers.space, cells.active, 0)):
        first, stop = span_of(layers.space, cells, tile)
        for cell in range(first, stop, WIDTH):
            store(known_depth, cell, depth_of(layers.space, state, cell))


@inlined
def mix_in(
    layers: Layers,
    cells: Cells,
    state: Array,
    known_depth: Array,
    brought: Array,
    enters_at_bed: bool,
    tracer: Array,
    sums: ExactSums,
) -> None:
    """Account in `tracer` and in sums[ADDED] for the change of the depth since `known_depth`.

    Added material has the values `brought`. It mixes into each layer, unless it `enters_at_bed`, where it
    lifts the old layers. Removed material is taken evenly from all layers.
    """
    space = layers.space
    volumes, values = slots(layers.interfaces), slots(layers.interfaces)
    old, new = slots(layers.count), slots(layers.count)
    for tile in range(tile_count(space, cells.active, 0)):
        first, stop = span_of(space, cells, tile)
        for cell in range(first, stop, WIDTH):
            before, h = load(known_depth, cell), depth_of(space, state, cell)
            if not any_lane(abs(h - before) > 0.0):
                continue
            load_cells(tracer, cell, old)
            load_profile(layers, brought, cell, new)
            mean = where(h > before, depth_mean(layers, new), depth_mean(layers, old))
            volume = layers.count * layer_volume(layers, cells, cell, h - before)
            add_lanes(sums, ADDED, mean * volume, stop - cell)
            add_lanes(sums, TURNOVER, abs(mean * volume), stop - cell)
            if enters_at_bed:
                volumes[0], values[0] = maximum(h - before, 0.0), mean
                for k in range(layers.count):
                    volumes[k + 1], values[k + 1] = before / layers.count, old[k]
                remap(layers, volumes, values, new)
            else:
                for k in range(layers.count):
                    new[k] = minimum(maximum(old[k] + (h - before) / h * (new[k] - old[k]), 0.0), 1.0)
            for k in range(layers.count):
                new[k] = where(h > before, new[k], where(h > 0.0, old[k], 0.0))
            store_cells(tracer, cell, new)


@inlined
def add_up(layers: Layers, values: Array, sums: ExactSums) -> None:
    """Add all `values` to the first of the `sums`, so that the total does not depend on the ranks."""
    for k in range(len(values)):
        add_exactly(sums, 0, values[k])
