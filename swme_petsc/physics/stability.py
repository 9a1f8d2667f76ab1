"""Analyse the linear stability of a steady uniform flow, for `equilibrium.py`."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .coefficients import Coefficients
from .friction import Friction, stress_size
from .models import Model, apply_matrix, depth_column


@dataclass(frozen=True)
class Stability:
    """The stability of a steady uniform flow says whether small disturbances of it grow."""

    #: This is the largest growth rate of a uniform disturbance of the velocities. It is negative if all of
    #: them decay, and -inf if yield stresses prevent them all.
    growth_rate: float
    roll_waves: bool  #: This is true if a disturbance of some wavelength along x grows.

    @property
    def stable(self) -> bool:
        """Return whether every uniform disturbance decays. Roll waves may grow all the same."""
        return self.growth_rate < 0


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


def analyse_stability(model: Model, friction: Friction, c: Coefficients, h: float, v: Array) -> Stability:
    """Return the linear stability of the steady uniform flow with the depth h and the velocities v.

    A disturbance of wavenumber k grows by the eigenvalues of dS/dU - i k A. Roll waves are sought at 101
    wavenumbers over five decades.
    """
    source, held = _source_jacobian(friction, c, h, v)
    column, rows = [0.0] * model.velocities, [0.0] * model.variables
    depth_column(model, c.pressure * h, v, 0, column)
    apply_matrix(model, column, v, 0, np.eye(model.variables), rows)

    # Keep the motions that no yield stress forbids, in a basis that is orthonormal in energy.
    root = np.sqrt(model.norms)
    free = np.linalg.svd(held / root)[2][np.linalg.matrix_rank(held) :] if len(held) else np.eye(len(v))
    if not len(free):
        return Stability(-np.inf, False)
    reduce, expand = np.zeros((2, 1 + len(free), model.variables))
    reduce[0, 0] = expand[0, 0] = 1
    reduce[1:, 1:], expand[1:, 1:] = free * root, free / root
    source, transport = (reduce @ matrix @ expand.T for matrix in (source, np.array(rows)))

    uniform = np.linalg.eigvals(source[1:, 1:]).real
    scale = abs(uniform[abs(uniform) > 0]).min(initial=np.inf)
    if not np.isfinite(scale):
        return Stability(0.0, False)
    wavenumbers = scale / abs(np.linalg.eigvals(transport)).max() * np.logspace(-2, 3, 101)
    waves = np.linalg.eigvals(source - 1j * wavenumbers[:, None, None] * transport).real
    return Stability(float(uniform.max()), bool(waves.max() > 1e-8 * scale))
