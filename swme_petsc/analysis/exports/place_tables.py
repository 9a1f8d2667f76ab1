"""List the tables of places over all runs, such as the peaks at the gauges and the loads on the walls.

The command `export` writes them as CSV, and `report` shows them.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.built_in_tables import BUILT_IN_TABLES
from ...io.place_list import Place
from ...io.place_table import PlaceTable
from ..runs import Run, lost_gauges, runs_by_places
from .csv_text import write_rows

# Users' scripts may count the columns, so this many figures stand before the scenario, and the rest behind
# it.
_LEADING = {"gauges": 6, "walls": 4, "dams": 2}


class Worst(NamedTuple):
    """The worst figures that some runs have at a place, and the run that governs it."""

    figures: dict[str, float]
    run: Run | None  #: This run has the largest pressure, or else the worst first figure. None came near.


def tables_of(runs: Sequence[Run]) -> dict[str, PlaceTable]:
    """Return the declarations of the tables that any of the runs has, by name."""
    return {name: table for run in runs for name, table in run.file.tables.items()}


def _figures_of(run: Run, table: PlaceTable) -> Array:
    """Return the figures of a run as [column, place]. A missing figure is NaN."""
    found = run.file.table(table.name)
    missing = np.full(len(found["name"]), np.nan)
    return np.array([found.get(column.name, missing) for column in table.columns], float)


def worst_at_places(runs: Sequence[Run], table: PlaceTable) -> dict[Place, Worst]:
    """Return the worst of each figure at each place over the runs, with the run that governs the place."""
    names = [column.name for column in table.columns]
    signs = np.array([[1.0 if column.worst == "largest" else -1.0] for column in table.columns])
    by_places = runs_by_places(runs, table.name)
    rows = {place: k for k, place in enumerate({place: 0 for places in by_places for place in places.places})}
    worst, governing = np.full((len(names), len(rows)), np.nan), np.full(len(rows), None)
    for places, sharing in by_places.items():
        own = np.array([rows[place] for place in places.places])
        for run in sharing:
            figures = signs * _figures_of(run, table)
            has_pressure = (
                "max_pressure" in names and not np.isnan(figures[names.index("max_pressure")]).all()
            )
            k = names.index("max_pressure") if has_pressure else 0
            is_worse = figures[k] > np.nan_to_num(worst[k, own], nan=0.0 if signs[k, 0] > 0 else -np.inf)
            for row in own[is_worse]:
                governing[row] = run
            worst[:, own] = np.fmax(worst[:, own], figures)
    values = (signs * worst).T.tolist()
    return {place: Worst(dict(zip(names, values[k], strict=True)), governing[k]) for place, k in rows.items()}


def _place_rows(
    runs: Sequence[Run], table: PlaceTable
) -> Iterator[tuple[Run | None, Place, dict[str, float]]]:
    """Yield each run with each of its places in a table, and the figures there."""
    names = [column.name for column in table.columns]
    for run in runs:
        if places := run.file.places(table.name).places:
            for place, figures in zip(places, _figures_of(run, table).T.tolist(), strict=True):
                yield run, place, dict(zip(names, figures, strict=True))


def write_place_table(runs: Sequence[Run], name: str, path: Path, only_the_worst: bool = False) -> None:
    """Write a CSV table with a row for each run and each of its places. A missing figure is left empty.

    With `only_the_worst`, a place has one row, with its worst figures and the run that governs it.
    """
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

    def row_of(run: Run | None, place: Place, figures: dict[str, float]) -> list[Any]:
        figures["max_pressure_kpa"] = figures.get("max_pressure", math.nan) / 1000
        values = ["" if math.isnan(figures[key]) else figures[key] for key in columns]
        number, scenario, years = (run.number, run.name, run.return_period or "") if run else ("", "", "")
        return [number, place.name, *values[:leading], scenario, years, *values[leading:]]

    rows = _place_rows(runs, table)
    if only_the_worst:
        rows = ((worst.run, place, worst.figures) for place, worst in worst_at_places(runs, table).items())
    headings = ["member", table.place, *columns[:leading], "scenario", "return_period", *columns[leading:]]
    write_rows(path, headings, (row_of(*row) for row in rows))
