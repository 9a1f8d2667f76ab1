"""Values on a regular grid of a map, and their means over the cells of another."""

import abc
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...mesh import Box, Mesh, blocks, grown, overlap, shape_of, within
from .. import resampling
from . import reprojection
from .crs import coincide
from .description import Description

_WINDOW_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class Raster(abc.ABC):
    path: Path
    mesh: Mesh  #: its own cells, with x and y rising
    description: Description

    @abc.abstractmethod
    def window(self, box: Box) -> Array:
        """The values in a box of its own cells, with NaN for no data and beyond its edges."""

    @property
    def crs(self) -> str:
        return self.mesh.crs

    @property
    def domain(self) -> tuple[float, ...]:
        return self.mesh.domain

    @property
    def text(self) -> str:
        """As an option that reads it again."""
        return str(self.path)

    @property
    def format_2_fingerprint(self) -> str:
        """What checkpoints of that format knew it by, if they read the same values from it."""
        return ""

    def assigned(self, crs: str) -> "Raster":
        return replace(self, mesh=replace(self.mesh, crs=crs))

    def _smoothed_window(self, box: Box, smoothing: float) -> Array:
        widths = [smoothing / size for size in self.mesh.spacing]
        wider = grown(box, resampling.blur_reach(max(widths)))
        values = resampling.blurred(resampling.blurred(self.window(wider), widths[0], 1), widths[1], 0)
        return values[within(box, wider)]

    def sample(self, mesh: Mesh, box: Box, gaps: float = math.nan, smoothing: float | None = None) -> Array:
        """The mean over each cell of `mesh`, with `gaps` for no data.

        A terrain has a `smoothing`, if only 0. On smaller cells it is interpolated, and gets no terraces.
        """
        if not coincide(self.crs, mesh.crs, self.domain):
            return reprojection.means(self, mesh, box, gaps)
        ratios = [mesh.spacing[axis] / self.mesh.spacing[axis] for axis in range(2)]
        result = np.empty(shape_of(box))
        for block in blocks(box, int(_WINDOW_CELLS / max(*ratios, 1) ** 2)):
            edges = [
                self._in_cells(axis, mesh.along(axis, slice(part.start, part.stop + 1), 0))
                for axis, part in zip((1, 0), block, strict=True)
            ]
            source = tuple(slice(math.floor(at[0]) - 4, math.ceil(at[-1]) + 4) for at in edges)
            if 0 in shape_of(overlap(source, self.mesh.whole)):
                result[within(block, box)] = gaps
                continue
            values = self._smoothed_window(source, smoothing or 0.0)
            values[np.isnan(values)] = gaps
            for dimension, (at, part) in enumerate(zip(edges, source, strict=True)):
                if smoothing is not None and ratios[1 - dimension] < 1 - 1e-9:
                    values = resampling.interpolated(values, part.start, 0.5 * (at[1:] + at[:-1]), dimension)
                elif (np.diff(at) == 1).all() and at[0].is_integer():
                    values = values.take(at[:-1].astype(int) - part.start, dimension)
                else:
                    values = resampling.averaged(values, part.start, at, dimension)
            result[within(block, box)] = values
        return result

    def _in_cells(self, axis: int, coordinates: Array) -> Array:
        places = (coordinates - self.mesh.domain[2 * axis]) / self.mesh.spacing[axis]
        return np.where(abs(places - np.round(places)) < 1e-6, np.round(places), places)
