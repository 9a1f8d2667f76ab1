"""Convert between SI and the units of a case, which may be the scaled ones of arXiv:2512.15332.

`Case` and the solver get the coefficients of the equations here, so the kernels are the same in both units.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..arrays import Array
from ..physics.coefficients import Coefficients
from .friction.chosen_laws import ChosenLaw
from .options.run_options import Options


@dataclass(frozen=True)
class Units:
    """The sizes in SI of the case's units of length, height and velocity. All are 1 in a case in SI."""

    length: float = 1.0
    height: float = 1.0
    velocity: float = 1.0

    @property
    def epsilon(self) -> float:
        """Return the aspect ratio H / L of the height scale to the length scale."""
        return self.height / self.length

    @staticmethod
    def of(options: Options) -> "Units":
        """Return the units that the options set. A scaled case has the velocity scale U = sqrt(g L)."""
        if options.scale_length is None or options.scale_height is None:
            return Units()
        return Units(
            options.scale_length, options.scale_height, math.sqrt(options.gravity * options.scale_length)
        )


def coefficients(
    options: Options, bed: ChosenLaw, bulk: ChosenLaw, arrays: Mapping[str, Array] | None
) -> Coefficients:
    """Return the coefficients of the equations in the case's units, with the parameters of both laws.

    `arrays` holds the values of those parameters that are fields. Any that it lacks are NaN.
    """
    units, angle = Units.of(options), math.radians(options.slope)
    gravity = 1.0 if options.scale_length else options.gravity  # Scaled gravity is g L / U^2 = 1.
    stress_per_pascal = gravity / (options.gravity * options.density * units.height)
    return Coefficients(
        pressure=gravity * math.cos(angle) * units.height / units.length,
        downslope=gravity * math.sin(angle),
        surface_stress=options.surface_stress * stress_per_pascal,
        h_min=options.h_min,
        cutoff=options.velocity_cutoff,
        metres_per_depth=units.height,
        si_per_velocity=units.velocity,
        pascal_per_depth=options.density * options.gravity * math.cos(angle) * units.height,
        stress_per_pascal=stress_per_pascal,
        pascal_per_speed_squared=options.density * units.velocity**2,
        bed_parameters=bed.kernel_arguments(arrays),
        bulk_parameters=bulk.kernel_arguments(arrays),
    )


def paper_numbers(options: Options, used: dict[str, float]) -> dict[str, float]:
    """Return the dimensionless numbers of arXiv:2512.15332 for a scaled case.

    `used` holds the parameters of its friction laws in SI, by name.
    """
    units, cosine = Units.of(options), math.cos(math.radians(options.slope))
    numbers = {"epsilon": units.epsilon}
    if "viscosity" in used:
        weight = options.density * options.gravity * cosine
        numbers["nu"] = used["viscosity"] * units.velocity / (weight * units.height**2)
    if "slip_length" in used:
        numbers["lambda"] = used["slip_length"] / units.height
    if "manning_n" in used:
        numbers["n^2"] = (used["manning_n"] * units.velocity) ** 2 / (units.height ** (4 / 3) * cosine)
    if {"inertial_i0", "grain_diameter", "grain_density"} <= used.keys():
        root = math.sqrt(numbers["epsilon"] * cosine * options.density / used["grain_density"])
        numbers["c_I"] = used["inertial_i0"] * units.height / used["grain_diameter"] * root
    return numbers
