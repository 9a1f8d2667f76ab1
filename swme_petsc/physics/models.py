"""Define the transport models U_t + A(U) U_x = 0, with U = (h, h u, h alpha_1, ..., h alpha_N).

The full model is that of Kowalski and Torrilhon (2019), and `hswme` is its hyperbolic form by Koellermeier
and Rominger (2020). `docs/model.md` compares all six. The kernels in `transport` and the stability analysis
use them.

The kernels apply A without forming it. Its first column is quadratic in v and all the rest is linear in v. So
a matrix, or an average of matrices, is kept as that `column` (rows 1 and up) and a `v`.

Each row is bilinear in two sets of velocities. The advecting ones, called the carrier, point along the
direction of the derivative. The advected ones are the same in one dimension, and are each component in turn
in two. The arguments `a` and `w` are the places in `v` at which these two sets start, and formulas write a_i
for v[a + i] and w_i for v[w + i].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..compiled.lanes import Lanes, maximum, multiply_add, spread, sqrt, where
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, slots
from . import basis
from .space import StateLayout


@dataclass(frozen=True)
class Closure:
    """A closure says how a model departs from the full moment equations."""

    full_momentum: bool  #: This is true if alpha_2..N enter the momentum flux.
    #: The moment equations are "full", "linearised" (without products of moments), "hyperbolic" (linearised
    #: about a linear profile) or "primitive" (linearised about it in primitive variables).
    moment_rows: str
    speed_weight: float  #: This is the factor of R = sum_(i>=2) alpha_i^2 / (2i+1) in the squared celerity.
    always_hyperbolic: bool = True  #: This is true if the wave speeds in one dimension are always real.

    def __post_init__(self) -> None:
        if self.moment_rows not in (forms := ("full", "linearised", "hyperbolic", "primitive")):
            raise ValueError(f"a Closure's moment_rows must be one of {forms}, and not {self.moment_rows!r}")


MODELS = {
    "hswme": Closure(False, "hyperbolic", 0.0),
    "swme": Closure(True, "full", 0.0, always_hyperbolic=False),
    "swlme": Closure(True, "linearised", 3.0),
    "mhswme": Closure(True, "hyperbolic", -1.0, always_hyperbolic=False),
    "phswme": Closure(False, "primitive", 0.0),
    "pmhswme": Closure(True, "primitive", 1.0),
}


@dataclass(frozen=True)
class Model(StateLayout):
    """A model is one of the transport models in `MODELS`, for a given layout of the state."""

    name: str = "hswme"

    def __post_init__(self) -> None:
        if self.moments <= 1:  # Then all the models are the same, and share their kernels.
            object.__setattr__(self, "name", "swlme")

    @property
    def closure(self) -> Closure:
        """Return the model's entry in `MODELS`."""
        return MODELS[self.name]

    @property
    def with_carrier(self) -> int:
        """Return the length of a list that holds v and, behind it, a separate carrier.

        On a non-orthogonal grid, the advecting velocities are neither of the components of v.
        """
        return self.components + self.velocities

    @property
    def changes(self) -> int:
        """Return the length of a list that holds a change of h, of h v and of h times the carrier."""
        return 1 + self.with_carrier

    @property
    def along(self) -> "Model":
        """Return the same model in one dimension.

        Its rows are those of the component along the derivative, which do not depend on the other.
        """
        return Model(self.moments, name=self.name)

    @property
    def fast_across(self) -> bool:
        """Return whether the waves of the transverse component can be complex, or outrun the others."""
        return self.two_d and self.banded and self.closure.full_momentum

    @property
    def always_hyperbolic(self) -> bool:
        """Return whether the wave speeds are real for every state."""
        return self.closure.always_hyperbolic and not self.fast_across

    @property
    def matrix_entries(self) -> int:
        """Return the number of entries of A."""
        return self.variables**2

    @property
    def momentum_velocities(self) -> int:
        """Return how many velocities along an axis, from the mean on, enter the momentum flux."""
        return self.velocities if self.closure.full_momentum else 2

    @property
    def stretched_velocities(self) -> int:
        """Return the i below which row h alpha_i has the terms -2 u alpha_i h_x + 2 alpha_i (h u)_x."""
        return 2 if self.banded else self.velocities

    @property
    def banded(self) -> bool:
        """Return whether the moments couple through alpha_1 alone, so that their block is tridiagonal."""
        return self.closure.moment_rows in ("hyperbolic", "primitive")

    @property
    def primitive(self) -> bool:
        """Return whether the moment equations are linearised in primitive variables."""
        return self.closure.moment_rows == "primitive"

    @property
    def dense(self) -> bool:
        """Return whether all moments couple with each other, as in the full model."""
        return self.closure.moment_rows == "full"

    @property
    def speed_weight(self) -> float:
        """Return the factor of R = sum_(i>=2) alpha_i^2 / (2i+1) in the squared celerity."""
        return self.closure.speed_weight

    @cached_property
    def flux_tensor(self) -> Array:
        """Return A_ijk of `basis.coupling_tensors`, which multiplies the moments in their flux."""
        return np.ascontiguousarray(basis.coupling_tensors(self.moments)[0])

    @cached_property
    def carrier_tensor(self) -> Array:
        """Return A_ijk + B_ijk, which multiplies the change of the advecting moments."""
        return np.ascontiguousarray(np.add(*basis.coupling_tensors(self.moments)))

    @cached_property
    def block_tensor(self) -> Array:
        """Return 2 A_ijk + B_ijk, which applies where the advecting moments are the advected ones."""
        return self.flux_tensor + self.carrier_tensor


@inlined
def _contract(
    model: Model, tensor: Array, i: int, x: Slots, j0: int, v: Slots, k0: int, sum_: Lanes
) -> Lanes:
    """Return sum_ + sum_jk tensor[i, j, k] x[j0 + j] v[k0 + k], where j and k run over the moments.

    A banded model keeps only k = 1, and a linearised model keeps nothing.
    """
    if model.banded:
        inner = spread(0.0)
        if i > 1:
            inner = tensor[i, i - 1, 1] * x[j0 + i - 1]
        if i < model.moments:
            inner = multiply_add(tensor[i, i + 1, 1], x[j0 + i + 1], inner)
        sum_ = multiply_add(v[k0 + 1], inner, sum_)
    elif model.dense:
        for j in range(1, model.velocities):
            inner = spread(0.0)
            # Only these k give a non-zero entry in either tensor.
            for k in range(abs(i - j) if i != j else 2, min(i + j, model.moments) + 1, 2):
                inner = multiply_add(tensor[i, j, k], v[k0 + k], inner)
            sum_ = multiply_add(inner, x[j0 + j], sum_)
    return sum_


@inlined
def _coupling(model: Model, i: int, x: Slots, offset: int, v: Slots, a: int, w: int, sum_: Lanes) -> Lanes:
    """Return sum_ plus the terms by which the moments couple in row i of A x.

    They are sum_jk (A + B)_ijk w_k x[offset + a + j] + A_ijk a_k x[offset + w + j].
    """
    if a == w:
        return _contract(model, model.block_tensor, i, x, offset + a, v, a, sum_)
    sum_ = _contract(model, model.carrier_tensor, i, x, offset + a, v, w, sum_)
    return _contract(model, model.flux_tensor, i, x, offset + w, v, a, sum_)


@inlined
def _both_ways(v: Slots, i: int, x: Slots, j: int, a: int, w: int, sum_: Lanes) -> Lanes:
    """Return sum_ + w_i x[a + j] + a_i x[w + j], which has the form of the product rule."""
    if a == w:
        return multiply_add(2.0 * v[a + i], x[a + j], sum_)
    return multiply_add(v[w + i], x[a + j], multiply_add(v[a + i], x[w + j], sum_))


@inlined
def _depth_entries(model: Model, pressure: Lanes, v: Slots, a: int, w: int, column: Slots) -> None:
    """Set the entries of A's first column for the component that starts at v[w]."""
    column[w] = multiply_add(-v[a], v[w], pressure)
    for j in range(1, model.momentum_velocities):
        column[w] = multiply_add(-model.norms[j], v[a + j] * v[w + j], column[w])
    for i in range(1, model.velocities):
        entry = spread(0.0)
        if i < model.stretched_velocities:
            entry = _both_ways(v, 0, v, i, a, w, entry)
        elif model.primitive:
            entry = v[a] * v[w + i]
        if model.dense:
            entry = _contract(model, model.flux_tensor, i, v, a, v, w, entry)
        elif model.primitive:
            entry = _coupling(model, i, v, 0, v, a, w, entry)
            entry -= model.carrier_tensor[i, 1, 1] * (v[a + 1] * v[w + 1]) if i == 2 else spread(0.0)
        elif model.banded and i == 2:
            entry = model.flux_tensor[2, 1, 1] * (v[a + 1] * v[w + 1])
        column[w + i] = -entry


@inlined
def depth_column(model: Model, pressure: Lanes, v: Slots, a: int, column: Slots) -> None:
    """Set column[i] = A[1 + i, 0], the factor of h_x in the row of each momentum.

    `pressure` is G h, and acts on the first component. The carrier starts at v[a].
    """
    _depth_entries(model, pressure, v, a, 0, column)
    if model.two_d:
        _depth_entries(model, spread(0.0), v, a, model.velocities, column)


@inlined
def _carried_rows(model: Model, column: Slots, v: Slots, d: Slots, a: int, w: int, product: Slots) -> None:
    """Set the rows of product = A d for the component that starts at v[w]."""
    row = _both_ways(v, 0, d, 1, a, w, column[w] * d[0])
    for j in range(1, model.momentum_velocities):
        row = multiply_add(model.norms[j], _both_ways(v, j, d, 1 + j, a, w, spread(-0.0)), row)
    product[1 + w] = row
    for i in range(1, model.velocities):
        row = multiply_add(column[w + i], d[0], v[a] * d[1 + w + i])
        if i < model.stretched_velocities:
            row = _both_ways(v, i, d, 1, a, w, row)
        elif model.primitive:
            row = multiply_add(v[w + i], d[1 + a], row)
        product[1 + w + i] = _coupling(model, i, d, 1, v, a, w, row)


@inlined
def apply_matrix(model: Model, column: Slots, v: Slots, a: int, d: Slots, product: Slots) -> None:
    """Set product = A d, where A is given by `v` and by its first `column` from `depth_column`.

    `d` and `product` have the order of the conserved variables. The carrier starts at v[a].
    """
    product[0] = d[1 + a]
    _carried_rows(model, column, v, d, a, 0, product)
    if model.two_d:
        _carried_rows(model, column, v, d, a, model.velocities, product)


@inlined
def comoving_matrix(model: Model, pressure: Lanes, v: Slots, matrix: Slots) -> Lanes:
    """Fill `matrix`, row by row, with a matrix similar to (A - u I) / scale, and return the scale.

    This is A at u = 0 in orthonormal variables, where it is nearly symmetric. `pressure` is G h, and the
    scale is sqrt(G h + sum_i alpha_i^2).
    """
    shape, column = slots(model.components), slots(model.components)
    unit, product = slots(model.variables), slots(model.variables)
    squared = pressure + 1e-300
    for i in range(1, model.velocities):
        squared += v[i] * v[i]
    scale = sqrt(squared)
    for i in range(1, model.velocities):
        shape[i] = v[i] / scale
    depth_column(model, pressure / squared, shape, 0, column)
    for j in range(model.variables):
        unit[j] = 1.0 / np.sqrt(model.norms[max(j - 1, 0) % model.velocities])
        apply_matrix(model, column, shape, 0, unit, product)
        unit[j] = 0.0
        for i in range(model.variables):
            matrix[i * model.variables + j] = (
                np.sqrt(model.norms[max(i - 1, 0) % model.velocities]) * product[i]
            )
    return scale


@inlined
def _spectral_bound(model: Model, pressure: Lanes, v: Slots) -> Lanes:
    """Return ||B^16||^(1/16) in the Frobenius norm, which no eigenvalue of B = A - u I exceeds in size."""
    n = model.variables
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
    """Return the largest wave speed relative to the mean flow, |lambda - u|, along the first component.

    With `pressure` = G h, it is sqrt(G h + alpha_1^2 + speed_weight R). The full model has no such formula,
    and gets an upper bound.
    """
    if model.dense:
        return _spectral_bound(model.along, pressure, v)
    squared = pressure
    if model.moments:
        squared = multiply_add(v[1], v[1], squared)
        if model.speed_weight:
            for i in range(2, model.velocities):
                squared += model.speed_weight * model.norms[i] * v[i] * v[i]
            # With a negative weight the outer waves can fall behind the inner ones, or go complex.
            squared = maximum(abs(squared), v[1] * v[1])
    speed = sqrt(squared)
    # By the theorem of Bauer and Fike (1960), the transverse waves stay below |alpha_1| + sqrt(R).
    if model.fast_across:
        higher, across = spread(0.0), abs(v[model.velocities]) + abs(v[model.velocities + 1])
        for i in range(2, model.velocities):
            higher, across = higher + model.norms[i] * v[i] * v[i], across + abs(v[model.velocities + i])
        speed = where(across > 0.0, maximum(speed, abs(v[1]) + sqrt(higher)), speed)
    return speed


def has_complex_waves(model: Model, pressure: Array, v: Array) -> Array:
    """Return for each cell whether A has complex eigenvalues, so that the model is not hyperbolic there.

    `v` is indexed [component, cell], and `pressure` is G h.
    """
    entries = slots(model.matrix_entries)
    comoving_matrix(model, pressure, list(v), entries)
    matrices = np.stack(np.broadcast_arrays(*entries), -1).reshape(-1, model.variables, model.variables)
    # Rounding alone splits a repeated real eigenvalue by about the root of the precision.
    along = model.along.variables
    blocks = [matrices[:, :along, :along], matrices[:, along:, along:]][: model.dimensions]
    return np.asarray(np.hstack([abs(np.linalg.eigvals(block).imag) for block in blocks]).max(axis=1) > 1e-5)
