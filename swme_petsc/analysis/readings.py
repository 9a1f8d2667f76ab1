"""The readings of gauges and sections, as CSV."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..io.result import Result
from ..mesh import pieces
from .csv_text import write_rows


def write_readings_csv(result: Result, group: str, path: Path) -> None:
    """A row for each time and place."""
    names, two_d = result.names(group), result.mesh.dimensions == 2
    fixed, fields = [], ["discharge", "volume"]
    if group == "gauges":
        fixed = ["x", "y"] if two_d else ["x"]
        fields = ["h", "u_mean", "v_mean", "alpha", "beta"] if two_d else ["h", "u_mean", "alpha"]
        fields.append("pressure")
    heads = ["name", *fixed, "time"]
    for name in fields:
        heads += [f"{name}{i + 1}" for i in range(result.moments)] if name in ("alpha", "beta") else [name]
    coordinates = [result.read(f"{group}/{axis}").tolist() for axis in fixed]
    places, times = list(zip(names, *coordinates, strict=True)), result.read(f"{group}/time")

    def rows() -> Iterator[list[object]]:
        for part in pieces(0, len(times), max(2**14 // len(names), 1)):
            table = np.dstack([result.read(f"{group}/{name}", part) for name in fields])
            for time, of_places in zip(times[part].tolist(), table.tolist(), strict=True):
                yield from ([*place, time, *values] for place, values in zip(places, of_places, strict=True))

    write_rows(path, heads, rows())
