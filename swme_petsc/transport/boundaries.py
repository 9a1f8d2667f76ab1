"""Ghost cells at the ends of the domain."""

from typing import NamedTuple

from ..compiled.specialise import inlined
from ..layout.tiles import GHOSTS
from ..physics.basis import Array
from ..physics.coefficients import Coefficients

EXCHANGED, TRANSMISSIVE, WALL, INFLOW, DEPTH = range(5)
KINDS = {
    "periodic": EXCHANGED,
    "transmissive": TRANSMISSIVE,
    "wall": WALL,
    "inflow": INFLOW,
    "depth": DEPTH,
}


class End(NamedTuple):
    kind: int = EXCHANGED  #: between ranks, PETSc fills the ghosts
    discharge: float = 0.0  #: along x
    depth: float = 0.0  #: at an inflow, 0 lets the flow choose


@inlined
def fill_ghosts(c: Coefficients, end: End, state: Array, edge: int, outward: int) -> None:
    """Fill the ghosts beyond cell `edge`, in the direction `outward` (-1 or 1)."""
    if end.kind == EXCHANGED:
        return
    inner_depth = state[edge, 0]
    depth, momentum_factor = inner_depth, 1.0
    if end.kind == INFLOW and end.depth > 0:
        depth, momentum_factor = end.depth, 0.0
    elif end.kind == INFLOW or end.kind == DEPTH:
        depth = end.depth
        if end.kind == INFLOW:
            # A discharge alone can only define a subcritical inflow.
            critical = (end.discharge**2 / c.pressure) ** (1 / 3)
            depth = max(inner_depth, critical)
        momentum_factor = depth / inner_depth if min(inner_depth, depth) > c.h_min else 0.0
    for distance in range(GHOSTS):
        ghost, source = edge + outward * (distance + 1), edge
        if end.kind == WALL:
            source = edge - outward * distance
            depth, momentum_factor = state[source, 0], -1.0
        state[ghost, 0] = depth
        for field in range(1, state.shape[1]):
            state[ghost, field] = momentum_factor * state[source, field]
        if end.kind == INFLOW:
            state[ghost, 1] = end.discharge
