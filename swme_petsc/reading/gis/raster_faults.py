"""Detect the faults that rasters often have: terraces, and missing data that no header declares.

`case/checks/maps.py` calls this to warn the user before a run. A terraced slope is a staircase, whose level
parts are called treads and whose steps up or down are called risers.
"""

import collections
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...mesh import Box, blocks, grown
from ..text.profile_faults import GAP_MARKERS
from .raster import Raster

_BLOCK = 2**18
# A row is terraced if it has this many treads, and they lie between this share of its risers.
_FEWEST_TREADS, _TREAD_SHARE = 4, 0.04
# Steps with a smaller slope than this brake nothing.
_GENTLEST_RISER = 0.005
# Programs fill gaps with these values, which are rows of nines or the largest of the usual integer types.
_FILL_VALUES = (255, 9999, 32767, 65535, 99999, 2147483647)


def _rounding(z: Array) -> float:
    """Return the step to which the heights are rounded, which is 1, 0.5, 0.1 or 0.01, or else 0."""
    known = z[np.isfinite(z)][::7]
    sizes = (
        size
        for size in (1, 0.5, 0.1, 0.01)
        if (abs(known - size * np.round(known / size)) < 0.03 * size).all()
    )
    return next(sizes, 0.0)


def _tread_cells(z: Array, least_riser: float) -> int:
    """Return the median length of a step in cells if many rows of `z` are staircases, or else 0."""
    climbs = np.diff(z)
    if not (climbs == 0).any():
        return 0
    rows, columns = np.nonzero(climbs)
    risers = climbs[rows, columns]
    are_high = (np.diff(rows) == 0) & (np.minimum(abs(risers[1:]), abs(risers[:-1])) > least_riser)
    is_tread = are_high & (np.diff(columns) > 1) & (risers[1:] * risers[:-1] > 0)
    treads, steps = (np.bincount(rows[1:], chosen, len(z)) for chosen in (is_tread, are_high))
    terraced = (treads >= _FEWEST_TREADS) & (treads >= _TREAD_SHARE * steps)
    if terraced.sum() < max(3, 0.25 * (steps > 0).sum()):
        return 0
    return int(np.median(np.diff(columns)[is_tread]))


def terraces(raster: Raster, box: Box, cell_size: float) -> Iterator[str]:
    """Yield a warning if the terrain in `box` has terraces, or has small cells and is rounded to metres.

    `cell_size` is the size of the raster's cells, in metres.
    """
    is_whole, has_relief = True, False
    for block in blocks(box, _BLOCK):
        z = raster.window(block)
        rounding = _rounding(z / raster.description.factor) * raster.description.factor
        least_riser = max(2.5 * rounding, _GENTLEST_RISER * cell_size)
        if cells := max(_tread_cells(rows, least_riser) for rows in (z, z.T)):
            length = float(f"{cells * cell_size:.2g}")
            yield (
                f"{raster.path} has terraces about {length:g} m long, as from resampling by nearest "
                "neighbour, and they brake the flow; name the original raster, which is converted smoothly, "
                f"or add -smoothing {length:g}"
            )
            return
        is_whole, has_relief = is_whole and rounding >= 1, has_relief or (abs(np.diff(z)) == 1).any()
    if is_whole and has_relief and cell_size <= 10:
        yield (
            f"{raster.path} is rounded to whole metres, and its terraces brake the flow; add "
            f"-smoothing {max(cell_size, 3):g}"
        )


class _Rim(NamedTuple):
    jump: float
    place: str


def undeclared_gaps(raster: Raster, box: Box, cell_size: float, option: str) -> Iterator[str]:
    """Yield a warning if an elevation in `box` seems to be an undeclared marker of missing data.

    A marker has a wall all around it, whereas a real sea at 0 meets the land gently somewhere. `cell_size` is
    the raster's, in metres, and `option` is the name of the option that gives the raster.
    """
    edges: collections.Counter[float] = collections.Counter()
    walls: collections.Counter[float] = collections.Counter()
    highest: dict[float, _Rim] = {}
    factor = raster.description.factor
    markers = [factor * float(kind(value)) for value in GAP_MARKERS for kind in (np.float32, float)]
    for block in blocks(box, _BLOCK):
        around = raster.window(grown(block, 1))
        z, beside = (
            around[1:-1, 1:-1],
            (around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]),
        )
        extremes = np.fmin.reduce(z, None), np.fmax.reduce(z, None)
        for marker in {*np.unique(z[np.isin(z, markers)]), *extremes}:
            if not (found := z == marker).any():
                continue
            jumps = np.nan_to_num(np.fmax.reduce([abs(other[found] - marker) for other in beside]))
            edges[marker] += int((jumps > 0).sum())
            walls[marker] += int((jumps > max(2 * cell_size, 20 if marker in markers else 1000)).sum())
            if jumps.max() > highest.get(marker, _Rim(0.0, "")).jump:
                highest[marker] = _Rim(
                    jumps.max(), raster.mesh.place(block, np.argwhere(found)[jumps.argmax()])
                )
    for marker, rim in highest.items():
        is_far = marker in markers and marker != 0 and rim.jump > max(3 * cell_size, 500)
        if walls[marker] >= 0.9 * edges[marker] or is_far:
            yield (
                f"{raster.path}: the elevation {marker / factor:g} at {rim.place} is {rim.jump:g} m from its "
                f"neighbour, and probably missing data; add -{option}_nodata {marker / factor:g}, or fill "
                "the gap"
            )
            return


class Contents(NamedTuple):
    """A summary of the values in a part of a raster: their count, mean and two largest distinct ones."""

    known_cells: int
    filled_cells: int  #: This many cells have a value above 0.
    largest: float
    second_largest: float
    mean: float  #: This is the mean of the values above 0.

    @staticmethod
    def of(raster: Raster, box: Box) -> "Contents":
        """Summarise the values in a box of the raster's own cells."""
        known = filled = 0
        tops, total = {-math.inf}, 0.0
        for block in blocks(box, _BLOCK):
            values = raster.window(block)
            values = values[np.isfinite(values)]
            known, filled, top = (
                known + len(values),
                filled + int((values > 0).sum()),
                values.max(initial=-math.inf),
            )
            total += float(values[values > 0].sum())
            tops |= {float(top), float(values[values < top].max(initial=-math.inf))}
        second, largest = [-math.inf, *sorted(tops)][-2:]
        return Contents(known, filled, largest, second, total / max(filled, 1))

    def fill_value(self, factor: float, is_depth: bool) -> float | None:
        """Return the largest value as the file stores it if it looks like a marker of missing data, or None.

        A marker is one of the usual fill values, and is over 20 times the next largest value. If the map
        `is_depth`, any fill value counts unless it is a plausible depth. `factor` converts the stored values
        to SI.
        """
        stored = round(self.largest / factor, 6) if self.known_cells else 0
        stands_out = is_depth or self.largest > 20 * self.second_largest > 0
        is_plausible_depth = is_depth and self.largest < 10 and self.second_largest > 0.5 * self.largest
        return stored if stored in _FILL_VALUES and stands_out and not is_plausible_depth else None
