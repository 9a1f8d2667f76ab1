"""Decide for each cell of a tile whether it may release an avalanche, for `finder.py`."""

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from scipy import ndimage

from ..arrays import Array, Flags
from ..case.case import Case
from ..mesh import Box, blocks, grown, overlap, shape_of, within
from ..reading import landforms

if TYPE_CHECKING:
    from ..reading.gis.raster import Raster

# The slope is that of the ground smoothed over this many metres, as snow smooths it.
_SLOPE_SMOOTHING = 7.5
# A slab is at least this many metres wide.
_LEAST_WIDTH = 15.0
# A release keeps this many metres from the end of the data, where its slope is not known.
_RIM = 15.0


class Survey(NamedTuple):
    """The ground of a tile, as arrays [y, x]."""

    z: Array
    slope: Array  #: This is in degrees.
    downhill: Array  #: This is the unit vector down the slope, as [axis, y, x].
    may_release: Flags


def _covers_a_gap(case: Case, box: Box) -> Flags:
    """Return which cells hide a gap of a finer terrain, where a run on finer cells would refuse a release."""
    found, part = np.zeros(shape_of(box), bool), case.mesh.part(box)
    if case.has_coarser_cells:
        raster = cast("Raster", case.elevation and case.elevation.source)
        for block in blocks(overlap(raster.mesh.covering(part.domain), raster.mesh.whole)):
            rows, columns = np.nonzero(np.isnan(raster.window(block)))
            y, x = raster.mesh.along(1, block[0])[rows], raster.mesh.along(0, block[1])[columns]
            found |= np.histogram2d(y, x, found.shape, (part.domain[2:], part.domain[:2]))[0] > 0
    return found


def survey(case: Case, box: Box, slopes: tuple[float, ...]) -> Survey:
    """Return the ground of `box`. A cell may release if it has one of the `slopes`, off any ridge or forest.

    The case's -initial_h is the share of each cell that is open ground.
    """
    spacing = case.mesh.spacing
    slab, rim = ([max(round(length / size), 1) for size in spacing[::-1]] for length in (_LEAST_WIDTH, _RIM))
    wider = grown(box, landforms.margin(spacing) + max(slab) + max(rim))
    z, inside = case.ground_height(wider), overlap(wider, case.mesh.whole)
    is_open, has_data = np.zeros((2, *z.shape), bool)
    is_open[within(inside, wider)] = case.sample("initial_h", inside, needed=False) > 0.5
    has_data[within(inside, wider)] = ~np.isnan(z[within(inside, wider)]) & ~_covers_a_gap(case, inside)

    slope = np.degrees(
        landforms.slope_angle(landforms.gradient(landforms.smoothed(z, spacing, _SLOPE_SMOOTHING), spacing))
    )
    landform = landforms.smoothed(z, spacing, landforms.SMOOTHING)
    gradient = landforms.gradient(landform, spacing)
    is_ridge = landforms.hollowness(landform, spacing, landforms.slope_angle(gradient)) < -landforms.CHANNEL
    may_release = (slope >= slopes[0]) & (slope <= slopes[1]) & is_open & ~is_ridge
    may_release &= ndimage.minimum_filter(has_data, [2 * cells + 1 for cells in rim])
    may_release = ndimage.grey_opening(may_release, slab)

    own = within(box, wider)
    uphill = gradient[(slice(None), *own)]
    return Survey(z[own], slope[own], -uphill / np.maximum(np.hypot(*uphill), 1e-9), may_release[own])
