"""Make the tables of the peaks at the gauges, the loads on the walls, and the figures of the dams.

The command `export` writes them as CSV, and `report` shows them.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from .csv_text import write_rows
from .runs import Run, lost_gauges

#: These are the columns of figures in the table of each group. NaN, as of an arrival that never came, is left
#: empty.
COLUMNS = {
    "gauges": (
        "max_h",
        "max_speed",
        "max_pressure",
        "arrival_time",
        "max_force_per_width",
        "max_moment_per_width",
    ),
    "walls": ("max_force", "max_moment", "max_depth", "max_overflow", "max_pressure"),
    "dams": ("volume_over", "least_freeboard", "volume_round", "storage", "retained_volume", "fill"),
}
# Users' scripts may count the columns, so only this many figures stand before the scenario.
_LEADING = {"gauges": 6, "walls": 4, "dams": 2}


def place_rows(runs: Sequence[Run], group: str) -> Iterator[tuple[Run, str, dict[str, float]]]:
    """Yield each run with the name and the figures of each of its gauges, walls or dams."""
    for run in runs:
        table = run.file.table(group)
        columns = [name for name in COLUMNS[group] if name in table]
        for k, name in enumerate(table.get("name", ())):
            yield run, name, {column: float(table[column][k]) for column in columns}


def write_place_table(runs: Sequence[Run], group: str, path: Path) -> None:
    """Write a CSV table with a row for each run and each of its gauges, walls or dams."""
    if group == "gauges" and (lost := lost_gauges(runs)):
        raise InputError(lost)
    if not any(run.file.table(group) for run in runs):
        raise InputError(f"{runs[0].file.path} has no {group}; run it with -{group}")

    def cell(value: float | None) -> Any:
        return value if value is not None and value == value else ""

    def row_of(run: Run, name: str, figures: dict[str, float]) -> list[Any]:
        if group == "walls" and "max_pressure" in figures:
            figures["max_pressure_kpa"] = figures["max_pressure"] / 1000
        values = [cell(figures.get(key)) for key in columns]
        return [run.number, name, *values[:leading], run.name, cell(run.return_period), *values[leading:]]

    columns, leading = list(COLUMNS[group]), _LEADING[group]
    if group == "walls":  # Building codes give their limits in kPa.
        columns[columns.index("max_pressure")] = "max_pressure_kpa"
    headings = ["member", group[:-1], *columns[:leading], "scenario", "return_period", *columns[leading:]]
    write_rows(path, headings, (row_of(*row) for row in place_rows(runs, group)))
