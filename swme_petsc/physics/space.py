"""How many numbers describe a velocity profile, and on what kind of ground."""

from dataclasses import dataclass
from functools import cached_property

from ..compiled.lanes import Lanes, multiply_add, spread, sqrt
from ..compiled.specialise import Spec, inlined
from ..compiled.storage import Slots
from . import basis
from .basis import Array


@dataclass(frozen=True)
class Space(Spec):
    moments: int
    dimensions: int = 1
    curved: bool = False  #: whether the flow follows the ground, and not a plane

    @property
    def two_d(self) -> bool:
        """Whether there are two horizontal dimensions."""
        return self.dimensions == 2

    @property
    def skewed(self) -> bool:
        """Whether the grid lines may meet at other than right angles."""
        return self.two_d and self.curved

    @property
    def profile_peaks(self) -> bool:
        """Whether a run keeps the peak speeds at the bed and the surface. They are for maps."""
        return self.moments > 0 and (self.two_d or self.curved)

    @property
    def velocities(self) -> int:
        """Of one component."""
        return self.moments + 1

    @property
    def components(self) -> int:
        return self.dimensions * self.velocities

    @property
    def fields(self) -> int:
        return 1 + self.components

    @cached_property
    def norms(self) -> Array:
        """1 / (2i + 1) for each entry of v."""
        return 1 / basis.inverse_norms(self.moments)[list(range(self.velocities)) * self.dimensions]


@inlined
def length(space: Space, first: Lanes, second: Lanes) -> Lanes:
    """Of a horizontal vector. In one dimension there is no second component."""
    return sqrt(multiply_add(first, first, second * second)) if space.two_d else abs(first)


@inlined
def mean_speed(space: Space, v: Slots) -> Lanes:
    return length(space, v[0], v[space.components - space.velocities])


@inlined
def mean_square(space: Space, v: Slots) -> Lanes:
    """The depth mean of |u|^2."""
    total = spread(0.0)
    for k in range(space.components):
        total = multiply_add(space.norms[k] * v[k], v[k], total)
    return total
