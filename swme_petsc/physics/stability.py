"""Analyse the linear stability of a steady uniform flow, for `equilibrium.py`.

A disturbance exp(i k x + s t) of the conserved variables has for s the eigenvalues of dS/dU - i k A, where S
is the source and A the matrix of the transport.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .coefficients import Coefficients
from .friction import Friction, stress_size
from .models import Model, apply_matrix, depth_column

# Waves are sought at these multiples of the wavenumber at which transport and friction are equally fast.
_WAVENUMBERS = np.logspace(-2, 3, 101)


def _no_matrix() -> Array:
    return np.zeros((1, 1))


@dataclass(frozen=True)
class Stability:
    """The stability of a steady uniform flow says whether small disturbances of it grow."""

    #: This is the largest growth rate of a uniform disturbance of the velocities. It is negative if all of
    #: them decay, and -inf if yield stresses prevent them all.
    growth_rate: float
    roll_waves: bool  #: This is true if a disturbance of some wavelength along x grows.
    froude: float = 0.0  #: This is |u| / sqrt(g h cos(theta)).
    #: Long waves grow above this Froude number. It is NaN for rest and for a flow that is not `stable`.
    critical_froude: float = math.nan
    #: This wave grows fastest. It is 0 if the rate still rises towards short waves, and NaN if none grows.
    fastest_wavelength: float = math.nan
    #: This is true if the equations are not hyperbolic here, so that short waves grow without a bound.
    is_ill_posed: bool = False
    #: These span the waves whose growth differs from that of very long and very short ones.
    wavenumbers: Array = field(default_factory=lambda: _WAVENUMBERS, repr=False, compare=False)
    source: Array = field(default_factory=_no_matrix, repr=False, compare=False)  #: This is dS/dU.
    transport: Array = field(default_factory=_no_matrix, repr=False, compare=False)  #: This is A.

    @property
    def stable(self) -> bool:
        """Return whether every uniform disturbance decays. Roll waves may grow all the same."""
        return self.growth_rate < 0

    def leading_modes(self, wavenumbers: ArrayLike) -> tuple[Array, Array]:
        """Return the growth rate and the speed of the wave that grows fastest at each wavenumber."""
        k = np.asarray(wavenumbers, float)
        modes = np.linalg.eigvals(self.source - 1j * k[..., None, None] * self.transport)
        leading = np.take_along_axis(modes, modes.real.argmax(axis=-1)[..., None], -1)[..., 0]
        return leading.real + 0.0, -leading.imag / np.where(k == 0, np.nan, k) + 0.0


def _source_jacobian(friction: Friction, c: Coefficients, h: float, v: Array) -> tuple[Array, Array]:
    """Return dS/dU, and the constraints that yield stresses put on the velocities.

    A node that its yield stress holds still is left out of dS/dU. Its row of `probes` becomes a constraint.
    """
    jacobian, held = np.zeros((len(v) + 1, len(v) + 1)), [np.zeros((0, len(v)))]
    jacobian[1, 0] = c.downslope
    for term in (friction.bed, friction.bulk):
        if not term.active:
            continue
        motion = term.probes @ v
        still = term.yields & (abs(motion) <= 1e-7 * (abs(term.probes) @ abs(v)))
        held.append(term.probes[still])
        slope = np.where(still, 0.0, stress_size(term, c, h, term.heights, abs(motion))[1])
        # The law's own derivative leaves out its velocity-weakening factor, so take a central difference.
        if term.velocity_weakening and not still.any():
            faster, slower = (
                stress_size(term, c, h, term.heights, abs(motion) * k)[0] for k in (1 + 1e-5, 1 - 1e-5)
            )
            slope = (faster - slower) / (2e-5 * abs(motion))
        jacobian[1:, 1:] -= (term.tests.T * slope) @ term.probes / h
        deeper, shallower = (
            stress_size(term, c, h * factor, term.heights, abs(motion) / factor)[0]
            for factor in (1 + 1e-5, 1 - 1e-5)
        )
        jacobian[1:, 0] -= term.tests.T @ (~still * np.sign(motion) * (deeper - shallower)) / (2e-5 * h)
    return jacobian, np.concatenate(held)


def _transport_matrix(model: Model, pressure: float, h: float, v: Array) -> Array:
    column, rows = [0.0] * model.velocities, [0.0] * model.variables
    depth_column(model, pressure * h, v, 0, column)
    apply_matrix(model, column, v, 0, np.eye(model.variables), rows)
    return np.array(rows)


def _long_wave_growth(source: Array, transport: Array) -> float:
    """Return D in the expansion s = -i c k + D k^2 of the kinematic wave (Whitham 1974, chapter 3).

    To first order the velocities follow the depth as in a steady flow. Their lag behind that gives D.
    """
    steady = np.append(1.0, -np.linalg.solve(source[1:, 1:], source[1:, 0]))
    excess = transport @ steady - (transport[0] @ steady) * steady
    return float(transport[0, 1:] @ np.linalg.solve(source[1:, 1:], excess[1:]))


def _fastest_wavelength(stability: Stability) -> float:
    from scipy.optimize import minimize_scalar

    logs = np.log(stability.wavenumbers)
    rates = stability.leading_modes(np.exp(logs))[0]
    if rates[-1] >= (1 - 1e-6) * rates.max():
        return 0.0
    if (k := rates.argmax()) == 0:
        return math.inf
    peak = minimize_scalar(
        lambda log: -stability.leading_modes(math.exp(log))[0], bounds=logs[[k - 1, k + 1]], method="bounded"
    )
    return 2 * math.pi / math.exp(peak.x)


def analyse_stability(model: Model, friction: Friction, c: Coefficients, h: float, v: Array) -> Stability:
    """Return the linear stability of the steady uniform flow with the depth h and the velocities v."""
    source, held = _source_jacobian(friction, c, h, v)
    # Keep the motions that no yield stress forbids, in a basis that is orthonormal in energy.
    root = np.sqrt(model.norms)
    free = np.linalg.svd(held / root)[2][np.linalg.matrix_rank(held) :] if len(held) else np.eye(len(v))
    if not len(free):
        return Stability(-np.inf, False)
    reduce, expand = np.zeros((2, 1 + len(free), model.variables))
    reduce[0, 0] = expand[0, 0] = 1
    reduce[1:, 1:], expand[1:, 1:] = free * root, free / root
    source = reduce @ source @ expand.T
    transport, weightless = (reduce @ _transport_matrix(model, g, h, v) @ expand.T for g in (c.pressure, 0.0))

    uniform, speeds = np.linalg.eigvals(source[1:, 1:]).real, np.linalg.eigvals(transport)
    scale, froude = abs(uniform[abs(uniform) > 0]).min(initial=np.inf), abs(v[0]) / math.sqrt(c.pressure * h)
    found = Stability(float(uniform.max()), False, float(froude), source=source, transport=transport)
    if not np.isfinite(scale):
        return found
    found = replace(
        found,
        wavenumbers=scale / abs(speeds).max() * _WAVENUMBERS,
        is_ill_posed=bool(abs(speeds.imag).max() > 1e-7 * abs(speeds).max()),
    )
    if found.stable and froude:
        # Inertia drives long waves, and the pressure damps them in proportion to 1 / Fr^2.
        driven = _long_wave_growth(source, weightless)
        damped = driven - _long_wave_growth(source, transport)
        found = replace(
            found, critical_froude=froude * math.sqrt(damped / driven) if driven > 0 else math.inf
        )
    if found.leading_modes(found.wavenumbers)[0].max() > 1e-8 * scale or found.is_ill_posed:
        found = replace(found, roll_waves=True, fastest_wavelength=_fastest_wavelength(found))
    return found
