"""Read the part of a result that the flow ever reached, in blocks that do not depend on the ranks.

`Output` makes a `WettedArea` at each checkpoint, from which the other modules here compute the summary.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...arrays import Array
from ...case.case import Case
from ...io.dataset import Dataset
from ...mesh import Box, blocks, overlap, shape_of

_KEPT_BYTES = 2**24


class WettedArea:
    """The blocks of the mesh that hold any flow, with sums and maxima of the result over them.

    `read` returns a part of a dataset, `written` lists the boxes that the checkpoint wrote, and `datasets`
    describes the arrays of the processes and monitors. In one dimension, all blocks are taken.
    """

    def __init__(
        self, case: Case, read: Callable[..., Array], written: list[Box], datasets: list[Dataset]
    ) -> None:
        self._case, self._read = case, read
        self._kept: dict[str, Array] = {}
        self._kept_bytes = 0
        self.additions = [dataset for dataset in datasets if dataset.mass]
        #: These name the volumes of the summary, each with the sign that it has in the mass balance.
        self.masses = {dataset.mass: -1.0 if dataset.is_removed else 1.0 for dataset in self.additions}
        self.boxes = list(blocks(case.mesh.whole))
        if case.space.two_d:
            self.boxes = [
                box for box in self.boxes if any(all(shape_of(overlap(box, other))) for other in written)
            ]

    def read(self, name: str, *index: Any) -> Array:
        """Return a part of a dataset, which callers must not change. The first parts are kept for reuse."""
        if (values := self._kept.get(key := repr((name, index)))) is None:
            values = self._read(name, *index)
            values.flags.writeable = False
            if self._kept_bytes < _KEPT_BYTES:
                self._kept[key], self._kept_bytes = values, self._kept_bytes + values.nbytes
        return values

    def areas(self, box: Box) -> Any:
        """Return 1 / cos(theta), each cell's area on the ground over its area on the map."""
        return 1 / self.read("cos_theta", *box) if self._case.elevation else 1.0

    def volume(self, depth: Callable[[Box], Array]) -> float:
        """Return the integral over the ground of the depth that the function `depth` gives for each box."""
        total = math.fsum((depth(box) * self.areas(box)).sum() for box in self.boxes)
        return math.prod(self._case.mesh.spacing) * total

    def added_depth(self, box: Box, mass: str = "") -> Any:
        """Return the depth that all processes have added to each cell, or only those that count as `mass`."""
        return sum(
            self.masses[item.mass] * self.read(item.name, *box)
            for item in self.additions
            if mass in ("", item.mass)
        )

    @functools.cached_property
    def origins(self) -> list[str]:
        """Return the datasets that count as releases besides the initial depth.

        These are the later releases, or the sources if nothing else was released and moved.
        """
        later = [item.name for item in self.additions if item.role == "release"]
        sources = [item.name for item in self.additions if item.role == "source"]
        if not sources or any(self.read(name, *box).any() for box in self.boxes for name in later):
            return later
        # Material that never moved is no release.
        initial = self.volume(lambda box: self.read("h", 0, *box) * (self.read("max_speed", *box) > 0))
        return later if initial else sources

    def release(self, box: Box) -> Array:
        """Return the depth of the released material, from which the runout is measured."""
        return np.asarray(self.read("h", 0, *box) + sum(self.read(name, *box) for name in self.origins))

    def largest(self, name: str, boxes: Iterable[Box] | None = None) -> float:
        """Return the largest value of a dataset in `boxes`, or by default in the whole wetted area."""
        return max((float(self.read(name, *box).max()) for box in boxes or self.boxes), default=0.0)

    def initial_speeds(self, box: Box) -> Array:
        """Return an upper bound on the initial speed at any height in each column of `box`."""
        components = (("u_mean", "alpha"), ("v_mean", "beta"))[: self._case.mesh.dimensions]
        sizes = [
            abs(self.read(mean, 0, *box)) + abs(self.read(moments, 0, *box)).sum(axis=-1)
            for mean, moments in components
        ]
        return np.asarray(np.sqrt(np.square(sizes).sum(axis=0)))
