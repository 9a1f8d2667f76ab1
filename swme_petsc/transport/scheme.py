"""The compile-time choices of a time step, and its run-time sizes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..compiled.specialise import Spec
from ..physics.friction import Friction
from ..physics.models import Model


@dataclass(frozen=True)
class Scheme(Spec):
    model: Model
    flux: str
    order: int
    explicit: Friction  #: the laws evaluated with the transport
    holding: Friction  #: the laws that keep material at rest, if any do
    implicit: bool  #: whether an implicit friction solve follows

    @staticmethod
    def of(model: Model, flux: str, order: int, friction: Friction, implicit: bool) -> "Scheme":
        implicit = implicit and friction.part(dissipative=True).active
        explicit = friction.part(dissipative=False) if implicit else friction
        holds = implicit and friction.can_hold and (flux, order) != ("price_c", 1)
        holding = friction if holds else Friction.of(model.moments, "none", "none", 0)
        return Scheme(model, flux, order, explicit, holding, implicit)

    @property
    def unroll_fully(self) -> bool:
        return not self.model.dense

    @property
    def as_published(self) -> bool:
        return (self.flux, self.order) == ("price_c", 1)

    @property
    def second_order(self) -> bool:
        return self.order == 2

    @property
    def two_solves(self) -> bool:
        return self.implicit and self.second_order

    @property
    def may_overshoot(self) -> bool:
        return self.explicit.part(dissipative=True).active

    @property
    def upwind(self) -> bool:
        return self.flux == "hll"

    @property
    def price_c(self) -> bool:
        return self.flux == "price_c"


class Step(NamedTuple):
    cells: int
    dx: float
    dt: float
    full_dt: float  #: dt before it was cut to meet an output time; it sets the numerical viscosity
    left_flux: float  #: the mass flux imposed at each end of this rank's cells, or NaN
    right_flux: float


def step_size(cfl: float, dx: float, speed: float, acceleration: float) -> float:
    """CFL dx / speed, but no longer than keeps (speed + acceleration dt) dt below dx."""
    if speed == 0:
        return math.inf
    return min(cfl * dx / speed, 2 * dx / (speed + math.sqrt(speed * speed + 4 * acceleration * dx)))
