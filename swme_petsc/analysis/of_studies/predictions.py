"""Give what a calibration predicts, as the range over its good fits.

One observation seldom fixes all parameters, so the best fit alone would overstate what is known. The commands
`calibrate` and `report` give these lines.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...io.member_view import MemberView
from ...io.study import Study, runout_of

_MOST_GAUGES = 20


def _spread(best: float, values: list[float], unit: str) -> str:
    """Return the best fit's value and the range of all, which says how many have none."""
    known = [value for value in values if math.isfinite(value)]
    if not known:
        return "none"
    lacking = f", and none in {len(values) - len(known)}" if len(known) < len(values) else ""
    of_the_best = f"{best:.4g}{unit}" if math.isfinite(best) else "none"
    return f"{of_the_best} ({min(known):.4g} to {max(known):.4g}{lacking})"


def prediction_lines(study: Study) -> Iterator[str]:
    """Yield the runout, and the peaks at each gauge that was not fitted. Other studies have no such lines."""
    if "observed" not in study.settings:
        return
    fits = sorted(study.good_fits, key=lambda member: member.figures["misfit"])
    metres, speed, seconds = (" m", " m/s", " s") if study.units["x"] == "m" else ("", "", "")
    runouts = [runout_of(member.figures) for member in fits]
    runout = _spread(runouts[0], runouts, metres)
    yield f"predicted runout {runout}; the range is that of {len(fits)} good fits"
    if any(fit.figures.get("net_inflow", 0) < 0 or "lower bound" in " ".join(fit.warnings) for fit in fits):
        yield "          that is a lower bound, as some of these flows left the domain or still moved"
    tables = [MemberView(study, member).table("gauges") for member in fits]
    fitted = study.read("observed")[:, 0] if study.settings["observed"] == "gauges" else np.zeros(0)
    others = [k for k in range(len(tables[0].get("name", ()))) if k not in fitted] if all(tables) else []
    for k in others[:_MOST_GAUGES]:
        parts = [
            f"{word} {_spread(tables[0][column][k], [table[column][k] for table in tables], unit)}"
            for word, column, unit in (
                ("depth", "max_h", metres),
                ("speed", "max_speed", speed),
                ("arrival", "arrival_time", seconds),
            )
        ]
        yield f"predicted at {tables[0]['name'][k]!r}: {', '.join(parts)}"
    if others[_MOST_GAUGES:]:
        yield f"predicted at {len(others) - _MOST_GAUGES} more gauges: see `export -gauges`"
