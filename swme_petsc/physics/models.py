"""The transport models U_t + A(U) U_x = 0, with U = (h, h u, h alpha_1, ..., h alpha_N).

A is never formed. Its first column is quadratic in v and all the rest is linear in v, so a
matrix, or an average of matrices, is kept as that `column` (rows 1 and up) and a `v`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..compiled.lanes import Lanes, maximum, multiply_add, spread, sqrt
from ..compiled.specialise import Spec, inlined
from ..compiled.storage import Slots, slots
from . import basis
from .basis import Array


class Variant(NamedTuple):
    """How a model departs from the full moment equations."""

    full_momentum: bool  #: whether alpha_2..N enter the momentum flux
    moment_rows: str  #: full, linearised, hyperbolic (about a linear profile) or primitive
    speed_weight: float  #: of R = sum_(i>=2) alpha_i^2 / (2i+1) in the wave speed
    always_hyperbolic: bool = True


MODELS = {
    "hswme": Variant(False, "hyperbolic", 0.0),
    "swme": Variant(True, "full", 0.0, always_hyperbolic=False),
    "swlme": Variant(True, "linearised", 3.0),
    "mhswme": Variant(True, "hyperbolic", -1.0, always_hyperbolic=False),
    "phswme": Variant(False, "primitive", 0.0),
    "pmhswme": Variant(True, "primitive", 1.0),
}


@dataclass(frozen=True)
class Model(Spec):
    name: str
    moments: int

    def __post_init__(self) -> None:
        if self.moments <= 1:  # Then all the models are the same, and share their kernels.
            object.__setattr__(self, "name", "swlme")

    @property
    def variant(self) -> Variant:
        return MODELS[self.name]

    @property
    def velocities(self) -> int:
        return self.moments + 1

    @property
    def fields(self) -> int:
        return self.moments + 2

    @property
    def matrix_entries(self) -> int:
        return self.fields**2

    @property
    def momentum_velocities(self) -> int:
        """How many of v enter the momentum flux."""
        return self.velocities if self.variant.full_momentum else 2

    @property
    def stretched_velocities(self) -> int:
        """How many of v have the terms -2 u alpha_i h_x + 2 alpha_i (h u)_x in their row."""
        return 2 if self.banded else self.velocities

    @property
    def banded(self) -> bool:
        return self.variant.moment_rows in ("hyperbolic", "primitive")

    @property
    def primitive(self) -> bool:
        return self.variant.moment_rows == "primitive"

    @property
    def dense(self) -> bool:
        return self.variant.moment_rows == "full"

    @property
    def speed_weight(self) -> float:
        return self.variant.speed_weight

    @cached_property
    def norms(self) -> Array:
        return 1 / basis.inverse_norms(self.moments)

    @cached_property
    def band(self) -> Array:
        """[i] = ((i-1)/(2i-1), (i+2)/(2i+3)): the sub- and superdiagonal per unit alpha_1."""
        i = np.arange(self.velocities)
        return np.column_stack([(i - 1) / (2 * i - 1), (i + 2) / (2 * i + 3)])

    @cached_property
    def flux_tensor(self) -> Array:
        """A_ijk"""
        return np.ascontiguousarray(basis.coupling_tensors(self.moments)[0])

    @cached_property
    def block_tensor(self) -> Array:
        """2 A_ijk + B_ijk"""
        a, b = basis.coupling_tensors(self.moments)
        return np.ascontiguousarray(2 * a + b)


@inlined
def _band_product(model: Model, i: int, x: Slots, offset: int) -> Lanes:
    """Row i of the tridiagonal matrix times (x[offset + 1], ..., x[offset + N])."""
    total = spread(0.0)
    if i > 1:
        total = model.band[i, 0] * x[offset + i - 1]
    if i < model.moments:
        total = multiply_add(model.band[i, 1], x[offset + i + 1], total)
    return total


@inlined
def _contract(model: Model, tensor: Array, i: int, x: Slots, offset: int, v: Slots) -> Lanes:
    """sum_jk tensor[i, j, k] x[offset + j] v[k] over the moments."""
    total = spread(0.0)
    for j in range(1, model.velocities):
        inner = spread(0.0)
        # Only these k give a non-zero entry in either tensor.
        for k in range(abs(i - j) if i != j else 2, min(i + j, model.moments) + 1, 2):
            inner = multiply_add(tensor[i, j, k], v[k], inner)
        total = multiply_add(inner, x[offset + j], total)
    return total


@inlined
def depth_column(model: Model, pressure: Lanes, v: Slots, column: Slots) -> None:
    """column[i] = A[1 + i, 0], where `pressure` is G h."""
    u = v[0]
    column[0] = multiply_add(-u, u, pressure)
    for j in range(1, model.momentum_velocities):
        column[0] = multiply_add(-model.norms[j], v[j] * v[j], column[0])
    for i in range(1, model.velocities):
        entry = -2.0 * u * v[i] if i < model.stretched_velocities else spread(0.0)
        if model.dense:
            entry -= _contract(model, model.flux_tensor, i, v, 0, v)
        elif model.primitive:
            entry -= v[1] * _band_product(model, i, v, 0)
            if i > 1:
                entry -= u * v[i]
            if i == 2:
                entry -= (1 / 3) * v[1] * v[1]
        elif model.banded and i == 2:
            entry = -(2 / 3) * (v[1] * v[1])
        column[i] = entry


@inlined
def apply_matrix(model: Model, column: Slots, v: Slots, d: Slots, product: Slots) -> None:
    """product = A d"""
    u = v[0]
    product[0] = d[1]
    half_row = u * d[1]
    for j in range(1, model.momentum_velocities):
        half_row = multiply_add(model.norms[j] * v[j], d[1 + j], half_row)
    product[1] = multiply_add(column[0], d[0], half_row + half_row)
    for i in range(1, model.velocities):
        row = multiply_add(column[i], d[0], u * d[1 + i])
        if i < model.stretched_velocities:
            row = multiply_add(2.0 * v[i], d[1], row)
        elif model.primitive:
            row = multiply_add(v[i], d[1], row)
        if model.banded:
            row = multiply_add(v[1], _band_product(model, i, d, 1), row)
        elif model.dense:
            row += _contract(model, model.block_tensor, i, d, 1, v)
        product[1 + i] = row


@inlined
def comoving_matrix(model: Model, pressure: Lanes, v: Slots, matrix: Slots) -> Lanes:
    """Fill `matrix`, row by row, with one similar to (A - u I) / scale, and return the scale.

    It is A at u = 0 in orthonormal variables, where it is nearly symmetric.
    """
    shape, column = slots(model.velocities), slots(model.velocities)
    unit, product = slots(model.fields), slots(model.fields)
    squared = pressure + 1e-300
    for i in range(1, model.velocities):
        squared += v[i] * v[i]
    scale = sqrt(squared)
    for i in range(1, model.velocities):
        shape[i] = v[i] / scale
    depth_column(model, pressure / squared, shape, column)
    for j in range(model.fields):
        unit[j] = 1.0 / np.sqrt(model.norms[max(j - 1, 0)])
        apply_matrix(model, column, shape, unit, product)
        unit[j] = 0.0
        for i in range(model.fields):
            matrix[i * model.fields + j] = np.sqrt(model.norms[max(i - 1, 0)]) * product[i]
    return scale


@inlined
def _spectral_bound(model: Model, pressure: Lanes, v: Slots) -> Lanes:
    """||B^16||^(1/16) in the Frobenius norm, which no eigenvalue of B = A - u I exceeds."""
    n = model.fields
    power, squared = slots(model.matrix_entries), slots(model.matrix_entries)
    scale = comoving_matrix(model, pressure, v, power)
    for _ in range(4):
        for entry in range(n * n):
            i, j = divmod(entry, n)
            total = spread(0.0)
            for k in range(n):
                total = multiply_add(power[i * n + k], power[k * n + j], total)
            squared[entry] = total
        for entry in range(n * n):
            power[entry] = squared[entry]
    root = spread(0.0)
    for entry in range(n * n):
        root = multiply_add(power[entry], power[entry], root)
    for _ in range(5):
        root = sqrt(root)
    return scale * root


@inlined
def celerity(model: Model, pressure: Lanes, v: Slots) -> Lanes:
    """The largest |lambda - u|: sqrt(G h + alpha_1^2 + weight R), or a bound for the full model."""
    if model.dense:
        return _spectral_bound(model, pressure, v)
    squared = pressure
    if model.moments:
        squared = multiply_add(v[1], v[1], squared)
        if model.speed_weight:
            for i in range(2, model.velocities):
                squared += model.speed_weight * model.norms[i] * v[i] * v[i]
            # With a negative weight the outer waves can fall behind the inner ones, or go complex.
            squared = maximum(abs(squared), v[1] * v[1])
    return sqrt(squared)


def has_complex_waves(model: Model, pressure: Array, v: Array) -> Array:
    """For each column of `v`, whether the model has lost hyperbolicity there."""
    entries = slots(model.matrix_entries)
    comoving_matrix(model, pressure, list(v), entries)
    matrices = np.stack(np.broadcast_arrays(*entries), -1).reshape(-1, model.fields, model.fields)
    # Rounding alone splits a repeated real eigenvalue by about the root of the precision.
    return np.asarray(abs(np.linalg.eigvals(matrices).imag).max(axis=1) > 1e-5)
