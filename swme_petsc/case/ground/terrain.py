"""Turn the surveyed path of -terrain into an inclined plane with a bed on it, for `build_case`.

The survey gives the elevation z over the horizontal distance s.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...reading.text.profile_faults import check_distances, faults, smoothed
from ...reading.text.table import Table

#: Beyond this angle between ground and plane, lengths along the ground are off by over 6 %.
STRETCH_DEGREES = 20


@dataclass(frozen=True, eq=False)
class Terrain:
    """A surveyed path, with the position x along an inclined plane and the height `bed` of each point.

    The plane passes through the first point, where x = 0. It falls with s if `slope`, in degrees, is
    positive.
    """

    profile: Table
    slope: float
    x: Array
    bed: Array
    warnings: tuple[str, ...]

    @staticmethod
    def fit(profile: Table, slope: float | None, smoothing: float | None) -> "Terrain":
        """Rotate the profile into a plane of `slope` degrees, or with None into its least-squares plane."""
        check_distances(profile)
        warnings = tuple(faults(profile, bool(smoothing)))
        profile = smoothed(profile, smoothing) if smoothing else profile
        s, z = profile.positions - profile.positions[0], profile.values - profile.values[0]
        if slope is None:
            even = np.linspace(0, s[-1], 4096)  # Densely surveyed stretches must not weigh more.
            gradient = np.polyfit(even / s[-1], np.interp(even, s, z), 1)[0] / s[-1]
            slope = round(-math.degrees(math.atan(gradient)), 6) + 0.0
        sine, cosine = math.sin(math.radians(slope)), math.cos(math.radians(slope))
        x = s * cosine - z * sine
        for k in np.flatnonzero(np.diff(x) <= 0)[:1]:
            raise InputError(
                "".join(f"{warning}. Also, " for warning in warnings)
                + f"{profile.path}: seen from a plane of {slope:g} degrees, the ground overhangs at distance "
                f"{profile.positions[k]:g}; give -slope 0, or round off steps in the data with -smoothing "
                "LENGTH"
            )
        return Terrain(profile, slope, x, s * sine + z * cosine, warnings)

    def bed_at(self, x: Array) -> Array:
        """Return the height of the bed above the plane at the positions `x` along it."""
        return np.interp(x, self.x, self.bed)

    def distance_at(self, x: Array) -> Array:
        """Return the survey's horizontal distance s at the positions `x` along the plane."""
        return np.interp(x, self.x, self.profile.positions)

    def elevation_at(self, x: Array) -> Array:
        """Return the survey's elevation z at the positions `x` along the plane."""
        return np.interp(x, self.x, self.profile.values)

    def stretch_warning(self) -> str | None:
        """Return a warning if the ground departs from the plane by over `STRETCH_DEGREES`, or else None."""
        angles = np.degrees(abs(np.arctan2(np.diff(self.bed), np.diff(self.x))))
        far = np.flatnonzero(angles > STRETCH_DEGREES)
        if not len(far):
            return None
        s = self.profile.positions
        share = np.diff(s)[far].sum() / (s[-1] - s[0])
        return (
            f"the ground departs from the plane by over {STRETCH_DEGREES} degrees on {share:.0%} of the "
            f"path, between distances {s[far[0]]:g} and {s[far[-1] + 1]:g} m (at most "
            f"{angles.max():.0f} degrees, at {s[angles.argmax()]:g} m); the model is stretched there, "
            "so give the file as -elevation, which the flow follows"
        )
