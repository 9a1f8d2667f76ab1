"""The paper's model and scheme in plain dense NumPy, sharing no code with the product."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre


def phi(i):
    return Legendre.basis(i, domain=[1, 0])


@functools.cache
def tensors(n):
    nodes, weights = np.polynomial.legendre.leggauss(2 * n + 1)
    zeta, basis = (nodes + 1) / 2, [phi(i) for i in range(n + 1)]
    values, slopes = [p(zeta) for p in basis], [p.deriv()(zeta) for p in basis]
    primitives = [p.integ()(zeta) - p.integ()(0) for p in basis]
    a, b = np.zeros((2, n + 1, n + 1, n + 1))
    for i, j, k in itertools.product(range(1, n + 1), repeat=3):
        a[i, j, k] = (2 * i + 1) * weights / 2 @ (values[i] * values[j] * values[k])
        b[i, j, k] = (2 * i + 1) * weights / 2 @ (slopes[i] * primitives[j] * values[k])
    return a, b


def matrix(model, pressure, v):
    """A(U), where pressure = G h and v = (u, alpha_1, ..., alpha_N)."""
    n, u = len(v) - 1, v[0]
    alpha = np.concatenate([[0], v[1:]])
    linear = alpha * (np.arange(n + 1) == 1)
    norms = 1 / (2 * np.arange(n + 1) + 1)
    full = np.zeros((n + 2, n + 2))
    full[0, 1] = 1
    seen = linear if model in ("hswme", "phswme") else alpha
    full[1] = [pressure - u**2 - norms @ seen**2, 2 * u, *(2 * norms * seen)[1:]]
    if n == 0:
        return full
    if model in ("phswme", "pmhswme"):
        padded = np.append(alpha, 0)
        for i in range(1, n + 1):
            below, above = (i - 1) / (2 * i - 1), (i + 2) / (2 * i + 3)
            full[1 + i, 1] = alpha[i] + linear[i]
            full[1 + i, 0] = -u * full[1 + i, 1] - alpha[1] * (below * padded[i - 1] + above * padded[i + 1])
            full[1 + i, 0] -= (i == 2) * alpha[1] ** 2 / 3
            full[1 + i, 1 + i] = u
            if i > 1:
                full[1 + i, i] = below * alpha[1]
            if i < n:
                full[1 + i, 2 + i] = above * alpha[1]
        return full
    seen = linear if model in ("hswme", "mhswme") else alpha
    a, b = (tensor * (model != "swlme") for tensor in tensors(n))
    full[2:, 0] = (-2 * u * seen - a @ seen @ seen)[1:]
    full[2:, 1] = 2 * seen[1:]
    full[2:, 2:] = u * np.eye(n) + ((2 * a + b) @ seen)[1:, 1:]
    return full


@dataclass
class Setup:
    """An SI case, from the same keywords as the product's."""

    options: dict

    def __getattr__(self, name):
        defaults = dict(model="hswme", slope=0, density=1000, surface_stress=0, velocity_cutoff=1e-6)
        return (defaults | dict(bed_friction="none", bulk_friction="none") | self.options)[name]

    @property
    def normal_gravity(self):
        return 9.81 * np.cos(np.radians(self.slope))

    def velocities(self, state):
        h = state[0]
        return (h >= 1e-6) * 2 * h * state[1:] / (h**2 + max(h**2, self.velocity_cutoff**2))

    def stress(self, law, h, u, shear, pressure, at_bed):
        """In Pa, with its sign."""
        if law == "mu_i":
            inertial = self.grain_diameter * abs(shear) / np.sqrt(pressure / self.grain_density)
            mu = self.mu_s + (self.mu_2 - self.mu_s) * inertial / (self.inertial_i0 + inertial)
            return mu * pressure * np.sign(shear)
        return {
            "none": lambda: 0 * u,
            "slip": lambda: self.viscosity / self.slip_length * u,
            "no_slip": lambda: 1e30 * np.sign(u),
            "bagnold": lambda: (
                np.sign(shear) * (self.bulk_mu * pressure + self.density * (self.mixing_length * shear) ** 2)
            ),
            "manning": lambda: self.density * 9.81 * self.manning_n**2 * u * abs(u) / h ** (1 / 3),
            "coulomb": lambda: (
                pressure
                * (
                    np.tan(np.radians(self.bed_angle)) * np.sign(u)
                    if at_bed
                    else self.bulk_mu * np.sign(shear)
                )
            ),
            "voellmy": lambda: (
                self.stress("coulomb", h, u, shear, pressure, True)
                + self.density * 9.81 * u * abs(u) / self.voellmy_xi
            ),
            "samos_at": lambda: (
                np.sign(u)
                * (
                    self.bed_mu * pressure * (1 + 0.222 / (0.222 + self.density * u**2 / pressure))
                    + self.density * u**2 / (np.log(max(h / 0.05, 1)) / 0.43 + 4.13) ** 2
                )
            ),
            "newtonian": lambda: self.viscosity * shear,
            "savage_hutter": lambda: pressure * np.tan(np.radians(self.internal_angle)) * np.sign(u),
        }[law]()

    def friction(self, h, v):
        """The bed and bulk terms in the source of h v."""
        n = len(v) - 1
        profile = Legendre(v, domain=[1, 0])
        nodes, weights = np.polynomial.legendre.leggauss(max(8, n + 2))
        zeta, weight = (nodes + 1) / 2, self.density * self.normal_gravity * h
        bed = self.stress(self.bed_friction, h, profile(0), profile.deriv()(0) / h, weight, True)
        if n and self.bulk_friction in ("coulomb", "mu_i") and self.options.get("scheme") != "price_c":
            limit = weight * (self.mu_2 if self.bulk_friction == "mu_i" else self.bulk_mu)
            bed = np.clip(bed, -limit, limit)
        bulk = self.stress(
            self.bulk_friction, h, profile(zeta), profile.deriv()(zeta) / h, weight * (1 - zeta), False
        )
        terms = [(2 * i + 1) * (bed + weights / 2 @ (phi(i).deriv()(zeta) * bulk)) for i in range(n + 1)]
        return -np.array(terms) / self.density

    def forcing(self, h, bed_gradient):
        i = np.arange(self.moments + 1)
        gravity = h * (9.81 * np.sin(np.radians(self.slope)) - self.normal_gravity * bed_gradient)
        return (2 * i + 1) * (-1.0) ** i * self.surface_stress / self.density + gravity * (i == 0)

    def transport(self, states, dx, dt, full_dt):
        """One periodic Price-C step of states[cell, field]."""
        result = states.copy()
        points, weights = np.polynomial.legendre.leggauss(3)
        for j, left in enumerate(states):
            k = (j + 1) % len(states)
            jump = states[k] - left
            path = [left + (point + 1) / 2 * jump for point in points]
            matrices = [matrix(self.model, self.normal_gravity * at[0], self.velocities(at)) for at in path]
            mean = np.tensordot(weights / 2, matrices, 1)
            viscosity = dx / (2 * full_dt) * np.eye(len(jump)) + full_dt / (2 * dx) * mean @ mean
            result[j] -= dt / dx * (mean - viscosity) @ jump / 2
            result[k] -= dt / dx * (mean + viscosity) @ jump / 2
        return result
