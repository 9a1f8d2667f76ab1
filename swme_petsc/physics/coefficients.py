"""Hold the physical constants that kernels need, and turn momenta into velocities.

`case/units.py` makes the `Coefficients` of a case, and nearly every kernel takes them as `c`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled.lanes import Lanes, Mask, any_lane, where
from ..compiled.specialise import inlined


class Coefficients(NamedTuple):
    """The coefficients are the constants of the equations, in the units of the case: SI or scaled."""

    #: This is G in the pressure term G h^2 / 2. It is g cos(theta) on a plane, epsilon cos(theta) if the case
    #: is scaled, and g on curved ground.
    pressure: float
    downslope: float  #: This is gravity along the plane: g sin(theta), or sin(theta) if the case is scaled.
    surface_stress: float  #: This is the stress on the free surface along x, divided by the density.
    h_min: float  #: A cell that is no deeper than this is dry.
    cutoff: float  #: Below this depth, `inverse_depth` damps the velocities.
    # Friction laws are written in SI. The next four factors convert their arguments and their result.
    metres_per_depth: float
    si_per_velocity: float
    pascal_per_depth: float  #: This is the pressure at the bed, in Pa, under one unit of depth.
    stress_per_pascal: float  #: This turns a stress in Pa into a source of momentum, so it holds 1 / rho.
    pascal_per_speed_squared: float  #: This is the density, which turns |u|^2 into the impact pressure.
    #: Each parameter of a law is a number, or a rank's array if it varies in space.
    bed_parameters: tuple[Any, ...]
    bulk_parameters: tuple[Any, ...]
    #: In an implicit solve, the velocity-weakening factor of a law is evaluated at this speed or shear.
    lagged_speed: Any = math.nan


@inlined
def under_load(c: Coefficients, load: Lanes, lagged_speed: Lanes) -> Coefficients:
    """Return a copy of `c` in which friction feels `load` times the pressure, with this `lagged_speed`."""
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
    """Return where h is so small that `inverse_depth` is not simply 1 / h."""
    return h < max(c.cutoff, c.h_min)


@inlined
def inverse_depth(c: Coefficients, h: Lanes) -> Lanes:
    """Return the desingularised 1 / h, which turns momenta into velocities.

    It is 2 h / (h^2 + max(h^2, cutoff^2)). That equals 1 / h above the cutoff, and fades to 0 below it. Below
    h_min the result is 0.
    """
    inverse = 1.0 / h
    if c.cutoff > c.h_min and any_lane(h < c.cutoff):
        inverse = where(h < c.cutoff, 2.0 * h / (h * h + c.cutoff * c.cutoff), inverse)
    return where(h < c.h_min, 0.0, inverse)


def velocities(c: Coefficients, state: Array) -> Array:
    """Return the velocities v as [..., component], from the conserved variables as [..., variable]."""
    with np.errstate(divide="ignore", over="ignore"):
        return inverse_depth(c, state[..., :1]) * state[..., 1:]
