"""Derive a bed stress and a bulk stress from a depth-averaged law F(U, p, h), keeping its calibration.

Let the slip ratio s be the bed speed over the mean speed in uniform flow, and p_b the pressure at the bed.
The stresses are

    bed:   F(|u_bed| / s, p_b, h)
    bulk:  (1 - zeta) F(K_N |du/dzeta| / ((1 - s) sqrt(1 - zeta)), p_b, h)

Uniform flow is then a slip of s U under Bagnold's profile, and U is the speed that F gives with N = 0. This
goes beyond the paper. `friction.py` calls these functions.
"""

import numpy as np

from ..compiled.lanes import Lanes, maximum, sqrt
from ..compiled.specialise import inlined
from . import basis

# A bed without slip is the limit of small s. At this least s, the bed speed still has eight digits.
_LEAST_SLIP = 1e-8


def profile_constant(moments: int, nodes: int) -> float:
    """Return K_N, the mean speed less the bed speed of Bagnold's profile as N moments represent it.

    That profile is the polynomial whose squared shear has the same projections as 1 - zeta. K_N tends to the
    2/5 of the exact profile, and makes U exact for a quadratic drag.
    """
    zeta, weights = basis.gauss_rule(nodes)
    shapes = basis.derivatives(moments, zeta)[:, 1:]
    tests = shapes.T * weights
    alpha = np.linalg.solve(tests @ shapes, tests @ np.sqrt(1 - zeta))
    for _ in range(12):  # Newton's method starts only a few per cent off.
        shear = shapes @ alpha
        alpha -= np.linalg.solve((tests * 2 * abs(shear)) @ shapes, tests @ (shear * abs(shear) - (1 - zeta)))
    return float(-alpha.sum())


@inlined
def mean_per_bed_speed(slip_ratio: Lanes) -> Lanes:
    """Return 1 / s, which turns the bed speed into the mean speed of a uniform flow."""
    return 1.0 / maximum(slip_ratio, _LEAST_SLIP)


@inlined
def mean_per_shear(slip_ratio: Lanes, constant: float, zeta: Lanes) -> Lanes:
    """Return K_N / ((1 - s) sqrt(1 - zeta)), which turns |du/dzeta| into the mean speed of a uniform flow.

    `constant` is K_N, from `profile_constant`.
    """
    return constant / sqrt(1.0 - zeta) * (1.0 / (1.0 - slip_ratio))
