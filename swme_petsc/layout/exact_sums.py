"""Add floats without rounding, so that a sum depends neither on its order nor on the number of ranks.

The significand of each term is added, as an integer, to a bin for its exponent. `transport/mass.py` sums the
mass that crosses the boundaries in this way, and the solver's output collects the totals.
"""

import numpy as np
from numpy.typing import NDArray

from ..compiled.lanes import WIDTH, Lanes, lane
from ..compiled.specialise import inlined

#: A total is an integer, which must be divided by UNIT to give the sum.
UNIT = 2**1075
_LOW_BITS = 26

ExactSums = NDArray[np.int64]


def new_sums(count: int) -> ExactSums:
    """Return `count` empty sums, as an array [sum, binary exponent, half].

    The two halves add up the high and the low bits of the significands, so that neither overflows.
    """
    return np.zeros((count, 2048, 2), np.int64)


@inlined
def add_exactly(sums: ExactSums, index: int, value: float) -> None:
    """Add `value` to sum number `index`, without rounding."""
    bits = np.float64(value).view(np.int64)
    exponent, digits = (bits >> 52) & 2047, bits & (2**52 - 1)
    digits = (digits + 2**52 if exponent > 0 else digits) * (-1 if bits < 0 else 1)
    sums[index, max(exponent, 1), 0] += digits >> _LOW_BITS
    sums[index, max(exponent, 1), 1] += digits & ((1 << _LOW_BITS) - 1)


@inlined
def add_lanes(sums: ExactSums, index: int, values: Lanes, count: int) -> None:
    """Add the first `count` lanes of `values` to sum number `index`, without rounding."""
    for k in range(min(count, WIDTH)):
        add_exactly(sums, index, lane(values, k))


def take_totals(sums: ExactSums) -> list[int]:
    """Return the total of each sum as a multiple of 1 / UNIT, and reset the sums to zero."""
    totals = [0] * len(sums)
    for index, exponent, is_low in np.argwhere(sums).tolist():
        totals[index] += int(sums[index, exponent, is_low]) << (exponent + _LOW_BITS * (1 - is_low))
    sums[:] = 0
    return totals
