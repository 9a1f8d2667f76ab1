"""Find the steady uniform flow in which friction carries the weight of a layer down a plane.

The load is the shear stress that gravity and the surface stress exert. The bed must bear all of it, which
fixes the bed velocity. The bulk must bear the load above each height, which fixes the moments. So the two are
found one after the other. `case/case.py` calls `find_equilibrium`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from . import basis
from .coefficients import Coefficients
from .friction import Friction, StressTerm, stress_size
from .models import Model
from .stability import Stability, analyse_stability

# Two stresses balance if they differ by less than this share, since an angle cannot be typed exactly.
_EQUAL = 1e-7
_FASTEST = 1e30


@dataclass(frozen=True)
class Equilibrium:
    """An equilibrium describes a steady uniform flow, or says why none exists."""

    exists: bool
    description: str  #: This says what the flow is like, or why there is none.
    velocities: Array  #: These are u_mean, alpha_1, ..., alpha_N. They are NaN if no equilibrium exists.
    stability: Stability | None = None  #: This is None if there is no equilibrium, or a whole family.

    def velocity(self, zeta: ArrayLike) -> Array:
        """Return u at the heights `zeta`, which run from 0 at the bed to 1 at the surface."""
        return basis.values(len(self.velocities) - 1, zeta) @ self.velocities


class _NoBalance(Exception):
    """Friction cannot balance the load, for the reason in the message."""


def _stress(term: StressTerm, c: Coefficients, h: float, size: Array) -> tuple[Array, Array]:
    """Return |tau| and its derivative at each node of a stress term, as arrays of the shape of `size`."""
    stress, slope = stress_size(term, c, h, term.heights, size)
    return stress + 0 * size, slope + 0 * size


def _bearing_rates(term: StressTerm, c: Coefficients, h: float, load: Array) -> tuple[Array, bool]:
    """Return the speed or shear at which each node bears its load, and whether any value would do.

    The values are found by bisection, and are 0 where the yield stress holds the load.
    """
    low, high = np.full(len(load), 1 / _FASTEST), np.full(len(load), _FASTEST)
    at_rest, at_most = _stress(term, c, h, 0 * low)[0], _stress(term, c, h, high)[0]
    if (at_most <= at_rest * (1 + _EQUAL)).all() and np.allclose(abs(load), at_rest, rtol=_EQUAL, atol=0):
        return 0 * low, True
    if term.velocity_weakening:  # Such a law may allow both rest and flow. We look for the flow.
        rates = np.geomspace(1e-14, 1e4, 3601)
        stresses = stress_size(term, c, h, term.heights, rates[:, None])[0]
        low, at_rest = rates[stresses.argmin(axis=0)], stresses.min(axis=0)
    holds = abs(load) <= at_rest * (1 + _EQUAL)
    if (~holds & (at_most <= abs(load) * (1 + _EQUAL))).any():
        place, moves = ("bed", "slides") if term.is_bed else ("bulk", "shears")
        weakest = np.argmax(np.where(holds, 0, abs(load) / np.maximum(at_most, 1e-300)))
        limit = at_most[weakest] / (
            c.pascal_per_depth * c.stress_per_pascal * h * (1 - term.heights[weakest])
        )
        raise _NoBalance(
            f"the {place} friction coefficient never exceeds {limit:.6g}, which is too little for this slope "
            f"(tan(theta) = {c.downslope / (c.pascal_per_depth * c.stress_per_pascal):.6g}), "
            f"so the layer {moves} ever faster"
        )
    for _ in range(70):
        middle = np.sqrt(low * high)
        enough = _stress(term, c, h, middle)[0] >= abs(load)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(holds, 0.0, np.sign(load) * high), False


def _moments(bulk: StressTerm, c: Coefficients, h: float, load: Array, rates: Array) -> Array:
    """Return the moments whose bulk stress has the same projections on the basis as `load`.

    They minimise a convex function. Newton's method starts from the polynomial nearest to the exact shear
    `rates`. The corner of the stress at zero shear is smoothed, by less in each round.
    """
    probes = bulk.probes[:, 1:]
    tests = probes.T * bulk.weights
    alpha = np.linalg.solve(tests @ probes, tests @ rates)

    noise = 1e-15 * abs(tests) @ abs(load)

    def linearise(alpha: Array, rounding: float) -> tuple[Array, Array]:
        shear = probes @ alpha
        size = np.hypot(shear, rounding)
        stress, slope = _stress(bulk, c, h, size)
        stiffness = slope * (shear / size) ** 2 + stress * rounding**2 / size**3
        return tests @ (stress * shear / size - load), (tests * stiffness) @ probes

    for rounding in abs(rates).max() * 10.0 ** -np.arange(1, 13):
        for _ in range(100):
            gradient, hessian = linearise(alpha, rounding)
            step = np.linalg.lstsq(hessian, gradient, rcond=1e-16)[0]
            if abs(step).max() <= 1e-14 * abs(alpha).max() or (abs(gradient) <= noise).all():
                break
            while linearise(alpha - step, rounding)[0] @ step < -0.1 * abs(gradient @ step):
                step /= 2
            alpha = alpha - step
        if rounding < 2e-10 * abs(rates).max() and abs(probes @ alpha).min() < 1e3 * rounding:
            break  # In a plug, less smoothing would only amplify rounding errors.
    return alpha


def _balance(friction: Friction, c: Coefficients, h: float) -> tuple[Array, str]:
    """Return the steady velocities, and a phrase for what can be chosen freely in them, if anything."""
    bed, bulk = friction.bed, friction.bulk
    load = np.array([c.downslope * h + c.surface_stress])
    v, arbitrary = np.zeros(friction.velocities), []
    if bed.moments and not bulk.active:
        if c.downslope or c.surface_stress:
            raise _NoBalance("with no bulk law, nothing carries the load down to the bed")
        arbitrary.append("the shape of the profile")
    elif bulk.active:
        above = c.downslope * h * (1 - bulk.heights) + c.surface_stress
        if not bulk.dissipative and above.any():
            if not np.allclose(abs(above), _stress(bulk, c, h, 0 * above)[0], rtol=_EQUAL, atol=0):
                raise _NoBalance(
                    "while u keeps one sign, the Savage-Hutter bulk stress balances only a slope equal to "
                    "-internal_angle"
                )
            arbitrary.append("the shape of the profile")
        else:
            rates, any_rate = _bearing_rates(bulk, c, h, above)
            arbitrary += ["the shape of the profile"] if any_rate else []
            if rates.any():
                v[1:] = _moments(bulk, c, h, above, rates)
    sliding, any_speed = np.zeros(1), True
    if bed.follows_shear:
        stress = _stress(bed, c, h, abs(bed.probes @ v))[0]
        if load.any() and not np.allclose(stress, abs(load), rtol=_EQUAL, atol=0):
            raise _NoBalance(
                f"at the shear that the bulk needs, the mu(I) bed stress is {stress[0] / abs(load[0]):.6g} "
                "times the load; with a mu(I) bulk the two agree only at tan(theta) = mu_s"
            )
    elif bed.active:
        sliding, any_speed = _bearing_rates(bed, c, h, load)
    elif load.any():
        raise _NoBalance("with no bed law, the layer slides ever faster")
    v[0] = sliding[0] - v[1:].sum()
    return v, " and ".join((["the sliding speed"] if any_speed else []) + arbitrary)


def find_equilibrium(model: Model, friction: Friction, c: Coefficients, h: float) -> Equilibrium:
    """Return the steady uniform flow of depth h, with its stability if it is not one of a family.

    `model` and `friction` must be those of one dimension.
    """
    try:
        with np.errstate(all="ignore"):
            v, arbitrary = _balance(friction, c, h)
    except _NoBalance as reason:
        return Equilibrium(False, str(reason), np.full(model.velocities, np.nan))
    if arbitrary:
        return Equilibrium(
            True, f"one of a family, so only neutrally stable: {arbitrary} can be chosen freely", v
        )
    kind = "a sheared flow" if v[1:].any() else "a plug flow" if v[0] else "rest"
    return Equilibrium(True, kind, v, analyse_stability(model, friction, c, h, v))
