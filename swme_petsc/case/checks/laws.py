"""Refuse friction laws that cannot run together, and warn of those that mislead, for `build_case`."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...physics.friction import StressTerm, stress_size
from .. import units
from ..case import Case

# The laws' parameter fields are probed in this many cells along each axis.
_PROBES = 7
# No real bed has so large a friction coefficient: it stands for no slip.
_NO_SLIP_MU = 2.0


def _probed_fields(case: Case) -> dict[str, Array]:
    """Return the laws' parameter fields at those cells of a coarse lattice where all of them are valid."""
    lines = [np.linspace(0, count - 1, _PROBES).astype(int).tolist() for count in case.mesh.shape]
    boxes = [tuple(slice(k, k + 1) for k in cell) for cell in itertools.product(*lines)]
    values = {
        name: np.array([case.sample(name, box, needed=False).item() for box in boxes])
        for name in case.varying_parameters
    }
    is_valid = np.all([case.fields[name].kind.allows(values[name]) for name in values], axis=0)
    return {name: case.for_law(name, values[name][is_valid]) for name in values}


def _friction_coefficients(case: Case, terms: list[StressTerm], depth: float, speeds: list[float]) -> Array:
    """Return each stress term over the pressure at the bed, as [term, speed, probed cell].

    `terms` holds the stress terms. The depth and the speeds are in SI.
    """
    c = units.coefficients(case.options, case.bed_law, case.bulk_law, _probed_fields(case))
    h, sizes = depth / c.metres_per_depth, np.array(speeds)[:, None] / c.si_per_velocity
    with np.errstate(all="ignore"):
        stresses = np.broadcast_arrays(sizes, *(stress_size(term, c, h, 0.0, sizes)[0] for term in terms))
    for law in (case.bed_law, case.bulk_law):
        if law.module:  # A user's law need not cover these values.
            law.module.take_failure(law.name)
    return np.asarray(np.array(stresses[1:]) / (c.stress_per_pascal * c.pascal_per_depth * h))


def _check_slip_ratio(case: Case) -> None:
    """Refuse -slip_ratio if the bed stress does not depend on the sliding speed.

    Only a stress that grows with the speed has a uniform flow, whose slip the ratio could describe.
    """
    bed = replace(case.friction.bed, by_slip_ratio=False)
    if bed.law.follows == "velocity":
        speeds = [0.0, 1e-3, 1.0, 1e3]
        found = np.hstack([_friction_coefficients(case, [bed], h, speeds)[0] for h in (0.01, 1.0)])
        if not found.size or not (found == found[0]).all():
            return
    raise InputError(
        f"{case.given['slip_ratio'].label} needs a bed law whose stress grows with the sliding speed, and "
        f"that of -bed_friction {case.bed_law.name} does not; give voellmy, samos_at, manning, slip or "
        "pouliquen, or replace -slip_ratio by a -bulk_friction"
    )


def _weak_bulk(case: Case) -> Iterator[str]:
    """Warn if the bulk yields more easily than the bed.

    On slopes between the two yield stresses, a layer then shears above a bed that holds.
    """
    bed, bulk = replace(case.friction.bed, limited_by=""), case.friction.bulk
    if not (bed.yields and bed.dissipative and bulk.dissipative) or case.bed_law.table_name == "no_slip":
        return
    (of_bed,), (of_bulk,) = _friction_coefficients(case, [bed, bulk], 1.0, [0.0])
    creeps = (of_bulk < 0.999 * of_bed) & (of_bed < _NO_SLIP_MU)
    if not (case.elevation or case.terrain or bed.law.depth_averaged):  # A rough bed may be meant.
        slope = abs(math.tan(math.radians(case.options.slope)))
        creeps &= (of_bulk < slope) & (slope <= of_bed)
    if creeps.any():
        low, high = (math.degrees(math.atan(mu[creeps][0])) for mu in (of_bulk, of_bed))
        cure = "give -slip_ratio in its place, or " if bed.law.depth_averaged else ""
        yield (
            f"the bulk yields more easily than the bed, so a layer 1 m deep creeps on slopes of {low:.3g} to "
            f"{high:.3g} degrees, where it rests with N = 0; if that is not meant, check -bulk_friction: "
            f"{cure}raise its yield stress to the bed's"
        )


def _with_a_bulk_law(case: Case) -> Iterator[str]:
    if case.model.primitive and case.bulk_law.table_name in ("coulomb", "mu_i"):
        yield (
            f"with {case.options.model} and this bulk law, shear can drive a film ahead of a dry front "
            "at any speed; compare the runout with -model hswme"
        )
    if case.as_published:  # The published scheme combines the laws freely, and holds nothing at rest.
        return
    if case.friction.bed.law.depth_averaged:
        yield (
            f"{case.bed_law.name} is made for the mean speed, but with this -bulk_friction it feels the "
            "slower bed speed, so parameters calibrated for N = 0 give too fast and long a flow; to keep "
            "their calibration, give -slip_ratio in place of -bulk_friction"
        )
    yield from _weak_bulk(case)


def _check_bed_law(case: Case) -> Iterator[str]:
    law, moments, label = case.bed_law.table_name, case.options.moments, case.given["bed_friction"].label
    if law == "no_slip" and moments == 0:
        raise InputError(f"{label} no_slip would hold all of a flow with N = 0; give -moments 1 or more")
    if law == "no_slip" and case.options.source == "explicit":
        raise InputError(f"{label} no_slip needs the implicit solve; give -source implicit")
    if law == "pouliquen" and moments:
        raise InputError(
            f"{label} pouliquen assumes a profile of its own; give -moments 0, or -slip_ratio and no bulk law"
        )
    if law == "mu_i":
        if moments == 0:
            raise InputError(f"{label} mu_i follows the shear, and N = 0 has none; use coulomb or -moments 1")
        shear = [field for name, field in case.fields.items() if re.match("initial_(alpha|beta)", name)]
        if all(field.fingerprint in ("0", "0.0") for field in shear):
            yield "the mu_i bed stress follows the shear, so an unsheared start feels no friction"
    if case.bulk_law.name == "none" and moments:
        effect = "the bed law stops only the foot of the profile, and the rest slides on"
        if "bulk_friction" not in case.given:
            cures = "-bulk_friction, or -moments 0"
            if case.friction.bed.law.depth_averaged:
                cures = f"-slip_ratio to keep the law's calibration, or {cures}"
            raise InputError(f"{label}: with N = {moments} and no bulk law, {effect}; set {cures}")
        yield f"with -bulk_friction none, {effect}"


def _check_in_plane_stress(case: Case) -> None:
    options, label = case.options, case.given["in_plane_stress"].label
    if options.moments == 0:
        raise InputError(
            f"{label} needs the vertical shear, without which the bulk is too stiff; give -moments 2, or "
            "-in_plane_stress false"
        )
    if not case.friction.bulk.dissipative:
        raise InputError(
            f"{label} needs a bulk law that follows the shear; give -slip_ratio, or a -bulk_friction such as "
            "coulomb or mu_i"
        )
    if (options.scheme, options.source) != ("hll", "implicit"):
        raise InputError(f"{label} works with the default scheme; give -scheme hll -source implicit")


def _stiff_slip_ratio(case: Case) -> Iterator[str]:
    """Warn that the slip ratio sets the bulk's resistance to stretching, and with that the runout."""
    yield (
        f"with {case.given['in_plane_stress'].label}, the runout of a collapse depends strongly on "
        f"{case.given['slip_ratio'].label}, as the bulk resists stretching ever more when s nears 1; "
        "fit s to a measured deposit, or give a -bulk_friction such as coulomb or mu_i in its place"
    )


def check_laws(case: Case) -> Iterator[str]:
    """Raise an InputError for friction laws that cannot run, and yield warnings about doubtful ones."""
    for name, value in case.bed_law.parameters:
        if isinstance(value, float) and value != case.law_parameters[name]:
            raise InputError(
                f"-friction_module: both laws have a parameter {name}, with two defaults; rename one"
            )
    if case.options.in_plane_stress:
        _check_in_plane_stress(case)
    if case.has_slip_ratio:
        _check_slip_ratio(case)
        if case.options.in_plane_stress:
            yield from _stiff_slip_ratio(case)
        return
    if case.bed_law.name != "none":
        yield from _check_bed_law(case)
    if case.bulk_law.name != "none":
        yield from _with_a_bulk_law(case)
