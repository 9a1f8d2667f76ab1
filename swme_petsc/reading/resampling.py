"""Resample values from one regular grid to another, along one dimension of an array at a time.

`gis/raster.py`, `case/ground/elevation.py` and `analysis/comparison.py` call this. NaN marks missing data.
Positions are measured in cells of the source grid, whose cell k reaches from k to k + 1. Each result depends
on its own position alone, so that it is the same whichever MPI rank asks for it.
"""

import math

import numpy as np

from ..arrays import Array


def _shifted(values: Array, cells: int) -> Array:
    """Return values[..., k + cells] at each index k, with NaN where that lies outside the array."""
    result, count = np.full_like(values, np.nan), values.shape[-1] - abs(cells)
    if count > 0:
        result[..., max(-cells, 0) :][..., :count] = values[..., max(cells, 0) :][..., :count]
    return result


def _either(first: Array, second: Array) -> Array:
    """Return the mean of two arrays. Where one of them is NaN, return the other."""
    return np.where(np.isnan(first), second, np.where(np.isnan(second), first, 0.5 * (first + second)))


def rises(values: Array, dimension: int) -> Array:
    """Return the forward differences values[k + 1] - values[k] along `dimension`.

    A missing difference is replaced by the mean of the neighbouring ones that are known, or else by 0.
    """
    values = values.swapaxes(dimension, -1)
    steps = _shifted(values, 1) - values
    if (missing := np.isnan(steps)).any():
        steps = np.where(missing, np.nan_to_num(_either(_shifted(steps, -1), _shifted(steps, 1))), steps)
    return steps.swapaxes(dimension, -1)


def central(values: Array, dimension: int) -> Array:
    """Return the central differences, which are the means of the `rises` on both sides of each cell."""
    steps = rises(values, dimension)
    return 0.5 * (steps + np.roll(steps, 1, dimension))


def averaged(values: Array, first: int, edges: Array, dimension: int) -> Array:
    """Return the mean of the values between each pair of consecutive `edges`.

    `values` starts at the source cell `first`. A mean is NaN unless more than half of its interval has data.
    """
    values, low, high = values.swapaxes(dimension, -1), edges[:-1], edges[1:]
    total, weight = np.zeros((2, *values.shape[:-1], len(low)))
    for tap in range(math.ceil(np.diff(edges).max()) + 1):
        cells = np.floor(low).astype(int) + tap
        share = np.maximum(np.minimum(high, cells + 1) - np.maximum(low, cells), 0) / (high - low)
        taken = values[..., np.minimum(cells - first, values.shape[-1] - 1)]
        total += np.nan_to_num(taken) * share
        weight += ~np.isnan(taken) * share
    return np.where(weight > 0.5, total / np.maximum(weight, 0.5), np.nan).swapaxes(dimension, -1)


def interpolated(values: Array, first: int, places: Array, dimension: int) -> Array:
    """Interpolate the values at the positions `places` by a monotone piecewise cubic.

    `values` starts at the source cell `first`. The slopes are limited, because a cubic that overshoots would
    put a dam on top of a cliff.
    """
    values = values.swapaxes(dimension, -1)
    ahead = rises(values, -1)
    behind = np.roll(ahead, 1, -1)
    steepest = 2 * np.minimum(abs(ahead), abs(behind)) * (ahead * behind > 0)
    slopes = np.clip(0.5 * (ahead + behind), -steepest, steepest)
    own = np.floor(places).astype(int)
    offset, own = places - own - 0.5, own - first
    other, t = own + np.where(offset < 0, -1, 1), abs(offset)
    chord = ahead[..., np.minimum(own, other)]
    near, far = slopes[..., own], np.where(np.isnan(values[..., other]), chord, slopes[..., other])
    secant = near + t * (3 * chord - 2 * near - far + t * (near + far - 2 * chord))
    return np.asarray(values[..., own] + offset * secant).swapaxes(dimension, -1)


def blur_reach(width: float) -> int:
    """Return how many cells on each side `blurred` reads for a standard deviation of `width` cells."""
    return math.ceil(3 * width)


def blurred(values: Array, width: float, dimension: int) -> Array:
    """Smooth the values by a Gaussian whose standard deviation is `width` cells.

    A neighbour counts only if its mirror image on the other side has data too. A plane therefore stays a
    plane up to the edges of the data.
    """
    if not width:
        return values
    values = values.swapaxes(dimension, -1)
    weights = np.exp(-0.5 * (np.arange(blur_reach(width) + 1) / width) ** 2)
    weights /= 2 * weights.sum() - 1
    result, twice = values.copy(order="K"), 2 * values
    for k, weight in enumerate(weights[1 : (values.shape[-1] + 1) // 2], 1):
        bend = values[..., : -2 * k] + values[..., 2 * k :] - twice[..., k:-k]
        np.add(result[..., k:-k], weight * bend, out=result[..., k:-k], where=bend == bend)
    return result.swapaxes(dimension, -1)
