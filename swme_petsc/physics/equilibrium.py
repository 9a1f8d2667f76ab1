"""Find the steady uniform flows in which friction carries the weight of a layer down a plane.

The load is the shear stress that gravity and the surface stress exert. The bed must bear all of it, which
fixes the bed velocity. The bulk must bear the load above each height, which fixes the moments. So the two are
found one after the other. A stress that falls as the rate rises may bear a load at several rates, and each
gives a state. `case/case.py` calls `find_equilibria`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from . import basis
from .coefficients import Coefficients
from .friction import Friction, StressTerm, stress_size
from .laws import CUSTOM
from .models import Model
from .stability import Stability, analyse_stability

# Two stresses balance if they differ by less than this share, since an angle cannot be typed exactly.
_EQUAL = 1e-7
# The rates at which a stress meets its load are sought between neighbours in these lists. The second is for a
# law that may fall.
_DECADES = np.logspace(-30, 30, 61)
_FINE_RATES = np.union1d(_DECADES, np.logspace(-8, 4, 1201))


@dataclass(frozen=True)
class Equilibrium:
    """A steady uniform flow, or the reason why none exists.

    Attributes
    ----------
    exists : bool
        Whether there is such a flow.
    description : str
        What the flow is like, or why there is none.
    velocities : ndarray
        The velocities u_mean, alpha_1, ..., alpha_N. They are NaN if there is no flow.
    stability : Stability or None
        Its `stable` says whether uniform disturbances decay, `growth_rate` is their largest rate, and
        `roll_waves` says whether any wave grows. It also has the `froude` number, the `critical_froude`
        number of long waves, and the `fastest_wavelength`, which is 0 if shorter waves always grow faster.
        It is None if there is no flow, or a whole family.

    Examples
    --------
    >>> state = equilibrium(case, depth=0.01)
    >>> rates = state.growth_rates([1, 10, 100])
    """

    exists: bool
    description: str
    velocities: Array
    stability: Stability | None = None

    def velocity(self, zeta: ArrayLike) -> Array:
        """Return u at the heights `zeta`, which run from 0 at the bed to 1 at the surface."""
        return basis.values(len(self.velocities) - 1, zeta) @ self.velocities

    def _leading_modes(self, wavenumbers: ArrayLike) -> tuple[Array, Array]:
        if not self.stability:
            what = "this steady flow is" if self.exists else "there is no steady flow:"
            raise InputError(f"waves need a single steady flow, but {what} {self.description}")
        if not np.isfinite(np.asarray(wavenumbers, float)).all():
            raise InputError("wavenumbers: each must be finite; give 2 pi over the wavelength")
        return self.stability.leading_modes(wavenumbers)

    def growth_rates(self, wavenumbers: ArrayLike) -> Array:
        """Compute the largest growth rate of a small wave at each wavenumber.

        Parameters
        ----------
        wavenumbers : array_like
            The values of 2 pi over the wavelength, in the case's units.

        Returns
        -------
        ndarray
            The rates, in the shape of `wavenumbers`. An amplitude grows as exp(rate * time).

        Raises
        ------
        InputError
            There is no steady flow, or a whole family of them.

        Examples
        --------
        >>> rates = equilibrium(case, depth=0.01).growth_rates(np.geomspace(1, 1000, 50))
        """
        return self._leading_modes(wavenumbers)[0]

    def wave_speeds(self, wavenumbers: ArrayLike) -> Array:
        """Return the speed of each wave whose rate `growth_rates` gives."""
        return self._leading_modes(wavenumbers)[1]


class _NoBalance(Exception):
    """Friction cannot balance the load, for the reason in the message."""


def _stress(term: StressTerm, c: Coefficients, h: float, size: Array) -> tuple[Array, Array]:
    """Return |tau| and its derivative at each node of a stress term, as arrays of the shape of `size`."""
    stress, slope = stress_size(term, c, h, term.heights, size)
    return stress + 0 * size, slope + 0 * size


def _may_fall(term: StressTerm) -> bool:
    return term.velocity_weakening or term.name == CUSTOM


def _crossings(term: StressTerm, c: Coefficients, h: float, load: Array) -> list[list[float]]:
    """Return for each node the positive rates at which its stress equals the `load`, in falling order."""
    rates = _FINE_RATES if _may_fall(term) else _DECADES
    # A user's law may overflow at a huge rate.
    is_enough = ~(_stress(term, c, h, rates[:, None] + 0 * load)[0] < load)
    steps, nodes = np.nonzero(is_enough[1:] != is_enough[:-1])
    low, high, rises = rates[steps], rates[steps + 1], is_enough[steps + 1, nodes]

    def excess(rate: Array) -> Array:
        return np.asarray(stress_size(term, c, h, term.heights[nodes], rate)[0] / load[nodes] - 1)

    for _ in range(60 if len(nodes) else 0):
        middle = np.sqrt(low * high)
        is_beyond = ~(excess(middle) < 0) == rises
        low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
    found: list[list[float]] = [[] for _ in load]
    if len(nodes):
        is_met = rises | (abs(excess(high)) < 1e-6)  # A stress that jumps down past the load never bears it.
        for node, rate in zip(nodes[is_met], high[is_met], strict=True):
            found[node].insert(0, float(rate))
    return found


def _bearing_rates(term: StressTerm, c: Coefficients, h: float, load: Array) -> tuple[list[Array], bool]:
    """Return the branches of rates at which the nodes bear their load, and whether any rate would do.

    A rate is a speed or a shear, and is 0 where the yield stress holds the load. The first branch has the
    largest rate of each node, the next its second, and so on.
    """
    at_rest, at_most = (_stress(term, c, h, np.full(len(load), rate))[0] for rate in (0.0, _DECADES[-1]))
    if np.allclose([at_rest, at_most], abs(load), rtol=_EQUAL, atol=0):
        return [0 * load], True
    holds, options = abs(load) <= at_rest * (1 + _EQUAL), _crossings(term, c, h, abs(load))
    is_marginal = np.isclose(abs(load), at_rest, rtol=_EQUAL, atol=0)
    for node, rates in enumerate(options):
        # Where the yield stress just holds, the crossing at a vanishing rate is rest itself.
        is_rest = is_marginal[node] and rates and (len(rates) > 1 or rates[0] < 1e-4 or not _may_fall(term))
        is_unbounded = len(rates) == 1 and not holds[node] and at_most[node] <= abs(load[node]) * (1 + _EQUAL)
        if is_rest or is_unbounded:
            rates.pop()
        if holds[node]:
            rates.append(0.0)
    if not all(options):
        place, moves = ("bed", "slides") if term.is_bed else ("bulk", "shears")
        weakest = np.argmax(np.where(holds, 0, abs(load) / np.maximum(at_most, 1e-300)))
        limit = np.maximum(at_most, at_rest)[weakest] / (
            c.pascal_per_depth * c.stress_per_pascal * h * (1 - term.heights[weakest])
        )
        raise _NoBalance(
            f"the {place} friction coefficient never exceeds {limit:.6g}, which is too little for this slope "
            f"(tan(theta) = {c.downslope / (c.pascal_per_depth * c.stress_per_pascal):.6g}), "
            f"so the layer {moves} ever faster"
        )
    count = max(map(len, options))
    return [np.sign(load) * [rates[min(k, len(rates) - 1)] for rates in options] for k in range(count)], False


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


def _moments_on_a_falling_branch(
    bulk: StressTerm, c: Coefficients, h: float, load: Array, rates: Array
) -> Array:
    """Return what `_moments` does where the problem is not convex, or NaN if no moments balance."""
    from scipy.optimize import root

    probes = bulk.probes[:, 1:]
    tests = probes.T * bulk.weights

    def imbalance(alpha: Array) -> Array:
        shear = probes @ alpha
        return np.asarray(
            tests @ (np.sign(shear) * _stress(bulk, c, h, abs(shear))[0] - load) / abs(load).max()
        )

    alpha = root(imbalance, np.linalg.solve(tests @ probes, tests @ rates), tol=1e-13).x
    return np.asarray(alpha if abs(imbalance(alpha)).max() < 1e-8 else np.nan * alpha)


def _shapes(friction: Friction, c: Coefficients, h: float) -> tuple[list[Array], bool]:
    """Return the moments of each steady profile, and whether any profile would do."""
    bulk, plug = friction.bulk, np.zeros(friction.velocities - 1)
    if not bulk.active:
        if len(plug) and (c.downslope or c.surface_stress):
            raise _NoBalance("with no bulk law, nothing carries the load down to the bed")
        return [plug], bool(len(plug))
    above = c.downslope * h * (1 - bulk.heights) + c.surface_stress
    if not bulk.dissipative and above.any():
        if not np.allclose(abs(above), _stress(bulk, c, h, 0 * above)[0], rtol=_EQUAL, atol=0):
            raise _NoBalance(
                "while u keeps one sign, the Savage-Hutter bulk stress balances only a slope equal to "
                "-internal_angle"
            )
        return [plug], True
    branches, any_rate = _bearing_rates(bulk, c, h, above)
    found: list[Array] = []
    for rates in branches:
        falls = (_stress(bulk, c, h, 1.001 * abs(rates))[0] < _stress(bulk, c, h, abs(rates))[0]).any()
        alpha = (
            (_moments_on_a_falling_branch if falls else _moments)(bulk, c, h, above, rates)
            if rates.any()
            else plug
        )
        if np.isfinite(alpha).all() and not any(np.allclose(alpha, other, 1e-6, 0) for other in found):
            found.append(alpha)
    if not found:
        raise _NoBalance(
            "the bulk stress falls as the shear rises, and no profile of this N balances the load"
        )
    return found, any_rate


def _sliding_speeds(friction: Friction, c: Coefficients, h: float, alpha: Array) -> tuple[list[float], bool]:
    """Return the steady speeds at the bed under a profile, and whether any speed would do."""
    bed, load = friction.bed, np.array([c.downslope * h + c.surface_stress])
    if bed.follows_shear:
        stress = _stress(bed, c, h, abs(bed.probes[:, 1:] @ alpha))[0]
        if load.any() and not np.allclose(stress, abs(load), rtol=_EQUAL, atol=0):
            raise _NoBalance(
                f"at the shear that the bulk needs, the mu(I) bed stress is {stress[0] / abs(load[0]):.6g} "
                "times the load; with a mu(I) bulk the two agree only at tan(theta) = mu_s"
            )
    elif bed.active:
        branches, any_speed = _bearing_rates(bed, c, h, load)
        return [float(rates[0]) for rates in branches], any_speed
    elif load.any():
        raise _NoBalance("with no bed law, the layer slides ever faster")
    return [0.0], True


def find_equilibria(model: Model, friction: Friction, c: Coefficients, h: float) -> list[Equilibrium]:
    """Return every steady uniform flow of depth h, or else one entry that says why there is none.

    The stable states come first, and among equals the fastest. `model` and `friction` must be those of one
    dimension.
    """
    found = []
    try:
        with np.errstate(all="ignore"):
            shapes, any_shape = _shapes(friction, c, h)
            speeds = [_sliding_speeds(friction, c, h, alpha) for alpha in shapes]
    except _NoBalance as reason:
        return [Equilibrium(False, str(reason), np.full(model.velocities, np.nan))]
    for alpha, (slidings, any_speed) in zip(shapes, speeds, strict=True):
        free = [
            name
            for name, is_free in (("the sliding speed", any_speed), ("the shape of the profile", any_shape))
            if is_free
        ]
        for sliding in slidings:
            v = np.append(sliding - alpha.sum(), alpha) + 0.0
            if free:
                family = (
                    f"one of a family, so only neutrally stable: {' and '.join(free)} can be chosen freely"
                )
                found.append(Equilibrium(True, family, v))
            else:
                kind = "a sheared flow" if alpha.any() else "a plug flow" if v[0] else "rest"
                found.append(Equilibrium(True, kind, v, analyse_stability(model, friction, c, h, v)))
    return sorted(
        found,
        key=lambda state: (bool(state.stability and not state.stability.stable), -abs(state.velocities[0])),
    )
