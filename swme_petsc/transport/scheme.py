"""Describe the numerical scheme, and the size of each step.

A `Scheme` holds the choices that change the loops of a kernel, which is compiled for them. A `Method` holds
the rest, on which the kernel branches as it runs. `solver/run/assembly.py` makes both, and
`solver/processes/transport.py` each `Step`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..compiled.specialise import Spec
from ..physics.friction import Friction
from ..physics.models import Model
from ..physics.space import Space
from .tile import TileShape

#: These are the numerical fluxes. `FLUXES` maps the values of -scheme to them. Only HLL is upwind.
HLL, PRICE_C, LAX_FRIEDRICHS = range(3)
FLUXES = {"hll": HLL, "price_c": PRICE_C, "lax_friedrichs": LAX_FRIEDRICHS}


@dataclass(frozen=True)
class Scheme(Spec):
    """A scheme holds the choices for which the transport kernels are compiled."""

    model: Model
    space: Space
    explicit: Friction  #: These laws are evaluated explicitly, with the transport.
    as_published: bool  #: This is true for the paper's scheme.
    walls: bool  #: This is true if the case has walls. Their code would add a quarter to the compile time.

    @property
    def unroll_fully(self) -> bool:
        """Return whether to unroll all loops, which is done for every model but the full one."""
        return not self.model.dense

    @property
    def is_slow_to_compile(self) -> bool:
        """Return true, as the sweep is the largest kernel."""
        return True

    @property
    def balanced(self) -> bool:
        """Return whether this is the well-balanced scheme rather than the paper's."""
        return not self.as_published

    @property
    def tile_shape(self) -> TileShape:
        """Return the sizes of the kernels' scratch space."""
        return TileShape(self.space)

    @property
    def may_overshoot(self) -> bool:
        """Return whether a dissipative law is taken explicitly, and so may be too stiff for the step."""
        return self.explicit.part(dissipative=True).active


class Method(NamedTuple):
    """A method holds the choices of the scheme that one compiled kernel serves alike."""

    flux: int  #: This is HLL, PRICE_C or LAX_FRIEDRICHS.
    second_order: bool  #: This is true if the step is the MUSCL-Hancock method.
    implicit: bool  #: This is true if an implicit friction solve follows the transport.
    two_solves: bool  #: This is true if a step has two such solves, the stages of the SDIRK method.
    holds: bool  #: This is true if friction can keep material at rest.


class Step(NamedTuple):
    """A step holds the method, and the sizes in time and space, which the kernels get at run time."""

    method: Method
    dt: float
    spacing: tuple[float, float]  #: These are dx and dy.
    #: Each axis alone would take this step, if no output time cut it short. It sets the numerical viscosity.
    full_dt: tuple[float, float]
    last_share: float = 1.0  #: This share of dt is left to the last of two friction solves.


def step_size(cfl: float, dx: float, speed: float, acceleration: float) -> float:
    """Return the step cfl dx / speed, shortened if need be so that (speed + acceleration dt) dt <= dx."""
    if speed == 0:
        return math.inf
    return min(cfl * dx / speed, 2 * dx / (speed + math.sqrt(speed * speed + 4 * acceleration * dx)))
