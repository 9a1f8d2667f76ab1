"""The numbers that kernels need, in the units of the case, and the map to velocities."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled.lanes import Lanes, Mask, any_lane, where
from ..compiled.specialise import inlined


class Coefficients(NamedTuple):
    pressure: float  #: G in the pressure G h^2 / 2: g cos(theta), epsilon cos(theta) if scaled, g on ground
    downslope: float  #: gravity along the plane: g sin(theta), or sin(theta)
    surface_stress: float
    h_min: float
    cutoff: float
    # Friction laws are written in SI. These four convert their arguments and their result.
    metres_per_depth: float
    si_per_velocity: float
    pascal_per_depth: float
    stress_per_pascal: float
    pascal_per_speed_squared: float  #: the density, for the impact pressure
    bed_parameters: tuple[Any, ...]  #: numbers, or a rank's array for one that varies in space
    bulk_parameters: tuple[Any, ...]
    lagged_speed: Any = math.nan  #: in an implicit solve, what a law's falling factor is taken at


@inlined
def under_load(c: Coefficients, load: Lanes, lagged_speed: Lanes) -> Coefficients:
    """`c` for cells whose friction feels `load` times the pressure."""
    return Coefficients(
        c.pressure,
        c.downslope,
        c.surface_stress,
        c.h_min,
        c.cutoff,
        c.metres_per_depth,
        c.si_per_velocity,
        c.pascal_per_depth * load,
        c.stress_per_pascal,
        c.pascal_per_speed_squared,
        c.bed_parameters,
        c.bulk_parameters,
        lagged_speed,
    )


@inlined
def is_thin(c: Coefficients, h: Lanes) -> Mask:
    """Where `inverse_depth` is not simply 1/h."""
    return h < max(c.cutoff, c.h_min)


@inlined
def inverse_depth(c: Coefficients, h: Lanes) -> Lanes:
    """2 h / (h^2 + max(h^2, cutoff^2)): 1/h above the cutoff, fading to 0 below it."""
    inverse = 1.0 / h
    if c.cutoff > c.h_min and any_lane(h < c.cutoff):
        inverse = where(h < c.cutoff, 2.0 * h / (h * h + c.cutoff * c.cutoff), inverse)
    return where(h < c.h_min, 0.0, inverse)


def velocities(c: Coefficients, state: Array) -> Array:
    """v as [..., i], from the conserved variables as [..., field]."""
    with np.errstate(divide="ignore", over="ignore"):
        return inverse_depth(c, state[..., :1]) * state[..., 1:]
