"""Evaluate the shifted Legendre polynomials phi_i on [0, 1], with phi_i(0) = 1, and their integrals.

The velocity profile is u(zeta) = u_mean + sum_i alpha_i phi_i(zeta). The models and the friction terms build
their constant tables from these functions, and results use them to evaluate profiles.
"""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ..arrays import Array


def gauss_rule(nodes: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss-Legendre rule on [0, 1]."""
    points, weights = legendre.leggauss(nodes) if nodes else (np.zeros(0), np.zeros(0))
    return (points + 1) / 2, weights / 2


def _evaluate(series: Array, zeta: ArrayLike) -> Array:
    values = legendre.legval(1 - 2 * np.atleast_1d(np.asarray(zeta, float)), series)
    return np.ascontiguousarray(values.T)


def values(moments: int, zeta: ArrayLike) -> Array:
    """Return phi_i(zeta_k) as an array [k, i], for i = 0..N."""
    return _evaluate(np.eye(moments + 1), zeta)


def derivatives(moments: int, zeta: ArrayLike) -> Array:
    """Return phi_i'(zeta_k) as an array [k, i], for i = 0..N."""
    return _evaluate(legendre.legder(np.eye(moments + 1), scl=-2), zeta)


def inverse_norms(moments: int) -> Array:
    """Return 2i + 1 for i = 0..N, which is the inverse of the integral of phi_i^2."""
    return np.arange(1, 2 * moments + 2, 2, dtype=float)


def coupling_tensors(moments: int) -> tuple[Array, Array]:
    """Return the tensors A and B that couple the moments (Kowalski and Torrilhon 2019).

    With integrals over 0 < zeta < 1, they are

        A_ijk = (2i+1) int phi_i phi_j phi_k,
        B_ijk = (2i+1) int phi_i' (int_0^zeta phi_j) phi_k.
    """
    zeta, weights = gauss_rule(3 * moments // 2 + 2)
    phi = values(moments, zeta)
    integrals = _evaluate(legendre.legint(np.eye(moments + 1), lbnd=1, scl=-0.5), zeta)
    tested = np.outer(weights, inverse_norms(moments))
    a = np.einsum("qi,qj,qk->ijk", tested * phi, phi, phi)
    b = np.einsum("qi,qj,qk->ijk", tested * derivatives(moments, zeta), integrals, phi)
    # Most entries vanish by parity or orthogonality; make those exactly zero.
    return np.where(abs(a) < 1e-10, 0.0, a), np.where(abs(b) < 1e-10, 0.0, b)
