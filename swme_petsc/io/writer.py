"""Write a result file on one rank, for `solver/run/output.py` and the monitors that record readings.

Snapshots go to a draft beside the output. A checkpoint adds the exact state and renames the draft
over the output, so whenever the job dies, the output is a whole file that a run can continue.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..case.case import Case
from ..case.events import series_lines
from ..case.input_files import checksums_of
from ..case.record import identity, options_file, schedule
from ..errors import InputError, WriteError
from ..mesh import Box
from ..reading.text.decoding import printable
from ..version import __version__
from . import datasets
from .dataset import Dataset
from .draft import Draft, clear_drafts, replacing
from .lock import exclusive
from .place_table import TableRows
from .provenance import versions
from .readings import write_figures, write_readings
from .result import ACROSS_FIELDS, FORMAT_VERSION, SNAPSHOT_FIELDS, Result

_CACHE_BYTES = 2**20


class ResultWriter:
    """The writer of one run's result, which holds the lock on the output and its present draft.

    A failed write raises no error until `check` is called, so that the ranks can finish what they are
    sending.
    """

    def __init__(self, case: Case, has_whole_ground: bool = True) -> None:
        """Prepare to write a run. Without `has_whole_ground`, the file gets only the ground of its window."""
        self._has_whole_ground = has_whole_ground
        self._case, self._path = case, Path(os.path.realpath(case.output))
        self._draft: Draft | None = None
        self._file: Any = None
        self._datasets: dict[str, Any] = {}
        self._second_names = datasets.second_names(case)
        self._error: OSError | None = None
        self._cleanup = contextlib.ExitStack()
        self._published = False
        self._snapshots = 0
        self.foreign_drafts: list[Path] = []
        self.run_datasets: list[Dataset] = []

    def claim(self) -> Result | None:
        """Lock the output and check that we may write it. Return the run to continue, if any."""
        options, name = self._case.options, self._case.output
        exists = os.path.lexists(self._path)
        if exists and not (self._path.is_file() and os.access(self._path, os.W_OK)):
            raise InputError(f"-output: {name} is not a file that can be written; choose another name")
        self._cleanup.enter_context(exclusive(self._path))
        self.foreign_drafts = list(clear_drafts(self._path))
        self._cleanup.callback(self._discard)
        previous = Result(name) if options.restart and self._path.exists() else None
        if previous:
            self._published, self._snapshots = True, previous.checkpoint["progress"]["snapshots"]
        elif self._path.exists() and not options.overwrite:
            raise InputError(
                f"-output: {name} exists; add -restart to continue it or -overwrite to replace it"
            )
        if self._has_whole_ground:
            self._check_room()
        self._input_files = checksums_of(self._case.given.values())
        return previous

    def set_aside(self, copy: Path) -> None:
        """Keep the run that `claim` has found as the file `copy`, and let the output begin anew."""
        with replacing(copy, overwrite=False, accept_equal=True) as draft:
            shutil.copyfile(self._path, draft)
        self._published, self._snapshots = False, 0

    def _check_room(self) -> None:
        """Refuse to start if the disk cannot hold two copies: the last checkpoint and the draft."""
        options = self._case.options
        snapshots = 2 if options.stop_at_rest else len(self._case.snapshot_times)
        values = options.moments + 3 + len(self._case.tracers) * options.layers
        need = 2 * 8 * self._case.cells * values * (snapshots + 3)
        if self._case.space.two_d:  # Dry ground takes no room, so only the terrain is certain.
            need = 2 * 8 * 2 * self._case.cells
        free = shutil.disk_usage(self._path.parent).free + (self._path.exists() and self._path.stat().st_size)
        if need > free:
            raise InputError(
                f"-output: result and draft need {need / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free; "
                "ask for fewer snapshots or choose another place"
            )

    def close(self) -> None:
        """Discard any draft that was not published, and release the lock on the output."""
        self._cleanup.close()

    def _discard(self) -> None:
        if self._file is not None:
            with contextlib.suppress(Exception):
                self._file.close()
        if self._draft:
            self._draft.discard()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        """Keep a failure to write within the `with` block for `check`, instead of raising it."""
        try:
            yield
        except Exception as error:
            # HDF5 may stumble over data that the draft could not take.
            if not (isinstance(error, OSError) or (self._draft and self._draft.error)):
                raise
            self._error = error if isinstance(error, OSError) else None
        self._error = (self._draft and self._draft.error) or self._error

    def open(self) -> None:
        """Open a draft unless one is ready. Doing so ahead of time keeps a last-second checkpoint quick."""
        if self._draft or self._error:
            return
        with self._writing():
            self._draft = Draft(self._path)
            if self._published:
                self._draft.start_from_final()
            # Without a cache, HDF5 would move each row of a square on its own. A line needs none.
            cache = _CACHE_BYTES if self._case.space.two_d else 0
            self._file = h5py.File(self._draft, "r+" if self._published else "w", rdcc_nbytes=cache)
            names = datasets.create_missing(self._file, self._case, self.run_datasets, self._has_whole_ground)
            self._datasets = {name: self._file[name] for name in names}
            if not self._published:
                datasets.write_fixed(self._file, self._case)
                if self._has_whole_ground:
                    datasets.write_ground(self._file, self._case, self._case.mesh.whole)
            self._resize()  # A failed run keeps snapshots from after its checkpoint.

    def _has_snapshots(self, name: str) -> bool:
        of_the_run = (item.name for item in self.run_datasets if item.has_snapshots)
        return name in (*SNAPSHOT_FIELDS, *ACROSS_FIELDS, *of_the_run)

    def _resize(self) -> None:
        for name in ("time", *filter(self._has_snapshots, self._datasets)):
            self._datasets[name].resize(self._snapshots, axis=0)

    def add_snapshot(self, time: float) -> None:
        """Append a snapshot at `time`, whose cells `write` then fills."""
        self.open()
        self._snapshots += 1
        if not self._error:
            with self._writing():
                self._resize()
                self._file["time"][-1] = time

    def write(self, box: Box, values: Mapping[str, Array]) -> None:
        """Store the cells of `box` in the named datasets, and in the last snapshot if they have snapshots."""
        self.open()
        for name, array in values.items():
            if name == "arrival_time":
                array = np.where(np.isinf(array), np.nan, array)
            if array.size and name not in self._second_names and not self._error:
                with self._writing():
                    self._datasets[name][(-1, *box) if self._has_snapshots(name) else box] = array

    def write_ground(self, window: Box) -> None:
        """Store the ground of a run's window, unless the file has all the ground."""
        self.open()
        if not (self._has_whole_ground or self._error):
            with self._writing():
                datasets.write_ground(self._file, self._case, window)

    def write_readings(self, rows: TableRows, first: int, readings: Mapping[str, Array]) -> None:
        """Store the readings of a table of places, from row `first` on."""
        self.open()
        if not self._error:
            with self._writing():
                write_readings(self._file, self._case, rows, first, readings)

    def write_figures(self, rows: TableRows, figures: Mapping[str, Any]) -> None:
        """Store figures that have one value for each place of a table, such as peak loads."""
        self.open()
        if not self._error:
            with self._writing():
                write_figures(self._file, self._case, rows, figures)

    def readings(self, group: str, count: int) -> dict[str, Array]:
        """Read the first `count` rows of all time series of a group back from the draft."""
        self.open()
        self.check()
        return {name: item[:count] for name, item in self._file[group].items() if item.maxshape[0] is None}

    def read(self, name: str, *index: Any) -> Array:
        """Read `dataset[index]` back from the open draft."""
        return np.asarray(self._datasets[name][index])

    def publish(self, attributes: Mapping[str, Any], progress: Mapping[str, Any] | None) -> None:
        """Store the attributes, and replace the output by the draft.

        `progress` is the record that a restart continues from. With None, the earlier checkpoint stays.
        """
        self.open()
        self.check()
        options = self._case.options
        with self._writing():
            self._file.attrs.update(
                {**attributes, "warnings": printable(attributes["warnings"])},
                version=__version__,
                versions=json.dumps(versions()),
                input_files=json.dumps(self._input_files),
                options=printable(options_file(self._case)),
                slope=options.slope,
                domain=options.domain,
                epsilon=self._case.epsilon,
                choices=json.dumps(self._case.choices),
                notes=printable("\n".join([*self._case.notes, *series_lines(self._case)])),
            )
            if progress is not None:
                self._file.attrs["format_version"] = FORMAT_VERSION
                self._file["checkpoint"].attrs.update(
                    identity=json.dumps(identity(self._case)),
                    schedule=json.dumps(schedule(self._case)),
                    progress=json.dumps(progress),
                )
            self._file.close()
            assert self._draft
            self._draft.publish()
            self._draft, self._file, self._published = None, None, True
        self.check()

    def check(self) -> None:
        """Raise a WriteError if a write has failed."""
        if self._error:
            kept = "it still holds the last checkpoint; " if self._published else ""
            raise WriteError(
                f"cannot write {self._case.output}: {self._error.strerror or self._error}; "
                f"{kept}make room and run again with -restart"
            )
