"""Measure the runout in one dimension, from where the material that moved began to where it got.

`totals.py` calls `extent`. The mass that has crossed each face tells which way the flow went and which
deposit it came from, so neither the tilt of the plane nor material that merely lies about can mislead.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Flags
from ...mesh import PIECE, pieces

# A direction, or a separate flow, counts if it carried this share of the largest transport.
_RIVAL_DIRECTION, _SEPARATE_FLOW = 1 / 3, 0.05
# Material that never had this share of the flow speed stayed where it was.
UNMOVED = 1e-3

#: `extent` passes this name to its function `read` to get the depth of the release.
RELEASE = "release"

Test = Callable[[slice], Flags]
Losses = Callable[[slice], Array]


class Extent(NamedTuple):
    """The positions of a flow's front at the start, at present and at its furthest.

    Each is the number of a face, counted from the left end. `front` is NaN if nothing deep enough is left.
    """

    start: float
    front: float
    reach: float


class _Path:
    """The result's arrays in the order of a flow in one direction, so that cell 0 is the furthest behind."""

    def __init__(
        self, read: Callable[..., Array], lost: Losses, cells: int, forward: bool, inflow: float
    ) -> None:
        self._read, self._lost, self.cells, self._forward = read, lost, cells, forward
        self._entered = [inflow]
        for piece in pieces(0, cells):
            self._entered.append(self.transport(piece)[-1])
        self.most = max(float(self.transport(piece).max()) for piece in pieces(0, cells))

    def values(self, piece: slice, name: str, *index: int) -> Array:
        return self._in_order(lambda cells: self._read(name, *index, cells), piece)

    def _in_order(self, read: Losses, piece: slice) -> Array:
        values = read(piece if self._forward else slice(self.cells - piece.stop, self.cells - piece.start))
        return (values if values.ndim == 1 else values[:, 0])[:: 1 if self._forward else -1]

    def transport(self, piece: slice) -> Array:
        """Return the sum of the depths that have crossed the far face of each cell."""
        lost = self._in_order(self._lost, piece)
        return np.asarray(self._entered[piece.start // PIECE] + np.cumsum(lost))

    def first(self, test: Test, start: int = 0) -> int:
        """Return the first cell from `start` on that passes `test`, or the number of cells if none does."""
        for piece in pieces(start - start % PIECE, self.cells):
            cells = piece.start + np.flatnonzero(test(piece))
            for cell in cells[cells >= start][:1]:
                return int(cell)
        return self.cells

    def end_of(self, test: Test, stop: int) -> int:
        """Return the far face of the last cell before `stop` that passes `test`, or 0 if none does."""
        for piece in list(pieces(0, self.cells))[: stop // PIECE + 1][::-1]:
            cells = piece.start + np.flatnonzero(test(piece))
            for cell in cells[cells < stop][-1:]:
                return int(cell) + 1
        return 0

    def face(self, number: int) -> float:
        return float(number if self._forward else self.cells - number)


def _follow(path: _Path, depth: float, flow_speed: float, inflow: float) -> Extent:
    """Return the extent of the flow that runs in the direction of `path`."""

    def was_deep(piece: slice) -> Flags:
        return path.values(piece, RELEASE) > depth

    def swept(piece: slice) -> Flags:
        moved = path.values(piece, "max_speed") > UNMOVED * flow_speed
        return (path.values(piece, "max_h") > depth) & (moved | ~was_deep(piece))

    def carried(share: float) -> Test:
        return lambda piece: path.transport(piece) >= share * path.most

    start = 0
    if inflow < 0.5 * path.most:
        source = path.first(carried(0.5))
        start = path.first(lambda piece: ~was_deep(piece), source)
        if start > min(path.first(lambda piece: ~swept(piece), source), path.cells - 1):
            start = path.first(carried(1 - 1e-6)) + 1  # The release has no edge: it runs into a blanket.
    # The flow may thin out and gather again. It ends before other material that it never touched.
    gap = path.first(
        lambda piece: ~swept(piece), max(start, path.end_of(carried(_SEPARATE_FLOW), path.cells))
    )
    bystander = path.first(was_deep, gap)
    limit = bystander if bystander == path.cells else path.end_of(lambda piece: ~swept(piece), bystander + 1)
    # Whatever lies beyond ground that was never wet is another flow.
    limit = min(limit, path.first(lambda piece: path.values(piece, "max_h") == 0, start))
    front = path.end_of(lambda piece: swept(piece) & (path.values(piece, "checkpoint/state") > depth), limit)
    reach = max(path.end_of(swept, limit), start)
    return Extent(path.face(start), path.face(front) if front else math.nan, path.face(reach))


def extent(
    read: Callable[..., Array],
    lost: Losses,
    cells: int,
    depth: float,
    flow_speed: float,
    inflows: tuple[float, float],
    downhill: bool,
) -> Extent:
    """Return the extent of the flow, in the direction in which it went furthest.

    Parameters
    ----------
    read : callable
        This returns a dataset of the result, or the depth of the `RELEASE`, for a slice of cells.
    lost : callable
        This returns the depth that has left each cell of a slice.
    cells : int
        The number of cells.
    depth : float
        The depth above which the flow counts as present.
    flow_speed : float
        The largest speed of the flow, against which material is judged to have moved.
    inflows : tuple of float
        The sums of the depths that came in at the left and at the right end.
    downhill : bool
        Whether +x points downhill. That direction is preferred in a tie, or if nothing moved.
    """
    paths = [
        (_Path(read, lost, cells, way, inflows[not way]), inflows[not way])
        for way in (downhill, not downhill)
    ]
    most = max(path.most for path, _ in paths)
    if most <= 0 or not flow_speed:
        path = paths[0][0]
        edge = path.end_of(lambda piece: path.values(piece, RELEASE) > depth, cells)
        return Extent(*[path.face(edge) if edge else math.nan] * 3)
    found = [
        _follow(path, depth, flow_speed, inflow)
        for path, inflow in paths
        if path.most >= _RIVAL_DIRECTION * most
    ]
    return max(found, key=lambda way: abs(way.reach - way.start))
