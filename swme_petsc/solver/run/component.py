"""Define what processes and monitors share: their own arrays, a life cycle, and lines in the summary.

A run calls the methods of a `Component` from `start` on in the order in which they stand here. Importing this
module starts neither MPI nor PETSc, so that users can define their classes anywhere.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...arrays import Array
from ...io.dataset import Dataset
from ...io.place_table import PlaceTable, TableRows
from ...mesh import Box
from .place_figures import PlaceFigures

if TYPE_CHECKING:
    from ...case.case import Case
    from .flow import Flow


@dataclass
class CellArray:
    """An array with values for each of a rank's cells, which follows them to another rank."""

    flow: "Flow"
    #: This is the whole array with its ghost cells, as the kernels take it. It is replaced when cells move.
    values: Array
    dataset: Dataset | None = None  #: This says how the result holds the array, if it does.
    field: str = ""  #: This names the field of the case that the array is filled with, if any.
    blank: float = 0.0  #: A cell has this value until the component gives it another.

    @property
    def cells(self) -> Array:
        """Return a view of the rank's own cells, as [x] or [y, x]. Do not keep it beyond the call."""
        return self.flow.view(self.values)

    @cells.setter
    def cells(self, values: Array | float) -> None:
        self.cells[...] = values


class Component:
    """The base class of processes and monitors.

    All ranks call its methods together, so these may communicate unless they say otherwise.
    """

    #: Set this to have the transport record `flow.face_volumes` in each step.
    needs_face_volumes = False
    #: Set this if the component changes only wet cells and needs no others, or mends that in `extend`. A
    #: member of a study then runs on a window of the terrain.
    follows_window = False

    def __init__(self, flow: "Flow") -> None:
        self.flow = flow
        self.arrays: list[CellArray] = []
        self.tables: list[PlaceFigures] = []

    @staticmethod
    def is_wanted(case: "Case") -> bool:
        """Return whether this case has the component. Only those listed in `assembly.py` are asked."""
        return True

    def cell_array(self, dataset: Dataset | None = None, *columns: int) -> CellArray:
        """Return a new array with a zero, or so many `columns` of zeros, for each cell.

        Call this in `__init__`. With a `dataset`, the result holds the array and a restart restores it.
        """
        columns = (len(dataset.axis.values),) if dataset and dataset.axis else columns
        self.arrays.append(CellArray(self.flow, self.flow.patch.zeros(*columns), dataset))
        return self.arrays[-1]

    def field_array(self, option: str) -> CellArray:
        """Return a new array that holds the field of an option from `start` on. Call this in `__init__`."""
        self.arrays.append(CellArray(self.flow, self.flow.patch.zeros(), field=option))
        return self.arrays[-1]

    def place_table(self, table: PlaceTable, names: Sequence[str], **fixed: Sequence[Any]) -> PlaceFigures:
        """Return the figures of a new table that has a row for each of these places. Call this in `__init__`.

        Their method `record` takes the values. `fixed` holds any columns that the run does not change.
        """
        self.tables.append(PlaceFigures(self.flow, TableRows(table, {"name": list(names), **fixed})))
        return self.tables[-1]

    def start(self) -> None:
        """Do what is needed once, when the flow has its initial state or that of a checkpoint."""

    def extend(self, known: Box) -> None:
        """Do for the new cells of a wider window what `start` did for the window `known`."""

    def prepare(self) -> None:
        """Set up what depends on the rank's cells. This follows `start`, and each move of cells."""

    def compile(self) -> None:
        """Compile any kernels. One rank after another does this, so it must not communicate."""

    def configure(self) -> None:
        """Read any options of PETSc."""

    def next_time(self) -> float:
        """Return a later time on which a step must end."""
        return float("inf")

    def flush(self) -> None:
        """Write what has been collected, and bring any arrays up to date. This precedes each checkpoint."""

    def report(self) -> Iterable[str]:
        """Return lines for the summary of the run."""
        return ()

    def warnings(self) -> Iterable[str]:
        """Return reasons to doubt the result so far, which the run prints at its end and the result keeps."""
        return ()

    def destroy(self) -> None:
        """Free any PETSc objects."""
