"""Warn of settings that are valid, but too coarse for the flow.

`solver/run/simulation.py` asks for these warnings once it knows the initial depth.
"""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...reading.text.table import Table
from ..case import Case


def _bed_profile(case: Case) -> tuple[Array, Array, Array] | None:
    """Return x, the height against gravity and the file's own position at each point of a ground profile.

    The result is None if the ground does not come from a profile file.
    """
    c, bed = case.coefficients, case.fields.get("bed")
    if case.terrain:
        return case.terrain.x, case.terrain.profile.values, case.terrain.profile.positions
    if case.elevation and isinstance(table := case.elevation.source, Table):
        return table.positions, table.values, table.positions
    if bed and isinstance(bed.source, Table):
        x = bed.source.positions
        return x, bed.source.values - c.downslope / c.pressure * x, x
    return None


def _missed_relief(case: Case, x: Array, z: Array) -> tuple[float, int]:
    """Return the largest bump or dip that lies wholly between two cell centres, and the index of a point."""
    dx = case.mesh.spacing[0]
    low = case.options.domain[0] + 0.5 * dx
    gaps = np.floor((x - low) / dx)
    inside = np.flatnonzero((gaps >= 0) & (gaps < case.mesh.shape[-1] - 1))
    if not len(inside):
        return 0.0, 0
    ends = low + dx * (gaps[inside] + np.array([[0], [1]]))
    climbed = np.concatenate([[0], np.cumsum(abs(np.diff(z)))])
    missed = 0.5 * (np.ptp(np.interp(ends, x, climbed), axis=0) - np.ptp(np.interp(ends, x, z), axis=0))
    return float(missed.max()), int(inside[missed.argmax()])


def resolution_warnings(case: Case, deepest: float) -> Iterator[tuple[str, str]]:
    """Yield a topic and a warning for each setting that is too coarse for the initial depth `deepest`."""
    options = case.options
    if not (deepest := max(deepest, *(case.largest(f"{side}_depth") for side in case.boundaries))):
        return
    # The -h_min of a preset has been tried on thin slabs too, as docs/regions.md describes.
    of_h_min = 0.05 if any(choice.option == "-h_min" for choice in case.choices) else 0.01
    for name, share, effect in (("h_min", of_h_min, "stops"), ("velocity_cutoff", 0.05, "brakes")):
        if (value := getattr(options, name)) > share * deepest:
            yield (
                name,
                (
                    f"-{name} {value:g} is {value / deepest:.0%} of the largest initial depth, and "
                    f"{effect} all that is thinner, which shortens the runout; lower it"
                ),
            )
            break
    if profile := _bed_profile(case):
        height, point = _missed_relief(case, *profile[:2])
        if height > 0.5 * deepest:
            yield (
                "relief",
                (
                    f"the grid misses relief {height:.3g} high near {profile[2][point]:g}, and the flow "
                    f"starts {deepest:.3g} deep; use more cells"
                ),
            )
