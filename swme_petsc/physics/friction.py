"""Projection of any bed law and any bulk law onto the moments.

The source of h v_i is (2i+1) ((-1)^i tau_surface - tau_bed - integral of phi_i' tau). In two
dimensions a stress has its law's size, and the direction of the vector that it follows.

The bed cannot grip harder than the bulk can bear: a real flow would slip in a thin sheet just above
it. A polynomial cannot form that sheet, so the bed stress is limited in its place.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..compiled.lanes import Lanes, minimum, multiply_add, spread, where
from ..compiled.specialise import Spec, inlined
from ..compiled.storage import Slots
from . import basis, slip_ratio
from .coefficients import Coefficients
from .laws import BED_LAWS, BULK_LAWS, INFINITE_SHEAR, Law, Stress
from .space import Space, length

# A bulk law that reaches this friction coefficient has no bound worth the name.
_LARGEST_COEFFICIENT = 100.0


@dataclass(frozen=True)
class StressTerm(Spec):
    """One law and the heights at which it is sampled: the bed, or the bulk's quadrature nodes."""

    name: str
    moments: int
    is_bed: bool
    nodes: int
    limited_by: str = ""  #: for the bed, the bulk law whose largest stress it cannot exceed
    lagged: bool = False  #: whether a falling factor is frozen, which keeps an implicit step convex
    by_slip_ratio: bool = False  #: whether this is a share of the bed law `name`, as in `slip_ratio.py`

    @property
    def has_bed_law(self) -> bool:
        return self.is_bed or self.by_slip_ratio

    @property
    def law(self) -> Law:
        return (BED_LAWS if self.has_bed_law else BULK_LAWS)[self.name]

    @property
    def stress(self) -> Callable[..., Stress]:
        return self.law.stress

    @property
    def limiting_stress(self) -> Callable[..., Stress]:
        return BULK_LAWS[self.limited_by or "none"].stress

    @property
    def limited(self) -> bool:
        return bool(self.limited_by)

    @property
    def active(self) -> bool:
        return self.nodes > 0

    @property
    def yields(self) -> bool:
        return self.law.yields

    @property
    def velocity_weakening(self) -> bool:
        return self.law.velocity_weakening

    @property
    def linear(self) -> bool:
        return self.law.linear and not self.limited

    @property
    def is_nonsmooth(self) -> bool:
        """Whether the stress has a corner: at rest, or where it meets its limit."""
        return self.yields or self.limited

    @property
    def follows_shear(self) -> bool:
        return not self.is_bed if self.by_slip_ratio else self.law.follows == "shear"

    @property
    def dissipative(self) -> bool:
        """Whether the stress opposes the motion it works on, making an implicit step convex."""
        return self.active and self.follows_shear != self.is_bed

    @property
    def velocities(self) -> int:
        return self.moments + 1

    @property
    def first_probed(self) -> int:
        """The mean velocity has no shear."""
        return int(self.follows_shear)

    @property
    def first_tested(self) -> int:
        """The bulk stress does not act on the mean velocity."""
        return int(not self.is_bed)

    @cached_property
    def profile_constant(self) -> float:
        if self.is_bed or not self.by_slip_ratio:
            return math.nan
        return slip_ratio.profile_constant(self.moments, self.nodes)

    @cached_property
    def heights(self) -> Array:
        return np.zeros(self.nodes) if self.is_bed else basis.gauss_rule(self.nodes)[0]

    @cached_property
    def weights(self) -> Array:
        return basis.gauss_rule(self.nodes)[1]

    @cached_property
    def probes(self) -> Array:
        """[k] . v is u or du/dzeta at node k, whichever the law follows."""
        return (basis.derivatives if self.follows_shear else basis.values)(self.moments, self.heights)

    @cached_property
    def tests(self) -> Array:
        """[k, i]: how much the stress at node k takes from h v_i."""
        shapes = (basis.values if self.is_bed else basis.derivatives)(self.moments, self.heights)
        return shapes * self.weights[:, None] * basis.inverse_norms(self.moments)


@dataclass(frozen=True)
class Friction(Spec):
    bed: StressTerm
    bulk: StressTerm

    @staticmethod
    def of(moments: int, bed: str, bulk: str, nodes: int, limit_bed: bool = True) -> "Friction":
        if bulk == "none" or moments == 0:
            bulk, nodes = "none", 0
        elif BULK_LAWS[bulk].linear:
            nodes = moments
        limit = bulk if limit_bed and bed != "none" and BULK_LAWS[bulk].bounded else ""
        return Friction(
            StressTerm(bed, moments, True, int(bed != "none"), limit), StressTerm(bulk, moments, False, nodes)
        )

    @staticmethod
    def by_slip_ratio(moments: int, law: str, nodes: int) -> "Friction":
        """Both layers from one bed law. The slip ratio is then the only bulk parameter."""
        return Friction(
            StressTerm(law, moments, True, 1, by_slip_ratio=True),
            StressTerm(law, moments, False, nodes, by_slip_ratio=True),
        )

    def part(self, dissipative: bool) -> "Friction":
        """Only the laws that can, or only those that cannot, be taken implicitly."""
        return Friction(
            *(
                layer
                if layer.dissipative == dissipative
                else StressTerm("none", layer.moments, layer.is_bed, 0)
                for layer in (self.bed, self.bulk)
            )
        )

    @property
    def active(self) -> bool:
        return self.bed.active or self.bulk.active

    @property
    def velocities(self) -> int:
        return self.bed.velocities

    @property
    def can_hold(self) -> bool:
        """Whether material can rest on a slope: every way of moving meets a yield stress."""
        layers = (self.bed, self.bulk) if self.bed.moments else (self.bed,)
        return all(layer.yields and layer.dissipative for layer in layers)


@inlined
def probe(layer: StressTerm, node: int, v: Slots, start: int) -> Lanes:
    """u or du/dzeta at a node, for the component that starts at v[start]."""
    total = layer.probes[node, layer.first_probed] * v[start + layer.first_probed]
    for i in range(layer.first_probed + 1, layer.velocities):
        total = multiply_add(layer.probes[node, i], v[start + i], total)
    return total


@inlined
def stress_size(layer: StressTerm, c: Coefficients, h: Lanes, height: Lanes, size: Lanes) -> Stress:
    """|tau| and its derivative, in the case's units, where |u| or |du/dzeta| is `size`."""
    depth = c.metres_per_depth * h
    to_rate, scale = spread(c.si_per_velocity), spread(c.stress_per_pascal)
    pressure = c.pascal_per_depth * (1.0 - height) * h
    if layer.by_slip_ratio:
        pressure, scale = c.pascal_per_depth * h, scale * (1.0 - height)
        slip = c.bulk_parameters[0]
        if layer.is_bed:
            to_rate = to_rate * slip_ratio.mean_per_bed_speed(slip)
        else:
            to_rate = to_rate * slip_ratio.mean_per_shear(
                c.bulk_parameters[0], layer.profile_constant, height
            )
    elif layer.follows_shear:
        to_rate = c.si_per_velocity / c.metres_per_depth * (1.0 / h)  # The callers have 1/h already.
    if layer.velocity_weakening:
        lag = (c.lagged_speed if layer.lagged else size) * to_rate
        stress, slope = layer.stress(size * to_rate, pressure, depth, lag, *c.bed_parameters)
    elif layer.has_bed_law:
        stress, slope = layer.stress(size * to_rate, pressure, depth, *c.bed_parameters)
    else:
        stress, slope = layer.stress(size * to_rate, pressure, depth, *c.bulk_parameters)
    if layer.limited:
        limit = layer.limiting_stress(spread(INFINITE_SHEAR), pressure, depth, *c.bulk_parameters)[0]
        stress, slope = where(limit < stress, limit, stress), where(limit < stress, 0.0, slope)
    return scale * stress, scale * slope * to_rate


@inlined
def _subtract_stress(
    space: Space, layer: StressTerm, c: Coefficients, h: Lanes, v: Slots, force: Slots
) -> None:
    for node in range(layer.nodes):
        motion = probe(layer, node, v, 0), probe(layer, node, v, space.components - space.velocities)
        rate = length(space, motion[0], motion[1])
        size, slope = stress_size(layer, c, h, layer.heights[node], rate)
        for axis in range(space.dimensions):
            if layer.linear:
                stress = slope * motion[axis]
            elif space.two_d:
                stress = where(rate > 0.0, size * (motion[axis] / rate), 0.0)
            else:
                stress = where(motion[0] > 0.0, size, where(motion[0] < 0.0, -size, 0.0))
            for i in range(layer.first_tested, layer.velocities):
                k = axis * layer.velocities + i
                force[k] = multiply_add(-layer.tests[node, i], stress, force[k])


@inlined
def add_friction(space: Space, friction: Friction, c: Coefficients, h: Lanes, v: Slots, force: Slots) -> None:
    """Add the bed and bulk terms of the source to `force`. What does not move feels none."""
    if friction.bed.active:
        _subtract_stress(space, friction.bed, c, h, v, force)
    if friction.bulk.active:
        _subtract_stress(space, friction.bulk, c, h, v, force)


@inlined
def surface_force(c: Coefficients, i: int) -> float:
    """The surface stress's term in the source of h v_i."""
    return (2 * i + 1) * (1 - 2 * (i % 2)) * c.surface_stress


@inlined
def yield_stress(friction: Friction, c: Coefficients, h: Lanes) -> Lanes:
    """The largest stress that the foot of a column at rest can bear."""
    weakest = stress_size(friction.bed, c, h, 0.0, spread(0.0))[0]
    if friction.bulk.active:
        weakest = minimum(weakest, stress_size(friction.bulk, c, h, 0.0, spread(0.0))[0])
    return weakest


def bed_limit(bed: StressTerm, c: Coefficients) -> tuple[float, bool]:
    """The limit as a friction coefficient, infinite if it never acts, and whether it acts even at rest."""
    h, speeds = 0.1 / c.metres_per_depth, np.array([0.0, 1e9])
    with np.errstate(all="ignore"):
        asked, borne = (
            stress_size(law, c, h, 0.0, speeds)[0] + 0 * speeds for law in (replace(bed, limited_by=""), bed)
        )
    coefficient = borne[-1] / (c.stress_per_pascal * c.pascal_per_depth * h)
    acts = borne[-1] < asked[-1] * (1 - 1e-12) and coefficient < _LARGEST_COEFFICIENT
    return float(coefficient) if acts else math.inf, bool(borne[0] < asked[0])
