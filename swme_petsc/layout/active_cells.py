"""Keep track of the cells that a step must visit, so that dry ground costs nothing.

A rank's cells are cut into strips of columns, narrow enough for the cache. The part of a row within a strip
is a tile. Each tile has one span, a range of whole packs that covers its wet cells and their neighbours. A
cell that is no longer needed is visited once more, which leaves it the same in both copies of the state.

`transport/scan.py` updates the spans between two steps, and the other kernels loop over them. A range of
rows, columns or strips excludes its end, as in Python.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.lanes import LINE, WIDTH
from ..compiled.specialise import inlined
from ..physics.space import Space
from .patch import Patch

#: The kernels of a strip also compute this many cells on either side of it.
MARGIN = LINE // 2
#: A tile has this many cells. It is shorter in two dimensions, where a kernel holds several rows at once.
TILE_1D, TILE_2D = 256 - 2 * MARGIN, 128 - 2 * MARGIN

#: In two dimensions, each end of a span costs as much work as this many cells. That covers its margin, and
#: the extra cells in the rows beside a ragged outline.
SPAN_END_COST = 3 * MARGIN

#: There are three kinds of span. NEEDED covers the wet cells and their neighbours, NEEDED_BEFORE did so one
#: step earlier, and VISITED covers both.
NEEDED, NEEDED_BEFORE, VISITED = range(3)
# An empty span runs from _EMPTY to -_EMPTY, so that `min` and `max` can extend it.
_EMPTY = 2**40
# The spans have this many empty rows above and below, so that a kernel may look past the first and the last.
_SPARE_ROWS = 8


class ActiveCells(NamedTuple):
    """The active cells are given by the span of each tile, and by a box around all the spans."""

    #: spans[kind, strip, row] holds the first column and the end of a span. The rows include the spare ones.
    spans: NDArray[np.int64]
    #: boxes[kind] holds the first strip, the end of the strips, the first row and the end of the rows.
    boxes: NDArray[np.int64]

    @staticmethod
    def everywhere(space: Space, patch: Patch) -> "ActiveCells":
        """Return spans with which the next pass visits every cell of the patch."""
        width, spare = tile_width(space), _spare_rows(space)
        starts = np.arange(0, patch.columns, width)
        spans = np.empty((3, len(starts), patch.rows + 2 * spare, 2), np.int64)
        spans[:] = _EMPTY, -_EMPTY
        stops = np.minimum(starts + width, patch.columns)
        spans[VISITED, :, spare : spare + patch.rows] = np.column_stack([starts, stops])[:, None]
        return ActiveCells(spans, np.array([[_EMPTY, -_EMPTY] * 2] * 2 + [[0, len(starts), 0, patch.rows]]))

    def work(self, space: Space, patch: Patch, kind: int) -> NDArray[np.int64]:
        """Return the row, first column and end of each span of this `kind`, for balancing the load.

        In two dimensions each span is widened by what its ends cost. An end at the edge of the patch is left
        as it is, since a partition adds the cost of its own cuts.
        """
        strips, rows = np.nonzero(self.spans[kind, ..., 0] < _EMPTY)
        low, high = self.spans[kind, strips, rows].T
        if space.two_d:
            low = np.where(low > 0, low - SPAN_END_COST, low)
            high = np.where(high < patch.columns, high + SPAN_END_COST, high)
        return np.column_stack([rows - _spare_rows(space), low, high])

    def include(self, space: Space, patch: Patch, rows: slice, columns: slice) -> None:
        """Make the next pass visit these rows and columns of the patch too."""
        width, spare = tile_width(space), _spare_rows(space)
        low, high = columns.start // WIDTH * WIDTH, min(-(-columns.stop // WIDTH) * WIDTH, patch.columns)
        first, stop = low // width, (high - 1) // width + 1
        starts = width * np.arange(first, stop)[:, None]
        spans, box = (
            self.spans[VISITED, first:stop, rows.start + spare : rows.stop + spare],
            self.boxes[VISITED],
        )
        spans[..., 0] = np.minimum(spans[..., 0], np.maximum(low, starts))
        spans[..., 1] = np.maximum(spans[..., 1], np.minimum(high, starts + width))
        box[:] = min(box[0], first), max(box[1], stop), min(box[2], rows.start), max(box[3], rows.stop)


@inlined
def tile_width(space: Space) -> int:
    """Return the number of columns in a strip."""
    return TILE_2D if space.two_d else TILE_1D


@inlined
def _spare_rows(space: Space) -> int:
    return _SPARE_ROWS if space.two_d else 0


@inlined
def visited_box(active: ActiveCells) -> tuple[int, int, int, int]:
    """Return the first strip, the end of the strips, the first row and the end of the rows to visit."""
    return (
        active.boxes[VISITED, 0],
        active.boxes[VISITED, 1],
        active.boxes[VISITED, 2],
        active.boxes[VISITED, 3],
    )


@inlined
def columns_of(
    space: Space, active: ActiveCells, strip: int, first_row: int, last_row: int
) -> tuple[int, int]:
    """Return the range of columns that covers a strip's spans from `first_row` to `last_row` inclusive.

    If all those spans are empty, the first column lies beyond the end.
    """
    low, high = _EMPTY, -_EMPTY
    for row in range(first_row + _spare_rows(space), last_row + _spare_rows(space) + 1):
        low, high = (
            min(low, active.spans[VISITED, strip, row, 0]),
            max(high, active.spans[VISITED, strip, row, 1]),
        )
    return low, high


@inlined
def widened_columns(
    space: Space, patch: Patch, active: ActiveCells, strip: int, row: int, reach: int
) -> tuple[int, int]:
    """Return a row's span, extended by `reach` ghost cells where it ends at the edge of the patch.

    A ghost row takes the span of the nearest of the rank's own rows.
    """
    row = min(max(row, 0), patch.rows - 1)
    low, high = columns_of(space, active, strip, row, row)
    return -reach if low == 0 else low, high + reach if high == patch.columns else high


@inlined
def tile_count(space: Space, active: ActiveCells, reach: int) -> int:
    """Return the number of tiles in the visited box, with `reach` more rows on each side of a map."""
    first_strip, stop_strip, first_row, stop_row = visited_box(active)
    ghost_rows = 2 * reach if space.two_d else 0
    return max(stop_strip - first_strip, 0) * max(stop_row - first_row + ghost_rows, 0)


@inlined
def tile_span(space: Space, patch: Patch, active: ActiveCells, tile: int, reach: int) -> tuple[int, int, int]:
    """Return the row, first column and end of the span of tile number `tile`.

    The tiles are numbered from 0 up to `tile_count`. Together they also cover `reach` layers of ghost cells.
    """
    strip, stop_strip, row, _ = visited_box(active)
    if space.two_d:
        row, tile = row - reach + tile // (stop_strip - strip), tile % (stop_strip - strip)
    low, high = widened_columns(space, patch, active, strip + tile, row, reach)
    return row, low, max(low, high)


@inlined
def start_marking(space: Space, active: ActiveCells) -> None:
    """Move the NEEDED spans to NEEDED_BEFORE, and empty them for `mark_wet` to fill."""
    first_strip, stop_strip, first_row, stop_row = visited_box(active)
    for strip in range(first_strip, stop_strip):
        for row in range(first_row + _spare_rows(space), stop_row + _spare_rows(space)):
            for end in range(2):
                active.spans[NEEDED_BEFORE, strip, row, end] = active.spans[NEEDED, strip, row, end]
                active.spans[NEEDED, strip, row, end] = _EMPTY * (1 - 2 * end)
    for k in range(4):
        active.boxes[NEEDED_BEFORE, k], active.boxes[NEEDED, k] = (
            active.boxes[NEEDED, k],
            _EMPTY * (1 - 2 * (k % 2)),
        )


@inlined
def mark_wet(space: Space, patch: Patch, active: ActiveCells, row: int, low: int, high: int) -> None:
    """Mark the columns from `low` up to `high` of a row, and their neighbours, as needed in the next step."""
    width, box = tile_width(space), active.boxes
    low, high = max(low - 1, 0) // WIDTH * WIDTH, min((high + WIDTH) // WIDTH * WIDTH, patch.columns)
    first_strip, stop_strip = low // width, (high - 1) // width + 1
    first_row, stop_row = max(row - 1, 0), min(row + 2, patch.rows)
    for strip in range(first_strip, stop_strip):
        for k in range(first_row + _spare_rows(space), stop_row + _spare_rows(space)):
            active.spans[NEEDED, strip, k, 0] = min(
                active.spans[NEEDED, strip, k, 0], max(low, strip * width)
            )
            active.spans[NEEDED, strip, k, 1] = max(
                active.spans[NEEDED, strip, k, 1], min(high, (strip + 1) * width)
            )
    box[NEEDED, 0], box[NEEDED, 1] = min(box[NEEDED, 0], first_strip), max(box[NEEDED, 1], stop_strip)
    box[NEEDED, 2], box[NEEDED, 3] = min(box[NEEDED, 2], first_row), max(box[NEEDED, 3], stop_row)


@inlined
def update_spans(space: Space, active: ActiveCells) -> int:
    """Set the VISITED spans to cover NEEDED and NEEDED_BEFORE, and return their work in cells."""
    spans, box, cells = active.spans, active.boxes, 0
    for strip in range(min(box[VISITED, 0], box[NEEDED, 0]), max(box[VISITED, 1], box[NEEDED, 1])):
        for row in range(min(box[VISITED, 2], box[NEEDED, 2]), max(box[VISITED, 3], box[NEEDED, 3])):
            k = row + _spare_rows(space)
            low = min(spans[NEEDED, strip, k, 0], spans[NEEDED_BEFORE, strip, k, 0])
            high = max(spans[NEEDED, strip, k, 1], spans[NEEDED_BEFORE, strip, k, 1])
            spans[VISITED, strip, k, 0], spans[VISITED, strip, k, 1] = low, high
            if low < high:
                cells += high - low + (2 * SPAN_END_COST if space.two_d else 0)
    for k in (0, 2):
        box[VISITED, k] = min(box[NEEDED, k], box[NEEDED_BEFORE, k])
        box[VISITED, k + 1] = max(box[NEEDED, k + 1], box[NEEDED_BEFORE, k + 1])
    return cells
