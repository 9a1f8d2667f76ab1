"""Tell ridges, open slopes, channels and gullies apart by the shape of the smoothed ground.

`Elevation` gives the track classes of the Swiss guideline from these, and the command `releases` leaves out
the ridges. Heights are arrays [x] or [y, x], with NaN where there is no data. The results hold for the cells
that lie at least `margin` cells from the array's ends.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from . import resampling

#: These are the track classes, which are numbered from 1 in this order.
TRACKS = ("flat", "unchannelled", "channelled", "gully")
#: A landform is judged on the ground smoothed by a Gaussian of this many metres.
SMOOTHING = 15.0
#: These are the least hollowness of a channel and of a gully, in 1/m. They are fitted to the classes that
#: RAMMS gives to one terrain, as docs/guidelines.md describes.
CHANNEL, GULLY = 0.0066, 0.0185
_FLAT_DEGREES = 5.0


def margin(spacing: Sequence[float]) -> int:
    """Return how many cells around a cell decide its landform."""
    return resampling.blur_reach(SMOOTHING / min(spacing)) + 3


def smoothed(z: Array, spacing: Sequence[float], length: float) -> Array:
    """Return the heights smoothed by a Gaussian whose standard deviation is `length`."""
    for axis in range(z.ndim):
        z = resampling.blurred(z, length / spacing[axis], -1 - axis)
    return z


def gradient(z: Array, spacing: Sequence[float]) -> Array:
    """Return the central differences of the heights, as [axis, ...]."""
    return np.array([resampling.central(z, -1 - axis) / spacing[axis] for axis in range(z.ndim)])


def slope_angle(gradient: Array) -> Array:
    """Return the angle of the ground in radians, from its gradient [axis, ...]."""
    return np.asarray(np.arctan(np.sqrt(np.square(gradient).sum(axis=0))))


def hollowness(z: Array, spacing: Sequence[float], angle: Array) -> Array:
    """Return the Laplacian of the smoothed heights `z` times the sine of their slope `angle`.

    It is positive in a channel, and negative on a ridge.
    """
    laplacian = np.zeros(z.shape)
    for axis in range(z.ndim):
        bend = np.roll(z, 1, -1 - axis) + np.roll(z, -1, -1 - axis) - 2 * z
        laplacian += np.where(np.isnan(bend), 0.0, bend) / spacing[axis] ** 2
    return np.asarray(laplacian * np.sin(angle))


def track_classes(z: Array, spacing: Sequence[float]) -> np.ndarray:
    """Return the number of each cell's class in `TRACKS`, or 0 where there is no data.

    A profile does not show whether its track is confined, so it is flat or unchannelled throughout.
    """
    ground = smoothed(z, spacing, SMOOTHING)
    angle = slope_angle(gradient(ground, spacing))
    classes = np.full(z.shape, 2, np.int8)
    if z.ndim == 2:
        classes += np.digitize(hollowness(ground, spacing, angle), (CHANNEL, GULLY), right=True).astype(
            np.int8
        )
    classes[angle < np.radians(_FLAT_DEGREES)] = 1
    classes[np.isnan(z)] = 0
    return classes
