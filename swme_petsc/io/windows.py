"""Store a member's map as the window that holds its values, and read any cells of the whole map back.

A dataset's attribute `offset` is the index of its first cell in the study's mesh. Up to study format 2, a
dataset has no offset and covers the whole mesh.
"""

from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..mesh import Box, blocks, shape_of, within

_CHUNK_CELLS = 2**12


def write_window(
    group: h5py.Group, name: str, values: Array, box: Box, stored: Box, blank: float = 0.0
) -> None:
    """Write the `values` of the cells of `box` into a new dataset that covers `stored`.

    All other cells have the value `blank`, and a chunk that has no other takes no room.
    """
    side, shape = round(_CHUNK_CELLS ** (1 / len(box))), [max(size, 1) for size in shape_of(stored)]
    storage = dict(chunks=tuple(np.minimum(shape, side)), compression="gzip", compression_opts=1)
    dataset = group.create_dataset(name, shape, values.dtype, fillvalue=blank, **storage)
    dataset.attrs["offset"] = [part.start for part in stored]
    has_value = ~np.isnan(values) if np.isnan(blank) else values != blank
    for block in blocks(box, _CHUNK_CELLS):
        if has_value[within(block, box)].any():
            dataset[within(block, stored)] = values[within(block, box)]


def read_window(dataset: h5py.Dataset, index: tuple[Any, ...], shape: tuple[int, ...]) -> Array:
    """Return `map[index]` for the map of this `shape` whose window is `dataset`. Each index is one axis."""
    if dataset.shape == shape:
        return np.asarray(dataset[index])
    index = (*index, *[slice(None)] * (len(shape) - len(index)))
    sources, targets, sizes = [], [], []
    for part, count, first, length in zip(index, shape, dataset.attrs["offset"], dataset.shape, strict=True):
        cells = range(count)[part if isinstance(part, slice) else slice(part, part + 1 or None)]
        low, high = (
            len(range(cells.start, min(end, cells.stop), cells.step)) for end in (first, first + length)
        )
        sources.append(
            slice(
                cells.start + low * cells.step - first,
                cells.start + (high - 1) * cells.step - first + 1,
                cells.step,
            )
        )
        targets.append(slice(low, high))
        sizes.append(len(cells))
    values = np.full(sizes, dataset.fillvalue, dataset.dtype)
    if values[tuple(targets)].size:
        values[tuple(targets)] = dataset[tuple(sources)]
    return values[tuple(slice(None) if isinstance(part, slice) else 0 for part in index)]
