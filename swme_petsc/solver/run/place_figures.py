"""Keep the worst figures of each place in a table, and write them to the result.

`Component.place_table` makes the `PlaceFigures` of a table, and the time loop flushes them at each
checkpoint.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import InputError
from ...io.place_table import Column, TableRows

if TYPE_CHECKING:
    from .flow import Flow


def _worse(column: Column) -> np.ufunc:
    return np.fmax if column.worst == "largest" else np.fmin


class PlaceFigures:
    """The figures of a table of places, as one rank sees them."""

    def __init__(self, flow: "Flow", rows: TableRows) -> None:
        self._flow, self.rows = flow, rows
        self._recorded: dict[str, Array] = {}

    def _column(self, name: str) -> Column:
        if not (column := self.rows.table.column(name)):
            raise InputError(f"the table {self.rows.table.name} has no column {name}; declare it as a Column")
        return column

    def record(self, **figures: ArrayLike) -> None:
        """Take note of a value for each place, in the named columns. NaN stands for no value.

        The result keeps the worst value of all steps and ranks, also over a restart. This does not
        communicate.
        """
        blank = np.full(len(self.rows.fixed["name"]), np.nan)
        for name, values in figures.items():
            if np.shape(values) != blank.shape:
                raise InputError(
                    f"the column {name} of the table {self.rows.table.name} needs one value for each of its "
                    f"{len(blank)} places; give NaN where a rank has none"
                )
            self._recorded[name] = _worse(self._column(name))(self._recorded.get(name, blank), values)

    def flush(self) -> None:
        """Write the worst of what all ranks and earlier jobs have recorded. All ranks call this together."""
        records, key = self._flow.progress.records, f"table of {self.rows.table.name}"
        worst = records.get(key, {})
        for recorded in self._flow.comm.allgather(self._recorded):
            for name, values in recorded.items():
                worst[name] = _worse(self._column(name))(worst.get(name, values), values).tolist()
        if worst:
            records[key] = worst
            self.write(worst)

    def write(self, figures: Mapping[str, Any]) -> None:
        """Write these columns as rank 0 has them. All ranks call this together."""
        self._flow.output.write(lambda writer: writer.write_figures(self.rows, figures))
