"""Define what all rasters share, including how their values are sampled on the cells of another grid.

`raster_file.py` and `derived_rasters.py` implement `Raster`, and the fields of a case call its `sample`.
"""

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
    """A map of values on a regular grid, which is read one rectangular window at a time."""

    path: Path
    mesh: Mesh  #: These are the raster's own cells, ordered so that x and y rise.
    description: Description

    @abc.abstractmethod
    def window(self, box: Box) -> Array:
        """Return the values in a box of the raster's own cells, with NaN in gaps and beyond its edges."""

    @property
    def crs(self) -> str:
        """Return the raster's coordinate system, or "" if it is unknown."""
        return self.mesh.crs

    @property
    def domain(self) -> tuple[float, ...]:
        """Return the raster's outer edges as (x0, x1, y0, y1)."""
        return self.mesh.domain

    @property
    def text(self) -> str:
        """Return the text of an option that reads this raster again."""
        return str(self.path)

    @property
    def format_2_fingerprint(self) -> str:
        """Return the text by which checkpoints of file format 2 identified this raster.

        It is empty if the runs that wrote that format would not have read the same values from the raster.
        """
        return ""

    def assigned(self, crs: str) -> "Raster":
        """Return this raster declared to be in the system `crs`, without converting its coordinates."""
        return replace(self, mesh=replace(self.mesh, crs=crs))

    def _smoothed_window(self, box: Box, smoothing: float) -> Array:
        widths = [smoothing / size for size in self.mesh.spacing]
        wider = grown(box, resampling.blur_reach(max(widths)))
        values = resampling.blurred(resampling.blurred(self.window(wider), widths[0], 1), widths[1], 0)
        return values[within(box, wider)]

    def sample(self, mesh: Mesh, box: Box, gaps: float = math.nan, smoothing: float | None = None) -> Array:
        """Return the raster's mean over each cell in a `box` of `mesh`. Missing data count as `gaps`.

        For a terrain, pass `smoothing`, the standard deviation of a Gaussian filter in map units, even if it
        is 0. Cells that are smaller than the raster's are then interpolated, so that they form no terraces. A
        raster in another coordinate system is always averaged, without smoothing.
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
