"""Detect the faults that surveyed terrain profiles often have, and smooth a profile to mend its terraces.

`case/ground/elevation.py` and `case/ground/terrain.py` call this for a terrain that is given as a table.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import InputError
from .table import NO_DATA, Table

_SAMPLES_PER_LENGTH, _MOST_SAMPLES = 8, 2**20
_FEWEST_TERRACES = 4
_STEEPEST_PATH = 20  # This ratio of relief to length is a slope of 87 degrees from end to end.
#: These can be elevations, but beside a cliff they more likely mark missing data.
GAP_MARKERS = [0, -1, -99, 255, 999, 9999, 99999, 32767, 65535, *NO_DATA]


def smoothed(profile: Table, length: float) -> Table:
    """Return the profile smoothed by a Gaussian of the standard deviation `length`, at even spacing.

    A straight slope stays as it is, up to its ends.
    """
    s, z = profile.positions, profile.values
    count = min(max(math.ceil(_SAMPLES_PER_LENGTH * np.ptp(s) / length), 8), _MOST_SAMPLES)
    even, spacing = np.linspace(s[0], s[-1], count + 1, retstep=True)
    # Take means over the intervals, because point samples would alias any pattern of about their spacing.
    parts = np.interp(even[1:-1, None] + spacing * np.linspace(-0.5, 0.5, 17)[1::2], s, z)
    means = np.concatenate([z[:1], parts.mean(axis=1), z[-1:]])
    reach = min(math.ceil(4 * length / spacing), count)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) * spacing / length) ** 2)
    padded = np.pad(means, reach, "reflect", reflect_type="odd")
    return replace(profile, positions=even, values=np.convolve(padded, weights / weights.sum(), "valid"))


def terrace_length(profile: Table) -> float | None:
    """Return the median length of a step if much of the profile is a staircase, or else None.

    A staircase has level treads between risers that climb in the same direction.
    """
    s, climbs = profile.positions, np.diff(profile.values)
    risers = np.flatnonzero(climbs)
    is_tread = (np.diff(risers) > 1) & (climbs[risers[1:]] * climbs[risers[:-1]] > 0)
    steps, treads = np.diff(s[risers])[is_tread], (s[risers[1:]] - s[risers[:-1] + 1])[is_tread]
    if len(steps) < _FEWEST_TERRACES or treads.sum() < 0.2 * np.ptp(s):
        return None
    return float(f"{np.median(steps):.2g}")


def check_distances(profile: Table) -> None:
    """Refuse a profile that is too steep for its distances to be in metres, as when they are in degrees."""
    length, relief = np.ptp(profile.positions), np.ptp(profile.values)
    if relief > _STEEPEST_PATH * length:
        raise InputError(
            f"{profile.path} falls by {relief:g} over a distance of {length:g}, so the distance cannot be in "
            "metres; convert degrees to metres along the path, or label the column, as in distance (km)"
        )


def faults(profile: Table, is_smoothed: bool) -> Iterator[str]:
    """Yield warnings of terraces, unless the profile `is_smoothed`, and of a marker of missing data."""
    if not is_smoothed and (length := terrace_length(profile)):
        yield (
            f"{profile.path} has terraces about {length:g} m long, as from a raster sampled between its "
            f"cells or from rounded elevations, and they brake the flow; add -smoothing {length:g}"
        )
    s, z = profile.positions, profile.values
    is_marker, is_cliff = np.isin(z, GAP_MARKERS), abs(np.diff(z)) > np.maximum(3 * np.diff(s), 50)
    for k in np.flatnonzero((is_marker[1:] != is_marker[:-1]) & is_cliff)[:1]:
        gap, other = (k, k + 1) if is_marker[k] else (k + 1, k)
        yield (
            f"{profile.path}: the elevation {z[gap]:g} at distance {s[gap]:g}, beside {z[other]:g}, is "
            "probably missing data; correct or delete that line"
        )
