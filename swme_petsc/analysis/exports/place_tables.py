"""List the tables of places over all runs, such as the peaks at the gauges and the loads on the walls.

The command `export` writes them as CSV, and `report` shows them.
"""

import collections
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...io.built_in_tables import BUILT_IN_TABLES
from ...io.place_table import PlaceTable
from ..runs import Run, lost_gauges
from .csv_text import write_rows

# Users' scripts may count the columns, so this many figures stand before the scenario, and the rest behind
# it.
_LEADING = {"gauges": 6, "walls": 4, "dams": 2}


class Place(NamedTuple):
    """A row of a table of places. Two places may have the same name, and `repeat` counts those from 1."""

    name: str
    repeat: int


def places_named(names: Sequence[str]) -> list[Place]:
    """Return the place of each row of a table."""
    seen: collections.Counter[str] = collections.Counter()
    places = []
    for name in names:
        seen[name] += 1
        places.append(Place(name, seen[name]))
    return places


def tables_of(runs: Sequence[Run]) -> dict[str, PlaceTable]:
    """Return the declarations of the tables that any of the runs has, by name."""
    return {name: table for run in runs for name, table in run.file.tables.items()}


def place_rows(runs: Sequence[Run], table: PlaceTable) -> Iterator[tuple[Run, Place, dict[str, float]]]:
    """Yield each run with each of its places in a table, and the figures there. A missing figure is NaN."""
    for run in runs:
        found = run.file.table(table.name)
        for k, place in enumerate(places_named(found.get("name", ()))):
            yield (
                run,
                place,
                {
                    item.name: float(found[item.name][k]) if item.name in found else math.nan
                    for item in table.columns
                },
            )


def write_place_table(runs: Sequence[Run], name: str, path: Path) -> None:
    """Write a CSV table with a row for each run and each of its places. A missing figure is left empty."""
    if name == "gauges" and (lost := lost_gauges(runs)):
        raise InputError(lost)
    tables = tables_of(runs)
    if name not in tables:
        cure = (
            f"run it with -{name}"
            if name in BUILT_IN_TABLES
            else f"its tables are: {', '.join(tables) or 'none'}"
        )
        raise InputError(f"{runs[0].file.path} has no {name}; {cure}")
    table, leading = tables[name], _LEADING.get(name, 0)
    columns = [column.name for column in table.columns]
    if name == "walls":  # Building codes give their limits in kPa.
        columns[columns.index("max_pressure")] = "max_pressure_kpa"

    def row_of(run: Run, place: Place, figures: dict[str, float]) -> list[Any]:
        figures["max_pressure_kpa"] = figures.get("max_pressure", math.nan) / 1000
        values = ["" if math.isnan(figures[key]) else figures[key] for key in columns]
        return [
            run.number,
            place.name,
            *values[:leading],
            run.name,
            run.return_period or "",
            *values[leading:],
        ]

    headings = ["member", table.place, *columns[:leading], "scenario", "return_period", *columns[leading:]]
    write_rows(path, headings, (row_of(*row) for row in place_rows(runs, table)))
