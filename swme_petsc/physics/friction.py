"""Project any bed law and any bulk law onto the moments.

The source of h v_i is (2i+1) ((-1)^i tau_surface - tau_bed - integral of phi_i' tau). In two dimensions the
law gives the size of a stress, and the velocity or shear that it follows gives the direction. The explicit
source, the implicit solves and the equilibria all evaluate the laws through this module.

The bed cannot grip harder than the bulk can bear: a real flow would slip in a thin sheet just above it. A
polynomial cannot form that sheet, so the bed stress is limited instead.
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

# A bulk law that reaches this friction coefficient counts as unbounded.
_LARGEST_COEFFICIENT = 100.0


@dataclass(frozen=True)
class StressTerm(Spec):
    """A stress term is one law with the heights at which it is evaluated.

    These nodes are zeta = 0 for the bed, and the points of a Gauss rule for the bulk.
    """

    name: str
    moments: int
    is_bed: bool
    nodes: int  #: The law is evaluated at this many heights: 1 for the bed, and 0 if there is no law.
    limited_by: str = ""  #: For the bed, this names the bulk law whose largest stress it cannot exceed.
    #: If this is true, a velocity-weakening factor is frozen, which keeps an implicit step convex.
    lagged: bool = False
    #: If this is true, the term is derived from the bed law `name`, as `slip_ratio.py` describes.
    by_slip_ratio: bool = False

    @property
    def has_bed_law(self) -> bool:
        """Return whether `name` is a bed law, as it also is for a bulk with a slip ratio."""
        return self.is_bed or self.by_slip_ratio

    @property
    def law(self) -> Law:
        """Return the law's entry in BED_LAWS or BULK_LAWS."""
        return (BED_LAWS if self.has_bed_law else BULK_LAWS)[self.name]

    @property
    def stress(self) -> Callable[..., Stress]:
        """Return the law's function, which gives the stress and its derivative in SI."""
        return self.law.stress

    @property
    def limiting_stress(self) -> Callable[..., Stress]:
        """Return the function of the bulk law that limits this bed stress."""
        return BULK_LAWS[self.limited_by or "none"].stress

    @property
    def limited(self) -> bool:
        """Return whether a bulk law limits this stress."""
        return bool(self.limited_by)

    @property
    def active(self) -> bool:
        """Return whether the term exerts any stress."""
        return self.nodes > 0

    @property
    def yields(self) -> bool:
        """Return whether the law may have a yield stress."""
        return self.law.yields

    @property
    def velocity_weakening(self) -> bool:
        """Return whether the law has a factor that falls as the speed rises."""
        return self.law.velocity_weakening

    @property
    def linear(self) -> bool:
        """Return whether the stress is proportional to the speed or shear."""
        return self.law.linear and not self.limited

    @property
    def is_nonsmooth(self) -> bool:
        """Return whether the stress has a corner: at rest, or where it meets its limit."""
        return self.yields or self.limited

    @property
    def follows_shear(self) -> bool:
        """Return whether the stress takes its rate and sign from du/dzeta rather than from u."""
        return not self.is_bed if self.by_slip_ratio else self.law.follows == "shear"

    @property
    def dissipative(self) -> bool:
        """Return whether the stress opposes the motion that it does work on.

        That motion is the sliding for the bed, and the shear for the bulk. Only such a term makes an implicit
        step a convex problem.
        """
        return self.active and self.follows_shear != self.is_bed

    @property
    def velocities(self) -> int:
        """Return N + 1, the number of velocities along one axis."""
        return self.moments + 1

    @property
    def first_probed(self) -> int:
        """Return the first i for which v_i enters the rate: 1 for a shear, as the mean has none."""
        return int(self.follows_shear)

    @property
    def first_tested(self) -> int:
        """Return the first i for which the stress acts on v_i: 1 for the bulk, which spares the mean."""
        return int(not self.is_bed)

    @cached_property
    def profile_constant(self) -> float:
        """Return K_N of `slip_ratio.py` for a bulk with a slip ratio, and otherwise NaN."""
        if self.is_bed or not self.by_slip_ratio:
            return math.nan
        return slip_ratio.profile_constant(self.moments, self.nodes)

    @cached_property
    def heights(self) -> Array:
        """Return the height zeta of each node."""
        return np.zeros(self.nodes) if self.is_bed else basis.gauss_rule(self.nodes)[0]

    @cached_property
    def weights(self) -> Array:
        """Return the quadrature weight of each node, which is 1 for the bed."""
        return basis.gauss_rule(self.nodes)[1]

    @cached_property
    def probes(self) -> Array:
        """Return the matrix whose row k, times v, is u or du/dzeta at node k, as the law follows."""
        return (basis.derivatives if self.follows_shear else basis.values)(self.moments, self.heights)

    @cached_property
    def tests(self) -> Array:
        """Return the matrix whose entry [k, i] is what a unit stress at node k takes from h v_i.

        It holds the weighted test functions: (2i+1) phi_i(0) for the bed, and (2i+1) w_k phi_i'(zeta_k) for
        the bulk.
        """
        shapes = (basis.values if self.is_bed else basis.derivatives)(self.moments, self.heights)
        return shapes * self.weights[:, None] * basis.inverse_norms(self.moments)


@dataclass(frozen=True)
class Friction(Spec):
    """The friction of a case consists of a stress term for the bed and one for the bulk."""

    bed: StressTerm
    bulk: StressTerm

    @staticmethod
    def of(moments: int, bed: str, bulk: str, nodes: int, limit_bed: bool = True) -> "Friction":
        """Return the friction for the named laws, with `nodes` Gauss points in the bulk.

        A linear bulk law gets N nodes, which are exact, and N = 0 has no bulk term. With `limit_bed`, a
        bounded bulk law limits the bed stress.
        """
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
        """Return friction that derives both terms from one bed law.

        The slip ratio is then the only bulk parameter.
        """
        return Friction(
            StressTerm(law, moments, True, 1, by_slip_ratio=True),
            StressTerm(law, moments, False, nodes, by_slip_ratio=True),
        )

    def part(self, dissipative: bool) -> "Friction":
        """Return only the dissipative terms, which can be taken implicitly, or only the others."""
        return Friction(
            *(
                term if term.dissipative == dissipative else StressTerm("none", term.moments, term.is_bed, 0)
                for term in (self.bed, self.bulk)
            )
        )

    @property
    def active(self) -> bool:
        """Return whether the bed or the bulk exerts any stress."""
        return self.bed.active or self.bulk.active

    @property
    def velocities(self) -> int:
        """Return N + 1, the number of velocities along one axis."""
        return self.bed.velocities

    @property
    def can_hold(self) -> bool:
        """Return whether material can rest on a slope: every way of moving must meet a yield stress."""
        terms = (self.bed, self.bulk) if self.bed.moments else (self.bed,)
        return all(term.yields and term.dissipative for term in terms)


@inlined
def probe(term: StressTerm, node: int, v: Slots, start: int) -> Lanes:
    """Return u or du/dzeta at a node, as the law follows, for the component that starts at v[start]."""
    total = term.probes[node, term.first_probed] * v[start + term.first_probed]
    for i in range(term.first_probed + 1, term.velocities):
        total = multiply_add(term.probes[node, i], v[start + i], total)
    return total


@inlined
def stress_size(term: StressTerm, c: Coefficients, h: Lanes, height: Lanes, size: Lanes) -> Stress:
    """Return |tau| at the height zeta = `height`, and its derivative by `size`, in the case's units.

    `size` is |u| or |du/dzeta|, whichever the law follows. This function converts to and from SI, and applies
    the slip ratio and the limit on the bed stress.
    """
    depth = c.metres_per_depth * h
    to_rate, scale = spread(c.si_per_velocity), spread(c.stress_per_pascal)
    pressure = c.pascal_per_depth * (1.0 - height) * h
    if term.by_slip_ratio:
        pressure, scale = c.pascal_per_depth * h, scale * (1.0 - height)
        slip = c.bulk_parameters[0]
        if term.is_bed:
            to_rate = to_rate * slip_ratio.mean_per_bed_speed(slip)
        else:
            to_rate = to_rate * slip_ratio.mean_per_shear(c.bulk_parameters[0], term.profile_constant, height)
    elif term.follows_shear:
        to_rate = c.si_per_velocity / c.metres_per_depth * (1.0 / h)  # LLVM reuses the caller's 1 / h.
    if term.velocity_weakening:
        lag = (c.lagged_speed if term.lagged else size) * to_rate
        stress, slope = term.stress(size * to_rate, pressure, depth, lag, *c.bed_parameters)
    elif term.has_bed_law:
        stress, slope = term.stress(size * to_rate, pressure, depth, *c.bed_parameters)
    else:
        stress, slope = term.stress(size * to_rate, pressure, depth, *c.bulk_parameters)
    if term.limited:
        limit = term.limiting_stress(spread(INFINITE_SHEAR), pressure, depth, *c.bulk_parameters)[0]
        stress, slope = where(limit < stress, limit, stress), where(limit < stress, 0.0, slope)
    return scale * stress, scale * slope * to_rate


@inlined
def _subtract_stress(
    space: Space, term: StressTerm, c: Coefficients, h: Lanes, v: Slots, force: Slots
) -> None:
    """Subtract the projection of one term's stress from `force`, node by node."""
    for node in range(term.nodes):
        motion = probe(term, node, v, 0), probe(term, node, v, space.components - space.velocities)
        rate = length(space, motion[0], motion[1])
        size, slope = stress_size(term, c, h, term.heights[node], rate)
        for axis in range(space.dimensions):
            if term.linear:
                stress = slope * motion[axis]
            elif space.two_d:
                stress = where(rate > 0.0, size * (motion[axis] / rate), 0.0)
            else:
                stress = where(motion[0] > 0.0, size, where(motion[0] < 0.0, -size, 0.0))
            for i in range(term.first_tested, term.velocities):
                k = axis * term.velocities + i
                force[k] = multiply_add(-term.tests[node, i], stress, force[k])


@inlined
def add_friction(space: Space, friction: Friction, c: Coefficients, h: Lanes, v: Slots, force: Slots) -> None:
    """Add the bed and bulk terms of the source to `force`, which has the order of v.

    The stress is 0 at a node whose velocity or shear, whichever the law follows, is 0.
    """
    if friction.bed.active:
        _subtract_stress(space, friction.bed, c, h, v, force)
    if friction.bulk.active:
        _subtract_stress(space, friction.bulk, c, h, v, force)


@inlined
def surface_force(c: Coefficients, i: int) -> float:
    """Return (2i+1) (-1)^i tau_surface, the surface stress's term in the source of h v_i."""
    return (2 * i + 1) * (1 - 2 * (i % 2)) * c.surface_stress


@inlined
def yield_stress(friction: Friction, c: Coefficients, h: Lanes) -> Lanes:
    """Return the largest stress that the foot of a column at rest can bear, in the bed and the bulk."""
    weakest = stress_size(friction.bed, c, h, 0.0, spread(0.0))[0]
    if friction.bulk.active:
        weakest = minimum(weakest, stress_size(friction.bulk, c, h, 0.0, spread(0.0))[0])
    return weakest


def bed_limit(bed: StressTerm, c: Coefficients) -> tuple[float, bool]:
    """Return the bulk's limit on the bed stress, and whether it acts even at rest.

    The limit is given as a friction coefficient for a depth of 0.1 m, and is infinite if it never acts. The
    header of a run reports it.
    """
    h, speeds = 0.1 / c.metres_per_depth, np.array([0.0, 1e9])
    with np.errstate(all="ignore"):
        asked, borne = (
            stress_size(law, c, h, 0.0, speeds)[0] + 0 * speeds for law in (replace(bed, limited_by=""), bed)
        )
    coefficient = borne[-1] / (c.stress_per_pascal * c.pascal_per_depth * h)
    acts = borne[-1] < asked[-1] * (1 - 1e-12) and coefficient < _LARGEST_COEFFICIENT
    return float(coefficient) if acts else math.inf, bool(borne[0] < asked[0])
