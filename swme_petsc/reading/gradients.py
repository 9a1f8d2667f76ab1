"""Compute the gradient of the ground at each cell, so that a cliff does not tilt the cells beside it.

`Elevation` makes each cell's tangent plane from this gradient, and the VTK export uses it too. Heights are
arrays [x] or [y, x], with NaN where there is no data. The results hold for the cells that lie at least
`REACH` cells from the array's ends.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ..arrays import Array

#: The gradient of a cell depends on the heights of cells up to this far away.
REACH = 3

# On level ground, a central difference of up to this gradient is taken for a bend and not for a cliff.
_SHARPEST_BEND = 0.3


def minmod(first: Array, second: Array) -> Array:
    """Return the number that is nearer to zero, or zero where the signs differ."""
    return np.asarray(np.clip(first, np.minimum(second, 0.0), np.maximum(second, 0.0)))


def rises(z: Array, axis: int) -> Array:
    """Return how much the ground climbs from each cell to the next one along `axis`.

    Where the data end, the ground goes on with the gentler of its last two rises. With the last rise alone,
    a cliff that meets the end of the data would continue as an endless precipice.
    """
    z = z.swapaxes(-1 - axis, -1)
    steps = np.diff(z, append=np.nan)
    *lines, places = missing = np.nonzero(np.isnan(steps))

    def beside(distance: int) -> Array:
        return np.asarray(steps[(*lines, (places + distance) % steps.shape[-1])])

    behind, ahead = (_continued(beside(k), beside(2 * k)) for k in (-1, 1))
    either = np.where(np.isnan(behind), ahead, np.where(np.isnan(ahead), behind, 0.5 * (behind + ahead)))
    steps[missing] = np.nan_to_num(either)
    return steps.swapaxes(-1 - axis, -1)


def _continued(last: Array, before_last: Array) -> Array:
    return np.where(np.isnan(before_last), last, minmod(last, before_last))


def gradient(z: Array, spacing: Sequence[float]) -> Array:
    """Return the gradient as [axis, ...]: the central difference, except beside a cliff.

    A central difference would make the level cell at the foot of a cliff a steep one. Depths are normal
    to the ground, so that cell would report several times the depth of the flow.

    Each quarter of a cell has a one-sided gradient g, and a straight cliff leaves at least one of them
    untouched. Their mean with the weights cos(theta)^8 is therefore the gradient g0 of the ground beside
    the cliff. The central difference is kept while it departs from g0 by at most 0.3 + |g0|, and it fades
    into g0 by twice that. Only lengths of vectors are compared, so no direction is preferred.
    """
    ahead = [rises(z, axis) / spacing[axis] for axis in range(z.ndim)]
    sides = [(slope, np.roll(slope, 1, -1 - axis)) for axis, slope in enumerate(ahead)]
    central = np.array([0.5 * (first + second) for first, second in sides])
    # g0 is a mean of the quarters, so only a cell whose quarters differ by much can depart from it.
    is_bent = sum((first - second) ** 2 for first, second in sides) > (2 * _SHARPEST_BEND) ** 2
    quarters = np.array(list(itertools.product(*([side[is_bent] for side in pair] for pair in sides))))
    secants = 1 + np.square(quarters).sum(axis=1, keepdims=True)
    weights = (secants.min(axis=0) / secants) ** 4
    beside = (weights * quarters).sum(axis=0) / weights.sum(axis=0)
    departure = central[:, is_bent] - beside
    excess = np.linalg.norm(departure, axis=0) / (_SHARPEST_BEND + np.linalg.norm(beside, axis=0)) - 1
    central[:, is_bent] -= np.clip(excess, 0.0, 1.0) * departure
    return central
