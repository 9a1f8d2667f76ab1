"""What gauges and sections share: collect values at each step, and write readings of them in batches.

Each value is taken by the one rank that owns its cell, and rank 0 combines them in a fixed order. So the
readings are the same on any ranks.
"""

import functools
import math

import numpy as np

from ...arrays import Array, Indices
from ...io.writer import ResultWriter
from ..run.flow import Flow
from ..run.step_status import Status
from .monitor import Monitor

# A batch holds at most this many values, and this many steps or readings.
_BATCH_VALUES, _BATCH_ROWS = 2**18, 1024


class Recorder(Monitor):
    group: str  #: in the result

    def __init__(self, flow: Flow, cells: Indices, *columns: int) -> None:
        """`cells` are those that are looked at, as [value, dimension]."""
        super().__init__(flow)
        self._cells = cells
        rows = min(max(_BATCH_VALUES // max(len(cells) * math.prod(columns), 1), 1), _BATCH_ROWS)
        self._batch, self._times = np.zeros((rows, len(cells), *columns)), list[float]()

    def prepare(self) -> None:
        box, patch = self.flow.grid.box, self.flow.patch
        local = self._cells - [part.start for part in box]
        #: Which of the values are this rank's, and where their cells are in its arrays.
        self.own = np.flatnonzero(((local >= 0) & (self._cells < [part.stop for part in box])).all(axis=1))
        self.indices = patch.first + local[self.own] @ (patch.pitch, 1)[-len(box) :]

    def take(self) -> Array:
        """This rank's values now."""
        raise NotImplementedError

    def combine(self, times: Array, values: Array, before: Array | None) -> Array:
        """From [step, value, ...] to [step, place, quantity].

        Both `times` and `before` start a step earlier.
        """
        raise NotImplementedError

    def between(self, earlier: Array, later: Array, share: Array) -> Array:
        return earlier + share * (later - earlier)

    def datasets(self, combined: Array) -> dict[str, Array]:
        raise NotImplementedError

    def is_due(self, time_before: float | None) -> bool:
        return time_before is not None

    def look(self, status: Status) -> None:
        self._batch[len(self._times), self.own] = self.take()
        self._times.append(self.flow.progress.time)
        if len(self._times) == len(self._batch):
            self.flush()

    def flush(self) -> None:
        batch, records = self._batch[: len(self._times)], self.flow.progress.records
        values = self.flow.comm.reduce(batch)
        records[self.group] = self.flow.output.write(functools.partial(self._write, values))
        batch[:], self._times = 0.0, []

    def _write(self, values: Array, writer: ResultWriter) -> dict[str, object]:
        """Return the record from which the next batch goes on: the count of readings, and the last step."""
        record, interval = self.flow.progress.records.get(self.group), self.flow.case.options.gauge_interval
        count, before = (record["count"], np.array(record["values"])) if record else (0, None)
        times = np.array([record["time"] if record else 0.0, *self._times])
        combined = self.combine(times, values + 0.0, before)  # The sum turns -0 into 0, as on several ranks.
        combined = np.concatenate([combined[:1] if before is None else before[None], combined])
        if not interval:
            writer.write_readings(self.group, count, {"time": times[1:]} | self.datasets(combined[1:]))
            count += len(self._times)
        while interval:
            # Rounded, so that 3 x 0.1 is the 0.3 of a snapshot.
            numbers = range(count, min(int(times[-1] / interval) + 2, count + _BATCH_ROWS))
            wanted = np.array([time for k in numbers if (time := float(f"{k * interval:.15g}")) <= times[-1]])
            later = np.maximum(np.searchsorted(times, wanted), 1)
            share = (wanted - times[later - 1]) / np.maximum(times[later] - times[later - 1], 1e-300)
            readings = self.between(combined[later - 1], combined[later], share[:, None, None])
            writer.write_readings(self.group, count, {"time": wanted} | self.datasets(readings))
            count += len(wanted)
            if len(wanted) < _BATCH_ROWS:
                break
        return {"count": count, "time": float(times[-1]), "values": combined[-1].tolist()}
