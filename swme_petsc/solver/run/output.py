"""Write snapshots and checkpoints from the ranks' arrays to the result file, and read checkpoints back.

`simulate` makes the one `Output` of a run. The time loop and the monitors write through it.
"""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...case.record import differences
from ...errors import InputError
from ...io.built_in_tables import BUILT_IN_TABLES
from ...io.dataset import Dataset
from ...io.datasets import CHUNK, is_reserved
from ...io.earlier import EarlierRun, check_same_system, has_earlier_structures
from ...io.place_table import PlaceTable
from ...io.result import Result
from ...io.writer import ResultWriter
from ...layout.exact_sums import take_totals
from ...mesh import PIECE, Box, blocks, hull, overlap, pieces
from ...physics.coefficients import velocities
from ..ranks.collective import errors_shared, on_root
from ..summary.result_warnings import result_warnings
from ..summary.totals import checked_balance, figures
from ..summary.wetted_area import WettedArea
from .component import CellArray
from .flow import Flow
from .progress import Progress
from .reporter import Outcome

# This many rows are written at a time.
_BAND = 2 * CHUNK


class Output:
    """The link between the distributed flow and the result file, which only rank 0 reads and writes.

    All ranks call its methods together.
    """

    def __init__(self, flow: Flow, is_brief: bool) -> None:
        #: A brief result keeps only its first and last snapshot, and nothing of a run that fails.
        self.is_brief = is_brief
        self._flow, self._case, self._comm = flow, flow.case, flow.comm
        self._writer = ResultWriter(flow.case, has_whole_ground=flow.grid.window == flow.case.mesh.whole)
        self._arrays: Sequence[CellArray] = ()
        self._result_warnings: list[str] = []  # Only rank 0 has these warnings about the last checkpoint.
        self._earlier_warnings: list[str] = []  # These say what became of the run that -restart named.
        self.last_snapshot = -math.inf  #: This is the time of the last snapshot.
        #: A snapshot sets this if it is the first, or if a checkpoint is cheap.
        self.wants_checkpoint = False
        self.published_at = time.monotonic()
        self.publishing_seconds = 0.0  #: This is the wall time that the last checkpoint took.
        self.seconds = 0.0  #: This is the wall time that all snapshots and checkpoints have taken.

    def claim(self) -> Result | None:
        """Reserve the output. Return the run that -restart continues, if there is one."""
        case, previous = self._case, on_root(self._comm, self._writer.claim)
        if not previous:
            return None
        if on_root(self._comm, lambda: has_earlier_structures(case, previous)):
            copy = case.output.with_name(f"{case.output.stem}_format4{case.output.suffix}")
            on_root(self._comm, lambda: self._writer.set_aside(copy))
            self._earlier_warnings = [
                f"{case.output} was begun by a release that built these walls or dams wrongly, so the run "
                f"begins anew; the earlier file is kept as {copy}"
            ]
            return None
        if changes := on_root(self._comm, lambda: differences(previous.checkpoint["identity"], case)):
            raise InputError(
                f"-restart: {case.output} holds another case: {'; '.join(changes[:4])}. "
                "Undo the change or choose another -output"
            )
        on_root(self._comm, lambda: check_same_system(previous, case))
        if (reached := previous.checkpoint["progress"]["time"]) > case.snapshot_times[-1]:
            raise InputError(
                f"-end_time: {case.output} has already reached t = {reached:g}; give a later end"
            )
        return previous

    @property
    def warnings(self) -> list[str]:
        """Return the warnings about the output, such as that a job on another node may be writing it."""
        return self._earlier_warnings + [
            f"{draft} may be the draft of a job on another node, and the last job to finish wins; if none is "
            "running, delete it"
            for draft in self._writer.foreign_drafts
        ]

    def close(self) -> None:
        """Close the writer of the result."""
        self._writer.close()

    def hold(self, arrays: Sequence[CellArray], tables: Sequence[PlaceTable]) -> None:
        """Let checkpoints hold those of the `arrays` that have a dataset, and refuse a name that is taken."""
        names = [array.dataset.name for array in arrays if array.dataset]
        names += [table.name for table in tables if table is not BUILT_IN_TABLES.get(table.name)]
        for name in (name for name in names if names.count(name) > 1 or is_reserved(name)):
            raise InputError(f"the result has another dataset called {name!r}; give yours another name")
        self._arrays = arrays
        self._writer.run_datasets = self._datasets()

    def _datasets(self) -> list[Dataset]:
        return [array.dataset for array in self._arrays if array.dataset]

    def _saved(self) -> dict[str, Array]:
        declared = {array.dataset.checkpoint_name: array.values for array in self._arrays if array.dataset}
        return {"checkpoint/state": self._flow.state} | declared

    def in_snapshots(self) -> dict[str, Array]:
        """Return those arrays of the processes and monitors that each snapshot holds, by name."""
        return {
            array.dataset.name: array.values
            for array in self._arrays
            if array.dataset and array.dataset.has_snapshots
        }

    def _beyond_the_flow(self) -> list[str]:
        """Return the datasets that may have values where the flow never came."""
        return [dataset.checkpoint_name for dataset in self._datasets() if not dataset.follows_flow]

    def restore(self, previous: Result) -> None:
        """Load the state, the components' arrays and the progress from the checkpoint in `previous`."""
        flow, problems, saved, earlier = self._flow, [], self._saved(), EarlierRun(previous, self._case)
        everywhere = self._beyond_the_flow()

        def read(box: Box) -> dict[str, Array]:
            try:
                is_blank = self._case.space.two_d and not earlier.array("max_h", box).any()
                return {name: earlier.array(name, box) for name in (everywhere if is_blank else saved)}
            except InputError as error:  # The other ranks are waiting for their piece.
                problems.append(error)
                return {}

        def keep(box: Box, values: dict[str, Array]) -> None:
            for name, array in values.items():
                flow.view(saved[name], box)[:] = array

        flow.grid.stream_from_root(read, keep)
        with errors_shared(self._comm):
            for problem in problems:
                raise problem
        flow.progress = Progress(**on_root(self._comm, earlier.progress))
        self.last_snapshot = previous.time[flow.progress.snapshots - 1]

    def _filled_boxes(self, depth: Array) -> Iterator[Box]:
        """Yield boxes that cover this rank's cells with a nonzero `depth`, or all cells in one dimension."""
        grid = self._flow.grid
        if not self._case.space.two_d:
            yield from blocks(grid.box)
            return
        for start in range(grid.box[0].start // _BAND * _BAND, grid.box[0].stop, _BAND):
            for columns in pieces(grid.box[1].start, grid.box[1].stop, PIECE // _BAND):
                band = overlap((slice(start, start + _BAND), columns), grid.box)
                if box := hull(band, grid.view(depth, band) != 0):
                    yield box

    def write(self, work: Callable[[ResultWriter], Any]) -> Any:
        """Call `work` with the writer on rank 0, and return its value, or raise its error, on every rank."""

        def checked() -> Any:
            value = work(self._writer)
            self._writer.check()
            return value

        return on_root(self._comm, checked)

    @contextlib.contextmanager
    def _timed(self) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - began

    def snapshot(self) -> None:
        """Write the present state as a snapshot."""
        flow, c, space = self._flow, self._case.coefficients, self._case.space

        def values_in(box: Box) -> tuple[Box, dict[str, Array]]:
            state = flow.view(flow.state, box)
            v = velocities(c, state)
            at_the_bed = zip(
                ("u_bed", "v_bed"), np.moveaxis(space.by_axis(v).sum(axis=-1), -1, 0), strict=False
            )
            # Adding 0 turns -0 into 0.
            declared = {name: flow.view(array, box) + 0.0 for name, array in self.in_snapshots().items()}
            return box, {"h": state[..., 0]} | declared | {
                name: part + 0.0 for name, part in (*space.named(v).items(), *at_the_bed)
            }

        with self._timed():
            self.write(lambda writer: writer.add_snapshot(flow.progress.time))
            flow.grid.stream_to_root(map(values_in, self._filled_boxes(flow.state[:, 0])), self._writer.write)
            is_cheap = self.write(
                lambda _: time.monotonic() - self.published_at > 2 + 20 * self.publishing_seconds
            )
        flow.progress.snapshots += 1
        self.last_snapshot, self.wants_checkpoint = (
            flow.progress.time,
            not self.is_brief and (is_cheap or flow.progress.snapshots == 1),
        )

    def _attributes(self, complete: bool) -> dict[str, Any]:
        progress = self._flow.progress
        return {
            "steps": progress.steps,
            "ranks": self._comm.size,
            "solve_seconds": progress.solve_seconds,
            "complete": int(complete),
            "warnings": "\n".join(
                [*self._case.warnings, *progress.warnings.values(), *self._result_warnings]
            ),
        }

    def checkpoint(self, reason: str, reports: list[str], warnings: list[str]) -> Outcome:
        """Publish the result with the present state and its summary, and return the outcome so far.

        `reason` says why the job ends here, and is empty if it goes on. `reports` and `warnings` are those of
        the processes and monitors.
        """
        flow, progress, saved, written = self._flow, self._flow.progress, self._saved(), []

        # The summary need not look where only these have values, such as the maps of the friction.
        without_material = {
            item.checkpoint_name for item in self._datasets() if not (item.follows_flow or item.mass)
        }

        def write(box: Box, values: dict[str, Array]) -> None:
            if values.keys() - without_material:
                written.append(box)
            self._writer.write(box, values)

        def publish(writer: ResultWriter) -> Outcome:
            writer.write_ground(flow.grid.window)
            writer.check()
            wetted = WettedArea(self._case, writer.read, written, self._datasets())
            summary = figures(self._case, progress, wetted)
            error = checked_balance(progress, summary, wetted.masses)
            self._result_warnings = [
                *result_warnings(self._case, progress, summary, wetted, not self.is_brief),
                *warnings,
            ]
            attributes = self._attributes(flow.is_complete) | summary | {"events": "\n".join(reports)}
            writer.publish(attributes, dataclasses.asdict(progress))
            if not reason:
                writer.open()
            facts = summary, wetted.masses, error, reports, self._result_warnings
            return Outcome(flow.is_complete, reason, progress.time, progress.steps, *facts)

        began = time.monotonic()
        with self._timed():
            everywhere = self._beyond_the_flow()
            for boxes, names in (
                (self._filled_boxes(saved["max_h"]), [name for name in saved if name not in everywhere]),
                (blocks(flow.grid.box), everywhere),
            ):
                if names:
                    flow.grid.stream_to_root(
                        ((box, {name: flow.view(saved[name], box) for name in names}) for box in boxes), write
                    )
            ranks = self._comm.allgather(take_totals(flow.inflows))
            progress.inflows = [sum(terms) for terms in zip(progress.inflows, *ranks, strict=True)]
            outcome: Outcome = self.write(publish)
        self.published_at, self.wants_checkpoint = time.monotonic(), False
        self.publishing_seconds = self.published_at - began
        return outcome

    def keep_snapshots(self) -> None:
        """After a failure, publish the snapshots so far beside the last good checkpoint."""
        self.write(lambda writer: writer.publish(self._attributes(complete=False), None))
