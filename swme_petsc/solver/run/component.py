"""What processes and monitors have in common: arrays of their own, and a say in the summary."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...arrays import Array
from ...io.dataset import Dataset
from .flow import Flow


@dataclass
class CellArray:
    """It follows its cells to another rank, and `values` is then a new array."""

    values: Array
    dataset: Dataset | None  #: how the result and its checkpoint hold it, if they do


class Component:
    """Every rank has the same parts, and calls their methods together, so these may communicate."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.arrays: list[CellArray] = []

    def cell_array(self, dataset: Dataset | None = None, *columns: int) -> CellArray:
        """A zero for each cell. With a `dataset`, the result holds it and a restart restores it."""
        self.arrays.append(CellArray(self.flow.patch.zeros(*columns), dataset))
        return self.arrays[-1]

    def start(self) -> None:
        """Called once, when the flow has its initial state or that of a checkpoint."""

    def prepare(self) -> None:
        """Called after `start`, and whenever the rank's cells have changed."""

    def compile(self) -> None:
        """Called on one rank after another, so it must not communicate."""

    def configure(self) -> None:
        """Called after `compile`, to read PETSc's options."""

    def next_time(self) -> float:
        """A later time on which a step must end."""
        return float("inf")

    def report(self) -> Iterable[str]:
        """Lines for the summary."""
        return ()

    def destroy(self) -> None:
        """Free any PETSc objects."""
