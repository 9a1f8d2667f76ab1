"""The vertical section of a flow: u over x and z, placed on the true slope."""

import math
from dataclasses import dataclass

import numpy as np

from ..io.result import Result
from ..physics.basis import Array


@dataclass(frozen=True)
class Section:
    """Arrays are [cell, height]. Both coordinates are in the units of x, with the origin at x = 0."""

    horizontal: Array
    vertical: Array
    velocity: Array
    depth: Array  #: [cell]


def section(result: Result, snapshot: int, cells: slice, zeta: Array, exaggeration: float = 1.0) -> Section:
    """`exaggeration` stretches the depth, and leaves the bed true."""
    x, depth = result.read("x", cells)[:, None], result.read("h", snapshot, cells)
    z = result.attributes["epsilon"] * (
        result.read("bed", cells)[:, None] + exaggeration * np.outer(depth, zeta)
    )
    angle = math.radians(result.attributes["slope"])
    sine, cosine = math.sin(angle), math.cos(angle)
    return Section(
        x * cosine + z * sine, z * cosine - x * sine, result.velocity(zeta, snapshot, cells), depth
    )
