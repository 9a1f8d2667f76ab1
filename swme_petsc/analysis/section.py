"""Place the vertical section of a flow on its true slope, for the slope pictures and the VTK export."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..io.result import Result
from .tracer_values import at_heights


@dataclass(frozen=True)
class Section:
    """The velocity u, or a tracer, at points within a flow, with their horizontal and vertical coordinates.

    These three arrays are indexed as [cell, height]. Both coordinates are in the units of x.
    """

    horizontal: Array
    vertical: Array
    values: Array
    depth: Array  #: This is the depth of each cell.


def section(
    result: Result, snapshot: int, cells: slice, zeta: Array, exaggeration: float = 1.0, tracer: str = ""
) -> Section:
    """Return the section through these cells of a snapshot, at the heights `zeta` from 0 to 1.

    `exaggeration` stretches the depth, and leaves the bed true. A plane has its origin at x = 0. `tracer`
    names a dataset to take in place of the velocity.
    """
    x, depth = result.read("x", cells)[:, None], result.read("h", snapshot, cells)
    values = (
        at_heights(result.read(tracer, snapshot, cells), zeta)
        if tracer
        else result.velocity(zeta, snapshot, cells)
    )
    if "cos_theta" in result.units:  # The depth is drawn upright, as normals would cross in a hollow.
        vertical_depth = result.attributes["epsilon"] * exaggeration * depth / result.read("cos_theta", cells)
        vertical = result.read("elevation", cells)[:, None] + np.outer(vertical_depth, zeta)
        return Section(x + 0 * zeta, vertical, values, depth)
    z = result.attributes["epsilon"] * (
        result.read("bed", cells)[:, None] + exaggeration * np.outer(depth, zeta)
    )
    angle = math.radians(result.attributes["slope"])
    sine, cosine = math.sin(angle), math.cos(angle)
    return Section(x * cosine + z * sine, z * cosine - x * sine, values, depth)
