"""Collect values at each step, and write time series of them in batches, with their peaks.

The monitors of gauges, sections and walls derive from `Recorder`. Rank 0 combines the ranks' values in a
fixed order, so the readings do not depend on the number of ranks.
"""

import functools
import math
from typing import Any

import numpy as np

from ...arrays import Array, Indices
from ...io.writer import ResultWriter
from ..run.flow import Flow
from ..run.place_figures import PlaceFigures
from ..run.step_status import Status
from .monitor import Monitor

# A batch holds at most this many values, and this many steps or readings.
_BATCH_VALUES, _BATCH_ROWS = 2**18, 1024
#: The summary of a run has a line for at most this many places of a kind.
MOST_LINES = 10


class Recorder(Monitor):
    """The base class of the monitors that write time series to the result.

    There is a reading after every step, or else at each multiple of -gauge_interval.
    """

    follows_window = True
    figures: PlaceFigures  #: A subclass makes this table of its places in `__init__`.

    def __init__(self, flow: Flow, count: int) -> None:
        """Record `count` values, or rows of values, in each step."""
        super().__init__(flow)
        self._count, self._batch, self._times = count, np.zeros(0), list[float]()
        self.own: Any = slice(None)  #: This selects the values that this rank takes.

    @property
    def group(self) -> str:
        """Return the name of the table, under which the result holds the readings."""
        return self.figures.rows.table.name

    @property
    def keeps_readings(self) -> bool:
        """Return whether the result gets the readings, and not only their peaks."""
        return True

    def prepare(self) -> None:
        """Allocate the batch if there is none yet."""
        if not len(self._batch):
            shape = self._count, *self.take().shape[1:]
            rows = min(max(_BATCH_VALUES // max(math.prod(shape), 1), 1), _BATCH_ROWS)
            self._batch = np.zeros((rows, *shape))

    def take(self) -> Array:
        """Return the present values that this rank takes."""
        raise NotImplementedError

    def gathered(self, batch: Array) -> Array:
        """Return the batch of all ranks together on rank 0. Each rank's is 0 where it takes no values."""
        return np.asarray(self.flow.comm.reduce(batch))

    def combine(self, times: Array, values: Array, before: Array | None) -> Array:
        """Turn `values`, given as [step, value, ...], into an array [step, place, quantity].

        `times` has one more entry at its front, for the step before the batch. `before` is the combined row
        of that step, or None in the first batch.
        """
        return values

    def between(self, earlier: Array, later: Array, share: Array) -> Array:
        """Return the readings that lie a `share` of the way between two steps, by linear interpolation."""
        return earlier + share * (later - earlier)

    def datasets(self, combined: Array) -> dict[str, Array]:
        """Return the arrays to write for the combined readings, by the names of their datasets."""
        raise NotImplementedError

    def extremes(self, times: Array, combined: Array) -> dict[str, Array]:
        """Return arrays [step, place] whose extreme over all steps the result keeps.

        That is the largest value if the name starts with max_, and otherwise the least.
        """
        return {}

    @property
    def peaks(self) -> dict[str, list[float]]:
        """Return the extremes up to the last `flush`, with a value for each place."""
        return dict(self.flow.progress.records[self.group]["peaks"])

    def peaks_after(
        self, earlier: dict[str, list[float]], times: Array, combined: Array
    ) -> dict[str, list[float]]:
        """Return the `earlier` peaks, updated with those of these steps."""
        peaks = dict(earlier)
        if not len(times):
            return peaks
        for name, values in self.extremes(times, combined).items():
            pick = np.maximum if name.startswith("max_") else np.minimum
            peaks[name] = pick(pick.reduce(values), earlier.get(name, values[0])).tolist()
        return peaks

    def is_due(self, time_before: float | None) -> bool:
        """Return true, except just after a restart, whose state the last job has recorded."""
        return time_before is not None

    def look(self, status: Status) -> None:
        """Add the present values to the batch, and write the batch when it is full."""
        self._batch[len(self._times), self.own] = self.take()
        self._times.append(self.flow.progress.time)
        if len(self._times) == len(self._batch):
            self.flush()

    def flush(self) -> None:
        """Collect the batch on rank 0, write its readings, and empty it."""
        batch, records = self._batch[: len(self._times)], self.flow.progress.records
        values = self.gathered(batch)
        records[self.group] = self.flow.output.write(functools.partial(self.write, values))
        batch[:], self._times = 0.0, []

    def write(self, values: Array, writer: ResultWriter) -> dict[str, object]:
        """Write the readings of a batch, and return the record from which the next batch goes on.

        The record holds the number of readings and the peaks so far, and the time and combined values of the
        last step.
        """
        record, interval = self.flow.progress.records.get(self.group), self.flow.case.options.gauge_interval
        count, before = (record["count"], np.array(record["values"])) if record else (0, None)
        times = np.array([record["time"] if record else 0.0, *self._times])
        # Adding 0 turns -0 into 0, as the sum over several ranks does.
        combined = self.combine(times, values + 0.0, before)
        combined = np.concatenate([combined[:1] if before is None else before[None], combined])
        if not self.keeps_readings:
            interval = None
        elif not interval:
            writer.write_readings(self.figures.rows, count, {"time": times[1:]} | self.datasets(combined[1:]))
            count += len(self._times)
        while interval:
            # The times are rounded, so that 3 x 0.1 equals the 0.3 of a snapshot.
            numbers = range(count, min(int(times[-1] / interval) + 2, count + _BATCH_ROWS))
            wanted = np.array([time for k in numbers if (time := float(f"{k * interval:.15g}")) <= times[-1]])
            later = np.maximum(np.searchsorted(times, wanted), 1)
            share = (wanted - times[later - 1]) / np.maximum(times[later] - times[later - 1], 1e-300)
            readings = self.between(combined[later - 1], combined[later], share[:, None, None])
            writer.write_readings(self.figures.rows, count, {"time": wanted} | self.datasets(readings))
            count += len(wanted)
            if len(wanted) < _BATCH_ROWS:
                break
        peaks = self.peaks_after((record or {}).get("peaks", {}), times[1:], combined[1:])
        writer.write_figures(self.figures.rows, peaks)
        return {"count": count, "time": float(times[-1]), "values": combined[-1].tolist(), "peaks": peaks}


class CellRecorder(Recorder):
    """A recorder of the values of chosen cells, each of which is taken by the one rank that owns it."""

    def __init__(self, flow: Flow, cells: Indices) -> None:
        """Record the values of `cells`, which are mesh indices as [value, dimension]."""
        super().__init__(flow, len(cells))
        self._cells = cells

    def prepare(self) -> None:
        """Find which of the recorded cells this rank owns."""
        box, patch = self.flow.grid.box, self.flow.patch
        local = self._cells - [part.start for part in box]
        self.own = np.flatnonzero(((local >= 0) & (self._cells < [part.stop for part in box])).all(axis=1))
        #: These locate the rank's own cells in its arrays.
        self.indices = patch.first + local[self.own] @ (patch.pitch, 1)[-len(box) :]
        super().prepare()
