"""What all figures of results share. They need no display, and thin out large grids."""

from collections.abc import Sequence

from ..io.result import Result

#: About as many cells as a picture can show.
POINTS = 1500

_NAMES = {
    "h": "depth h",
    "u_mean": "mean velocity",
    "u_bed": "bed velocity",
    "x": "x along the plane",
}


def label(result: Result, dataset: str, name: str = "") -> str:
    unit = result.units[dataset].replace("m s-1", "m/s")
    return f"{name or _NAMES[dataset]} [{'scaled' if unit == '1' else unit}]"


def time_label(result: Result, time: float) -> str:
    return f"t = {time:.4g}" + " s" * (result.units["time"] == "s")


def snapshots_at(result: Result, times: Sequence[float] | None) -> list[int]:
    """None stands for the last one."""
    return [len(result.time) - 1] if times is None else [result.snapshot_at(time) for time in times]
