"""The numbers that kernels need, in the units of the case, and the map to velocities."""

from typing import Any, NamedTuple

import numpy as np

from ..compiled.lanes import Lanes, Mask, any_lane, where
from ..compiled.specialise import inlined
from .basis import Array


class Coefficients(NamedTuple):
    pressure: float  #: G in the pressure G h^2 / 2: g cos(theta), or epsilon cos(theta) if scaled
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
    bed_parameters: tuple[Any, ...]
    bulk_parameters: tuple[Any, ...]


@inlined
def is_thin(c: Coefficients, h: Lanes) -> Mask:
    """Where `inverse_depth` is not simply 1/h."""
    return h < max(c.cutoff, c.h_min)


@inlined
def inverse_depth(c: Coefficients, h: Lanes) -> Lanes:
    """2 h / (h^2 + max(h^2, cutoff^2)): 1/h above the cutoff, fading to 0 below it."""
    inverse = 1.0 / h
    if any_lane(is_thin(c, h)):
        faded = where(h < c.h_min, 0.0, 2.0 * h / (h * h + c.cutoff * c.cutoff))
        inverse = where(is_thin(c, h), faded, inverse)
    return inverse


def velocities(c: Coefficients, state: Array) -> Array:
    """v as [cell, i], from the conserved variables as [cell, field]."""
    with np.errstate(divide="ignore", over="ignore"):
        return inverse_depth(c, state[:, :1]) * state[:, 1:]
