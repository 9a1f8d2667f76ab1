"""Write CSV files in which a spreadsheet cannot take a user's names for formulas.

The commands `export` and `path` use this module, and so does the table of a study's members.
"""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...io.result import Result
from ...mesh import pieces
from ...reading.text.decoding import printable
from ..tracer_values import quantity_names, split_name, summarised

# The gauges of results up to format 3 lack these.
_LOADS = ("force_per_width", "moment_per_width")


def as_text_cell(text: str) -> str:
    """Return printable text for a cell, after an apostrophe if a spreadsheet would take it for a formula."""
    return printable(
        f"'{text}" if text.lstrip()[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r") else text
    )


def write_rows(path: Path, names: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file with the column headings `names`. Numbers keep every digit."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text_cell, names))
        writer.writerows(
            [as_text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )


def write_readings_csv(result: Result, group: str, path: Path) -> None:
    """Write the readings of the gauges, sections or walls as CSV, with a row for each time and place."""
    names, two_d = result.names(group), result.mesh.dimensions == 2
    fixed, fields = [], ["discharge", "volume"]
    if group == "gauges":
        fixed = ["x", "y"] if two_d else ["x"]
        fields = ["h", "u_mean", "v_mean", "alpha", "beta"] if two_d else ["h", "u_mean", "alpha"]
        fields += ["pressure", *(name for name in _LOADS if name in result.datasets_of(group))]
    elif group == "walls":
        fields = ["force_x", *["force_y"] * two_d, "moment", "depth"]
    heads = ["name", *fixed, "time"]
    for name in fields:
        heads += [f"{name}{i + 1}" for i in range(result.moments)] if name in ("alpha", "beta") else [name]
    tracers = quantity_names(result) if group == "gauges" else []
    heads += tracers
    coordinates = [result.read(f"{group}/{axis}").tolist() for axis in fixed]
    places, times = list(zip(names, *coordinates, strict=True)), result.read(f"{group}/time")

    def rows() -> Iterator[list[object]]:
        for part in pieces(0, len(times), max(2**14 // len(names), 1)):
            columns = [result.read(f"{group}/{name}", part) for name in fields]
            for dataset, ending in map(split_name, tracers):
                values = summarised(result.read(f"{group}/{dataset}", part), ending)
                columns.append(np.where(columns[0] > 0, values, np.nan))
            table = np.dstack(columns)
            for time, of_places in zip(times[part].tolist(), table.tolist(), strict=True):
                yield from ([*place, time, *row] for place, row in zip(places, of_places, strict=True))

    write_rows(path, heads, rows())
