"""Turn options such as -left_profile into the moments of an inflow, or say why they cannot be.

`build_case` calls `with_inflow_profiles`.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...physics import basis
from ...physics.equilibrium import Equilibrium, find_equilibria
from ...reading.text.formula import Formula
from .. import units
from ..case import Case
from ..options.run_options import SIDES
from .profile import InflowProfile

# A formula is refused if its moments miss it by the first share of the mean speed, and warned of from the
# second on. Both are root mean squares over the depth.
_LARGEST_MISS, _NOTABLE_MISS = 0.1, 0.02
_MOST_MOMENTS = 16
# An inflow that varies in time has its steady flows at these shares of its largest depth.
_DEPTH_SHARES = np.geomspace(0.01, 1, 25)


def _of_a_formula(text: str, moments: int) -> tuple[InflowProfile, float]:
    """Return the projection of a formula on the moments, and by what share of the mean it misses it."""
    zeta, weights = basis.gauss_rule(200)
    u = Formula(text, ("zeta",))(zeta=zeta)
    if not (np.isfinite(u).all() and weights @ u > 1e-6 * abs(u).max()):
        raise InputError(
            "the profile must be finite, with a positive mean; give one such as 'zeta * (2 - zeta)'"
        )
    u, shapes = u / (weights @ u), basis.values(max(moments, _MOST_MOMENTS), zeta)
    ratios = basis.inverse_norms(shapes.shape[1] - 1) * ((weights * u) @ shapes)
    misses = np.sqrt(weights @ (np.cumsum(shapes * ratios, axis=1) - u[:, None]) ** 2)
    if misses[moments] > _LARGEST_MISS:
        enough = np.flatnonzero(misses <= _LARGEST_MISS)
        cure = f"give -moments {enough[0]} or more" if len(enough) else "give a smoother one"
        raise InputError(
            f"N = {moments} cannot show this profile, and misses it by {100 * misses[moments]:.0f} % of "
            f"its mean; {cure}"
        )
    return InflowProfile(ratios[None, 1 : moments + 1].copy()), float(misses[moments])


def _slope_into(case: Case, side: str) -> float:
    """Return the angle in degrees by which the ground falls into the domain at a side."""
    axis, is_far = divmod(SIDES.index(side), 2)
    inward = -1 if is_far else 1
    if not case.elevation:
        return inward * case.options.slope if axis == 0 else 0.0
    box, last = list(case.mesh.whole), case.mesh.shape[-1 - axis] - 1
    box[-1 - axis] = slice(last, last + 1) if is_far else slice(0, 1)
    z, tilt, area = case.elevation.frames(case.mesh, tuple(box))
    gradients = (tilt[axis] * np.sqrt(1 + area))[~np.isnan(z)]
    return math.degrees(math.atan(-inward * np.median(gradients))) if len(gradients) else 0.0


def _depth_of(discharge: float, steady: Callable[[float], Equilibrium], metre: float) -> float:
    """Return the depth whose steady flow has this discharge, or the nearest that there is."""
    from scipy.optimize import brentq

    def excess(log_depth: float) -> float:
        own = math.exp(log_depth) * steady(math.exp(log_depth)).velocities[0]
        return 100.0 if math.isnan(own) else math.log(max(own / discharge, 1e-40))

    low, high = math.log(1e-6 * metre), math.log(1e3 * metre)
    if excess(low) > 0 or excess(high) < 0:
        return metre
    return math.exp(brentq(excess, low, high, xtol=1e-14))


def _steady(case: Case, side: str) -> tuple[InflowProfile, str]:
    """Return the profile of the steady uniform flow at a side, and a remark on it."""
    if case.varying_parameters or case.terrain or case.options.bed.strip() != "0":
        other = (
            case.varying_parameters[0] if case.varying_parameters else "terrain" if case.terrain else "bed"
        )
        raise InputError(f"with -{other}, the flow has no one steady profile; give a formula in zeta")
    slope, end = _slope_into(case, side), case.snapshot_times[-1]
    options = replace(
        case.options, slope=slope, surface_stress=case.options.surface_stress * (side == "left")
    )
    c = units.coefficients(options, case.bed_law, case.bulk_law, None)

    def steady(depth: float) -> Equilibrium:
        return find_equilibria(case.model.along, case.friction, c, depth)[0]

    series, given_depth = case.series[f"{side}_discharge"], case.series.get(f"{side}_depth")
    discharge = series.largest(0.0, end)
    if not discharge > 0:
        raise InputError(f"nothing flows in before the end of the run; give a positive -{side}_discharge")
    deepest = (
        given_depth.largest(0.0, end) if given_depth else _depth_of(discharge, steady, 1 / c.metres_per_depth)
    )
    state = steady(deepest)
    own = deepest * state.velocities[0]
    if not (state.stability and own > 0 and (given_depth or math.isclose(own, discharge, rel_tol=1e-6))):
        reason = (
            state.description
            if not state.stability
            else "the layer rests"
            if own <= 0
            else "none has this discharge"
        )
        raise InputError(
            f"on the slope of {slope:.4g} degrees there, the friction gives no single steady flow: "
            f"{reason}; change "
            "the slope or the friction, or give a formula in zeta"
        )
    is_constant = (given_depth or series).is_constant
    states = {depth: steady(depth) for depth in ([] if is_constant else deepest * _DEPTH_SHARES[:-1])} | {
        deepest: state
    }
    depths = np.array([depth for depth, item in states.items() if item.velocities[0] > 0])
    v = np.array([states[depth].velocities for depth in depths])
    remark = f"the steady flow at the {side} side is {deepest:.6g} deep, and has the discharge {own:.6g}"
    return InflowProfile(v[:, 1:] / v[:, :1], depths, depths * v[:, 0], c.pressure), remark


def with_inflow_profiles(case: Case) -> Case:
    """Return the case with the profile of each inflow that is no plug."""
    profiles, notes, warnings = {}, list(case.notes), list(case.warnings)
    for side, kind in case.boundaries.items():
        text = getattr(case.options, f"{side}_profile")
        if kind != "inflow" or text.lower() == "plug":
            continue
        entry = case.given[f"{side}_profile"]
        with entry.named_in_errors():
            if text.lower() == "steady":
                profiles[side], remark = _steady(case, side)
                notes.append(remark)
                continue
            profiles[side], miss = _of_a_formula(text, case.options.moments)
        if miss > _NOTABLE_MISS:
            warnings.append(
                f"{entry.label}: the moments miss this profile by {100 * miss:.2g} % of its mean; raise "
                f"-moments"
            )
    return replace(case, inflow_profiles=profiles, notes=tuple(notes), warnings=tuple(warnings))
