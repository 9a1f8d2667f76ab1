"""The friction laws, in SI. To add one: a function here, a table entry, and its options.

A law maps (rate, pressure, depth, parameters...) to the size of the stress in Pa and its
derivative by the rate. The rate is >= 0: the sliding speed in m/s for most bed laws, the shear
rate in 1/s for bulk laws. Parameters are the options of the same name, and tan_NAME is the tangent
of the angle -NAME. Signs, units and the projection onto the moments are in `friction.py`.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ..compiled.foreign import call_at
from ..compiled.lanes import Lanes, cbrt, log, maximum, spread, sqrt
from ..compiled.specialise import inlined

Stress = tuple[Lanes, Lanes]

#: A shear rate in 1/s at which every bounded law has reached its bound, to the last digit.
INFINITE_SHEAR = 1e30


@inlined
def no_stress(rate: Lanes, pressure: Lanes, depth: Lanes) -> Stress:
    return spread(0.0), spread(0.0)


@inlined
def slip(speed: Lanes, pressure: Lanes, depth: Lanes, viscosity: float, slip_length: float) -> Stress:
    """eta u / Lambda"""
    drag = spread(viscosity / slip_length)
    return drag * speed, drag


@inlined
def no_slip(speed: Lanes, pressure: Lanes, depth: Lanes) -> Stress:
    """More than any load."""
    return spread(1e30), spread(0.0)


@inlined
def manning(
    speed: Lanes, pressure: Lanes, depth: Lanes, density: float, gravity: float, manning_n: float
) -> Stress:
    """rho g n^2 u^2 / h^(1/3)"""
    drag = density * gravity * manning_n * manning_n * speed / cbrt(depth)
    return drag * speed, 2.0 * drag


@inlined
def coulomb_bed(speed: Lanes, pressure: Lanes, depth: Lanes, tan_bed_angle: float, cohesion: float) -> Stress:
    """p tan(delta) + c"""
    return tan_bed_angle * pressure + cohesion, spread(0.0)


@inlined
def voellmy(
    speed: Lanes,
    pressure: Lanes,
    depth: Lanes,
    density: float,
    gravity: float,
    tan_bed_angle: float,
    voellmy_xi: float,
    cohesion: float,
) -> Stress:
    """p tan(delta) + c + rho g u^2 / xi"""
    drag = density * gravity / voellmy_xi * speed
    return tan_bed_angle * pressure + cohesion + drag * speed, 2.0 * drag


@inlined
def samos_at(
    speed: Lanes,
    pressure: Lanes,
    depth: Lanes,
    lagged_speed: Lanes,
    density: float,
    tan_bed_angle: float,
    samos_r0: float,
    samos_r: float,
    samos_kappa: float,
    samos_b: float,
) -> Stress:
    """mu (1 + R0 / (R0 + rho u^2 / p)) p + rho u^2 / (ln(h / R) / kappa + B)^2, with h no less than R"""
    fluidity = samos_r0 * pressure / (samos_r0 * pressure + density * lagged_speed * lagged_speed)
    smoothness = log(maximum(depth * (1.0 / samos_r), 1.0)) * (1.0 / samos_kappa) + samos_b
    drag = density * speed / (smoothness * smoothness)
    return tan_bed_angle * (1.0 + fluidity) * pressure + drag * speed, 2.0 * drag


@inlined
def newtonian(rate: Lanes, pressure: Lanes, depth: Lanes, viscosity: float) -> Stress:
    """eta du/dz"""
    return viscosity * rate, spread(viscosity)


@inlined
def savage_hutter(speed: Lanes, pressure: Lanes, depth: Lanes, tan_internal_angle: float) -> Stress:
    """p tan(varphi)"""
    return tan_internal_angle * pressure, spread(0.0)


@inlined
def coulomb_bulk(rate: Lanes, pressure: Lanes, depth: Lanes, bulk_mu: float) -> Stress:
    """mu p"""
    return bulk_mu * pressure, spread(0.0)


@inlined
def bagnold(
    rate: Lanes, pressure: Lanes, depth: Lanes, density: float, bulk_mu: float, mixing_length: float
) -> Stress:
    """mu p + rho (l du/dz)^2"""
    drag = density * mixing_length * mixing_length * rate
    return bulk_mu * pressure + drag * rate, 2.0 * drag


@inlined
def mu_i(
    rate: Lanes,
    pressure: Lanes,
    depth: Lanes,
    mu_s: float,
    mu_2: float,
    inertial_i0: float,
    grain_diameter: float,
    grain_density: float,
) -> Stress:
    """p (mu_s + (mu_2 - mu_s) I / (I_0 + I)), with I = d (du/dz) / sqrt(p / rho_s)"""
    rate_at_i0 = inertial_i0 / grain_diameter * sqrt(pressure * (1.0 / grain_density))
    inverse = 1.0 / (rate_at_i0 + rate)
    gain = (mu_2 - mu_s) * pressure * inverse
    return mu_s * pressure + gain * rate, gain * rate_at_i0 * inverse


@inlined
def pouliquen(
    speed: Lanes,
    pressure: Lanes,
    depth: Lanes,
    mu_s: float,
    mu_2: float,
    inertial_i0: float,
    grain_diameter: float,
    grain_density: float,
) -> Stress:
    """mu(I) p at the foot of Bagnold's profile, where du/dz = 5 u / (2 h)"""
    shear = 2.5 / depth
    stress, slope = mu_i(
        shear * speed, pressure, depth, mu_s, mu_2, inertial_i0, grain_diameter, grain_density
    )
    return stress, shear * slope


@inlined
def custom(rate: Lanes, pressure: Lanes, depth: Lanes, address: int, parameters: tuple[float, ...]) -> Stress:
    """A user's compiled function, differentiated by a forward difference."""
    step = 1e-7 * rate + 1e-100
    stress = call_at(address, (rate, pressure, depth), parameters)
    return stress, (call_at(address, (rate + step, pressure, depth), parameters) - stress) / step


@dataclass(frozen=True)
class Law:
    stress: Callable[..., Stress]
    follows: Literal["velocity", "shear"]  #: what gives the stress its rate and its sign
    yields: bool = False  #: the stress may be above zero at rate 0
    linear: bool = False  #: stress / rate is constant, so that N nodes integrate it exactly
    bounded: bool = False  #: a bulk law whose stress may stay finite at infinite shear
    velocity_weakening: bool = (
        False  #: a bed law with a factor that falls with the speed, and takes `lagged_speed` for it
    )
    depth_averaged: bool = False  #: a bed law that is calibrated with the mean speed

    @property
    def parameters(self) -> tuple[str, ...]:
        names = list(inspect.signature(self.stress).parameters)[4 if self.velocity_weakening else 3 :]
        return tuple(name.removeprefix("tan_") for name in names)

    @property
    def tangents(self) -> tuple[str, ...]:
        """Return the parameters that are angles, of which the law takes the tangent as tan_NAME."""
        names = inspect.signature(self.stress).parameters
        return tuple(name.removeprefix("tan_") for name in names if name.startswith("tan_"))


CUSTOM = "custom"

BED_LAWS = {
    "none": Law(no_stress, "velocity"),
    "slip": Law(slip, "velocity", linear=True),
    "no_slip": Law(no_slip, "velocity", yields=True),
    "manning": Law(manning, "velocity", depth_averaged=True),
    "coulomb": Law(coulomb_bed, "velocity", yields=True),
    "voellmy": Law(voellmy, "velocity", yields=True, depth_averaged=True),
    "samos_at": Law(samos_at, "velocity", yields=True, velocity_weakening=True, depth_averaged=True),
    "pouliquen": Law(pouliquen, "velocity", yields=True, depth_averaged=True),
    "mu_i": Law(mu_i, "shear", yields=True),
    CUSTOM: Law(custom, "velocity", yields=True),
}

BULK_LAWS = {
    "none": Law(no_stress, "shear"),
    "newtonian": Law(newtonian, "shear", linear=True),
    "savage_hutter": Law(savage_hutter, "velocity", yields=True),
    "coulomb": Law(coulomb_bulk, "shear", yields=True, bounded=True),
    "mu_i": Law(mu_i, "shear", yields=True, bounded=True),
    "bagnold": Law(bagnold, "shear", yields=True),
    CUSTOM: Law(custom, "shear", yields=True, bounded=True),
}
