"""Find reasons not to take the figures of a run's summary at face value.

`Output` calls `result_warnings` at each checkpoint, and stores the warnings in the result.
"""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from ...case.case import Case
from ...layout.exact_sums import UNIT
from ...mesh import Box, grown, overlap
from ...transport.mass import NO_DATA
from ..run.progress import Progress
from .map_runout import MapRunout
from .wetted_area import WettedArea

# Less than this share of the mass at a boundary is a film.
_NOTABLE_MASS = 1e-3
# The tip of a front overshoots by a few per cent on any grid.
_SPEED_MARGIN = 1.1
# The surface of Bagnold's profile has 5/3 of the mean speed.
_PROFILE_MARGIN = 2.0
# A release's centre may lie this share of the runout from its material, as that of a crescent does.
_NOTABLE_GAP = 0.1
# A forest may stop this share of the mass above the peak depth of the flow without a warning.
_NOTABLE_EXCESS = 0.05
# A peak depth of this many times the mean of the cells around it is not resolved.
_NARROW_PEAK = 1.5
_ROUNDING = 1e-9  # Rounding errors in a lake at rest stay below this speed, in m/s.
# A front advances if it has this share of the flow speed, where it arrived in this last share of the time.
_ADVANCING_SPEED, _LATELY = 0.05, 0.1


def attainable_speed(case: Case, wetted: WettedArea, depth: float) -> float:
    """Return the largest speed that the initial state and the fall can give the flow.

    It is sqrt((|u| + 2 sqrt(G h))^2 + 2 g fall), the speed of a dam break's front after the whole fall. G is
    the coefficient of the hydrostatic pressure. The fall ends at the lowest cell whose peak depth exceeds
    `depth`.
    """
    c, read, head, lowest = case.coefficients, wetted.read, -math.inf, math.inf
    for box in wetted.boxes:
        h, ground = read("h", 0, *box), read("elevation" if case.elevation else "bed", *box)
        potential = c.pressure * ground - c.downslope * case.mesh.along(0, box[-1])
        gravity = c.pressure / read("cos_theta", *box) if case.has_vertical_columns else c.pressure
        heads = (wetted.initial_speeds(box) + 2 * np.sqrt(gravity * h)) ** 2 / 2 + potential
        head = max(head, heads[h > c.h_min].max(initial=-math.inf))
        for item in wetted.additions:
            if item.entry_speed is not None:
                added = read(item.name, *box)
                # Where material is poured in, it may pile up to the peak depth.
                heads = (item.entry_speed + 2 * np.sqrt(gravity * read("max_h", *box))) ** 2 / 2 + potential
                head = max(head, heads[added > 0].max(initial=-math.inf))
        lowest = min(lowest, potential[read("max_h", *box) > depth].min(initial=math.inf))
    return math.sqrt(2 * max(head - lowest + abs(c.downslope) * case.mesh.spacing[0], 0))


def _advancing_speed(
    case: Case, progress: Progress, summary: Mapping[str, float], wetted: WettedArea, depth: float
) -> float:
    """Return the largest speed near the front in the last snapshot, on ground that was only just reached."""
    mesh, read, last = case.mesh, wetted.read, progress.snapshots - 1
    front = [summary[name] for name in ("front_position", "front_y")[: mesh.dimensions]]
    if np.isnan(front).any():
        return 0.0
    cells = [int((at - mesh.domain[2 * axis]) / mesh.spacing[axis]) for axis, at in enumerate(front)]
    box = overlap(grown(tuple(slice(cell, cell + 1) for cell in cells[::-1]), 2), mesh.whole)
    speeds = np.linalg.norm([read(name, last, *box) for name in ("u_mean", "v_mean")[: len(box)]], axis=0)
    is_new = (read("h", last, *box) > depth) & (read("arrival_time", *box) > (1 - _LATELY) * progress.time)
    return float(speeds[is_new].max(initial=0.0))


def _edge(case: Case, side: int) -> Box:
    edge = list(case.mesh.whole)
    edge[-1 - side // 2] = slice(-1, None) if side % 2 else slice(0, 1)
    return tuple(edge)


def _of_the_map_runout(
    case: Case, progress: Progress, summary: Mapping[str, float], wetted: WettedArea, depth: float
) -> Iterator[str]:
    """Yield warnings if the layout of the release, or a periodic side, makes the runout misleading."""
    gap = MapRunout(case, progress, wetted, depth).gap(summary)
    if gap > max(_NOTABLE_GAP * summary["runout"], 2 * max(case.mesh.spacing)):
        yield (
            f"the runout is measured from the centre of all that moved, which lies {gap:.3g} from any of "
            "it; run separate releases one at a time, and give a snow cover as -erodible_h"
        )
    elif len(case.sources) > 1 and "inflow_h" in wetted.origins:
        yield (
            f"the runout is measured from the joint centre of the {len(case.sources)} sources; the command "
            "`path` gives that of each along its own line"
        )
    if case.elevation and case.elevation.own_mesh and progress.flow_speed > _ROUNDING:
        covered = sum(int((wetted.read("h", 0, *box) > depth).sum()) for box in wetted.boxes)
        if covered > 0.9 * case.mesh.cells:
            yield (
                "the release covers the terrain, so its centre and the runout mean nothing; give a snow "
                "cover as -erodible_h"
            )
    seams = [_edge(case, side) for side, kind in enumerate(case.boundaries.values()) if kind == "periodic"]
    if any(wetted.read("h", 0, *box).max() <= depth < wetted.largest("max_h", [box]) for box in seams):
        yield "the flow has crossed a periodic end, and the runout does not follow it there"


def _at_the_boundaries(
    case: Case, inflows: list[float], mass: float, wetted: WettedArea, depth: float
) -> Iterator[str]:
    """Yield warnings about mass that crossed a side of the domain, or left where the terrain has no data."""
    has_terrain = bool(case.terrain or case.elevation)
    for number, (side, kind) in enumerate(case.boundaries.items()):
        edge, inflow = _edge(case, number), inflows[number]
        if kind == "depth" and inflow > _NOTABLE_MASS * mass:
            wave = math.sqrt(case.coefficients.pressure * case.largest(f"{side}_depth"))
            # This is faster than the front of a dam break.
            if (speed := wetted.largest("max_speed", [edge])) > 2 * wave:
                yield (
                    f"material came in through the {side} end, where the speed reached {speed:.3g}; a depth "
                    f"does not settle so fast an inflow, so give -bc_{side} inflow and -{side}_discharge"
                )
        if not (case.options.stop_at_rest or has_terrain) or kind not in ("transmissive", "outflow"):
            continue
        if -inflow > (1e-9 if wetted.largest("max_h", [edge]) > depth else _NOTABLE_MASS) * mass:
            yield (
                f"{-100 * inflow / mass:.3g} % of the mass left through the {side} end, so the runout is "
                f"a lower bound; extend the {'terrain' if has_terrain else 'domain'}"
            )
        elif inflow > _NOTABLE_MASS * mass:
            yield (
                f"{100 * inflow / mass:.3g} % of the mass came in through the open {side} end, which "
                f"continues the material beside it; keep the release off that end, or give -bc_{side} wall"
            )
    if -inflows[NO_DATA] > 0.01 * _NOTABLE_MASS * mass:
        yield (
            f"{-100 * inflows[NO_DATA] / mass:.3g} % of the mass left where the terrain has no data, so the "
            "runout is a lower bound; extend or fill the terrain"
        )


def _narrow_peak(case: Case, progress: Progress, wetted: WettedArea) -> Iterator[str]:
    """Warn if the largest depth belongs to a ridge or a gully that is only a cell or two wide."""
    box = max(wetted.boxes, key=lambda box: wetted.largest("max_h", [box]))
    depths = wetted.read("max_h", *box)
    index = tuple(map(int, np.unravel_index(depths.argmax(), depths.shape)))
    cell = tuple(slice(part.start + k, part.start + k + 1) for part, k in zip(box, index, strict=True))
    around = wetted.read("max_h", *overlap(grown(cell, 2), case.mesh.whole)).mean()
    if depths.max() > max(_NARROW_PEAK * around, 3 * progress.initial_max_depth):
        metres = " m" * (not case.scaled)
        yield (
            f"the largest depth, {depths.max():.3g}{metres} at {case.mesh.place(box, index)}, is narrower "
            "than the grid resolves and may grow on smaller cells; its mean over 5 x 5 cells is "
            f"{around:.3g}{metres}. Design with peak depths only where they vary smoothly over several cells"
        )


def _overfilled_forest(case: Case, wetted: WettedArea, mass: float) -> Iterator[str]:
    """Warn if a forest has stopped much more material in some cells than the flow was ever deep there."""
    excess = wetted.volume(
        lambda box: np.maximum(wetted.read("detrained_h", *box) - wetted.read("max_h", *box), 0.0)
    )
    if excess > _NOTABLE_EXCESS * mass:
        metres = " m" * (not case.scaled)
        yield (
            f"the forest has stopped a depth of up to {wetted.largest('detrained_h'):.3g}{metres}, and "
            f"{100 * excess / mass:.2g} % of the mass lies above the flow's own peak depth. A real forest "
            "would fill up and let that pass, so the deposit there is too deep and the runout may be too "
            "short; give the depth that it can hold back as -detrainment_max_h"
        )


def _of_the_rest(
    case: Case, progress: Progress, summary: Mapping[str, float], wetted: WettedArea, can_continue: bool
) -> Iterator[str]:
    """Warn if a run has ended before its flow did.

    Without -stop_at_rest, only a flow on terrain that has not died down gets a warning, as any other may be
    meant to go on.
    """
    stops = case.options.stop_at_rest
    is_lively = progress.last_lively == progress.time and summary["top_speed"] > _ROUNDING
    if not (stops or (case.elevation and is_lively)):
        return
    if progress.last_moving == progress.time == case.snapshot_times[-1] > 0:
        cure = "raise -end_time" + (", with -restart" if can_continue else "")
        if not progress.outline_is_final:
            yield f"the flow has not come to rest, so the runout is a lower bound; {cure}"
        elif not case.stops_with_its_outline:
            yield f"the front stands, but the flow behind it still moves, so the deposit is not final; {cure}"
    if stops and progress.has_rested:
        depth = case.front_depth(progress.initial_max_depth)
        speed = _advancing_speed(case, progress, summary, wetted, depth)
        if speed > _ADVANCING_SPEED * progress.flow_speed:
            yield (
                f"the flow counts as at rest, but its front still advances at a speed of {speed:.3g}, so the "
                f"runout is a lower bound; give -rest_fraction {case.rest_fraction / 100:g}"
            )


def result_warnings(
    case: Case, progress: Progress, summary: Mapping[str, float], wetted: WettedArea, can_continue: bool
) -> Iterator[str]:
    """Yield each reason to doubt the figures in `summary`, with its cure.

    `can_continue` says whether the advice may suggest -restart.
    """
    options, depth = case.options, case.front_depth(progress.initial_max_depth)
    inflows = [inflow / UNIT for inflow in progress.inflows]
    # This is all the mass that there ever was: what is left, and what has gone out.
    if mass := summary["final_mass"] + sum(max(-inflow, 0) for inflow in inflows):
        yield from _at_the_boundaries(case, inflows, mass, wetted, depth)
    if (detrained := summary.get("detrained_mass")) and options.detrainment_max_h is None:
        yield from _overfilled_forest(case, wetted, mass + detrained)
    yield from _of_the_rest(case, progress, summary, wetted, can_continue)
    if (
        case.space.two_d
        and mass
        and progress.steps
        and not summary["top_speed"]
        and (options.stop_at_rest or case.elevation)
    ):
        yield "nothing moved, so the runout is just the reach of the release itself"
    if case.space.two_d and summary["runout"] > 0:
        yield from _of_the_map_runout(case, progress, summary, wetted, depth)
    if case.space.non_orthogonal and summary["top_speed"] > _ROUNDING:
        yield from _narrow_peak(case, progress, wetted)
    falls_for_ever = (case.is_periodic(0) and options.slope) or (
        case.elevation and "periodic" in case.boundaries.values()
    )
    if not (options.surface_stress or falls_for_ever) and max(inflows) <= _NOTABLE_MASS * (
        summary["initial_mass"] + summary["added_mass"]
    ):
        attainable = attainable_speed(case, wetted, depth)
        if progress.flow_speed > _SPEED_MARGIN * attainable:
            yield (
                f"the flow reached a speed of {progress.flow_speed:.4g}, but its fall and initial state "
                f"can give only {attainable:.4g}; do not trust it, and compare with a finer grid and "
                "with -moments 0"
            )
        elif case.elevation and summary["top_speed"] > _SPEED_MARGIN * attainable:
            yield (
                f"a film reached a speed of {summary['top_speed']:.4g}, but the fall can give only "
                f"{attainable:.4g}: the grid does not resolve a cliff; do not trust the peak speed and "
                "pressure there, and use smaller cells or -smoothing"
            )
    if case.space.profile_peaks and case.model.banded:
        fastest = max(wetted.largest("max_bed_speed"), wetted.largest("max_surface_speed"))
        if fastest > _PROFILE_MARGIN * summary["top_speed"] > 0 and not any(
            re.match("initial_(alpha|beta)", name) for name in case.fields
        ):
            yield (
                f"the profile reached a speed of {fastest:.4g}, and the mean only "
                f"{summary['top_speed']:.4g}: in {options.model} the higher moments grow where the flow "
                "thins; do not trust the peak pressure and the peak speeds at the bed and surface, and use "
                "-model swlme"
            )
