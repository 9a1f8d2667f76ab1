"""Reasons not to take the figures of a run's summary at face value."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ...case.case import Case, pieces
from ...physics.basis import Array
from ..run.run_state import Progress

# Less than this share of the mass at an end is a film.
_NOTABLE_MASS = 1e-3
# The tip of a front overshoots by a few per cent on any grid.
_SPEED_MARGIN = 1.1


def attainable_speed(case: Case, read: Callable[..., Array], depth: float) -> float:
    """sqrt((|u| + 2 sqrt(G h))^2 + 2 g fall): the front of a dam break, after the whole fall."""
    c, head, lowest = case.coefficients, -math.inf, math.inf
    for cells in pieces(0, case.cells):
        h = read("h", 0, cells)
        potential = c.pressure * read("bed", cells) - c.downslope * read("x", cells)
        speed = abs(read("u_mean", 0, cells)) + abs(read("alpha", 0, cells)).sum(axis=-1)
        heads = (speed + 2 * np.sqrt(c.pressure * h)) ** 2 / 2 + potential
        head = max(head, heads[h > c.h_min].max(initial=-math.inf))
        lowest = min(lowest, potential[read("max_h", cells) > depth].min(initial=math.inf))
    return math.sqrt(2 * max(head - lowest + abs(c.downslope) * case.dx, 0))


def doubts(
    case: Case, progress: Progress, summary: Mapping[str, float], read: Callable[..., Array]
) -> Iterator[str]:
    options, depth = case.options, case.front_depth(progress.initial_max_depth)
    mass = max(summary["initial_mass"], summary["final_mass"])
    inflows = {"left": math.fsum(progress.inflow_left), "right": math.fsum(progress.inflow_right)}
    for (side, inflow), cell in zip(inflows.items(), (0, -1), strict=True):
        if not (options.stop_at_rest or case.terrain) or getattr(options, f"bc_{side}") != "transmissive":
            continue
        if -inflow > (0 if read("max_h", cell) > depth else _NOTABLE_MASS * mass):
            yield (
                f"{-100 * inflow / mass:.3g} % of the mass left through the {side} end, so the runout is "
                f"a lower bound; extend the {'terrain' if case.terrain else 'domain'}"
            )
        elif inflow > _NOTABLE_MASS * mass:
            yield (
                f"{100 * inflow / mass:.3g} % of the mass came in through the open {side} end, which "
                f"continues the material beside it; keep the release off that end, or give -bc_{side} "
                "wall"
            )
    is_driven = options.surface_stress or (case.periodic and options.slope)
    if not is_driven and (case.periodic or max(inflows.values()) <= _NOTABLE_MASS * summary["initial_mass"]):
        attainable = attainable_speed(case, read, depth)
        if progress.flow_speed > _SPEED_MARGIN * attainable:
            yield (
                f"the flow reached a speed of {progress.flow_speed:.4g}, but its fall and initial state "
                f"can give only {attainable:.4g}; do not trust it, and compare with a finer grid and "
                "with -moments 0"
            )
