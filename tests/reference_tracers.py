"""One step of a tracer in plain NumPy, on a periodic plane that is wet everywhere.

Arrays are indexed [y, x, ...]. The layers are counted from the bed up.
"""

import numpy as np
from numpy.polynomial import Legendre
from scipy.optimize import fsolve


def phi(i):
    return Legendre.basis(i, domain=[1, 0])


def ahead(values, axis, cells=1):
    return np.roll(values, -cells, 1 - axis)


def mc_slope(behind, before):
    size = np.minimum(abs(behind + before) / 2, 2 * np.minimum(abs(behind), abs(before)))
    return np.where(behind * before > 0, np.sign(before) * size, 0)


def move_sideways(c, h, volumes, h_alpha, dt, spacing):
    """Return the layers' volumes and values. volumes[axis] crosses the face ahead of each cell."""
    layers = c.shape[-1]
    borders = np.linspace(0, 1, layers + 1)
    integrals = np.array([np.diff(phi(i + 1).integ()(borders)) for i in range(h_alpha.shape[-1])])
    held = (h * np.prod(spacing) / layers)[..., None] + 0 * c
    passed = [
        volumes[axis][..., None] / layers
        + dt * spacing[1 - axis] * (h_alpha[axis] + ahead(h_alpha[axis], axis)) / 2 @ integrals
        for axis in range(2)
    ]
    leaves = sum(passed[axis].clip(min=0) - ahead(passed[axis], axis, -1).clip(max=0) for axis in range(2))
    amount, new = held * c, held.copy()
    for axis in range(2):
        half = mc_slope(c - ahead(c, axis, -1), ahead(c, axis) - c) / 2 * (1 - leaves / held)
        flux = passed[axis] * np.where(passed[axis] > 0, c + half, ahead(c - half, axis))
        amount += ahead(flux, axis, -1) - flux
        new += ahead(passed[axis], axis, -1) - passed[axis]
    return new, amount / new


def remap(volumes, c):
    """Return one column on equal layers, from the integral of its limited linear profiles."""
    borders = np.append(0, np.cumsum(volumes))
    centres, slopes = (borders[1:] + borders[:-1]) / 2, np.zeros(len(c))
    for k in range(1, len(c) - 1):
        candidates = [
            (c[k + 1] - c[k - 1]) / (centres[k + 1] - centres[k - 1]),
            *(2 * np.diff(c[k - 1 : k + 2]) / volumes[k]),
        ]
        slopes[k] = min(candidates, key=abs) if candidates[1] * candidates[2] > 0 else 0

    def amount_below(height):
        part = np.clip(height - borders[:-1], 0, volumes)
        return (part * (c + slopes * (part - volumes) / 2)).sum()

    return np.diff([amount_below(z) for z in np.linspace(0, borders[-1], len(c) + 1)]) * len(c) / borders[-1]


def segregate(c, h, alpha, dt, small, large, cos_theta, diffusivity):
    """Return one column after backward Euler. alpha is [axis, i]."""
    zeta, dz = np.arange(1, len(c)) / len(c), h / len(c)
    shear = np.hypot(*(alpha @ [phi(i + 1).deriv()(zeta) for i in range(alpha.shape[1])])) / h
    between, ratio = (c[1:] + c[:-1]) / 2, large / small
    d = between * small + (1 - between) * large
    q = 0.3744 * cos_theta * shear * d**2 * (ratio - 1 + 2.0957 * (1 - between) * (ratio - 1) ** 2)
    q /= 0.2712 * d + 0.6 * h * (1 - zeta) * cos_theta
    growth = np.exp(q * dz / (0.108 * shear * d**2 + diffusivity))

    def residual(new):
        a, b = new[:-1], new[1:]
        down = q * (b * (1 - a) * growth - a * (1 - b)) / (growth - 1)
        return new - c - dt / dz * np.diff(np.pad(down, 1))

    return fsolve(residual, c, xtol=1e-12)
