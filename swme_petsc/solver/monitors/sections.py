"""Record the discharge across given lines through time.

A line is replaced by a staircase of cell faces, over which the scheme's own mass fluxes are summed.
`run.assembly` adds this monitor to a case that has -sections or -dams.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...case.case import Case
from ...errors import InputError
from ...io.built_in_tables import SECTIONS
from ...io.writer import ResultWriter
from ...mesh import Mesh
from ...reading.text.entries import label_of
from ..run.flow import Flow
from .recorder import MOST_LINES, CellRecorder

# Lines are shifted by this fraction of a cell, so that none runs exactly through a cell centre, where the two
# axes could disagree about the side that the cell is on.
_SHIFT = np.array([1e-7, 0.618e-7])


def _crossed_faces(mesh: Mesh, parts: tuple[Array, ...]) -> Iterator[tuple[int, int, int, float]]:
    """Yield each face whose two cell centres lie on opposite sides of a line.

    A face is given by its axis, its number along that axis, its row or column, and the sign with which its
    flux counts. `parts` holds the vertices of each piece of the line.
    """
    counts = mesh.shape[::-1]
    for part in parts:
        vertices = (part - mesh.domain[::2]) / mesh.spacing[: len(counts)] - 0.5 + _SHIFT[: len(counts)]
        if len(counts) == 1:
            yield 0, int(np.ceil(vertices[0, 0])), 0, 1.0
        for (start, end), axis in itertools.product(itertools.pairwise(vertices), range(2)):
            other = 1 - axis
            low, high = np.ceil(sorted([start[other], end[other]])).clip(0, counts[other]).astype(int)
            sign = float(np.sign(end[other] - start[other])) * (1 if axis == 0 else -1)
            for line in range(low, high):
                at = start[axis] + (line - start[other]) / (end[other] - start[other]) * (
                    end[axis] - start[axis]
                )
                if -1 < at <= counts[axis]:
                    yield axis, int(np.ceil(at)), line, sign


class Sections(CellRecorder):
    """The monitor that records the discharge across each section, and the volume that has crossed it."""

    needs_face_volumes = True

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has sections."""
        return bool(case.sections.names)

    def __init__(self, flow: Flow) -> None:
        mesh, self._names = flow.case.mesh, flow.case.sections.names
        # The lines round the ends of each dam follow the sections. They have no readings, but only a total.
        bypasses = [dam.bypass_lines(mesh) for dam in flow.case.dams.dams] if flow.case.dams else []
        self._lines = len(self._names) + len(bypasses)
        faces = [
            (k, *face)
            for k, parts in enumerate([*flow.case.sections.parts, *bypasses])
            for face in _crossed_faces(mesh, parts)
        ]
        self._section, axis, number, line, self._sign = np.array(faces, int).reshape(-1, 5).T
        # A face is read from the cell ahead of it. The last face has none, and is read from the cell behind.
        along = np.minimum(number, np.array(mesh.shape[::-1])[axis] - 1)
        self._side = 2 * axis + (number - along)
        cells = np.column_stack([np.where(axis, along, line), np.where(axis, line, along)])
        super().__init__(flow, cells[:, -mesh.dimensions :])
        self.figures = self.place_table(SECTIONS, self._names)
        for k, name in enumerate(self._names):
            if k not in self._section:
                raise InputError(
                    f"{label_of(flow.case.given, 'sections')}: the section {name!r} parts no two cell "
                    "centres; make it longer than a cell"
                )

    def take(self) -> Array:
        """Return the volumes that crossed this rank's faces in the last step."""
        return np.asarray(self.flow.face_volumes[self._side[self.own], self.indices])

    def combine(self, times: Array, values: Array, before: Array | None) -> Array:
        """Return each step's discharge and the volume that has crossed so far, as [step, section, 2]."""
        crossed = np.zeros((len(values), len(self._names)))
        for step, volumes in enumerate(values):
            crossed[step] = np.bincount(self._section, self._sign * volumes, self._lines)[: len(self._names)]
        so_far = np.zeros(len(self._names)) if before is None else before[:, 1]
        discharge = crossed / np.maximum(np.diff(times), 1e-300)[:, None]
        return np.stack([discharge, np.cumsum([so_far, *crossed], axis=0)[1:]], axis=-1)

    def between(self, earlier: Array, later: Array, share: Array) -> Array:
        """Interpolate the volume, but keep the later discharge, which holds for its whole step."""
        return np.stack([later[..., 0], super().between(earlier, later, share)[..., 1]], axis=-1)

    def datasets(self, combined: Array) -> dict[str, Array]:
        """Return the discharge and the volume as separate datasets."""
        return {"discharge": combined[..., 0], "volume": combined[..., 1]}

    def extremes(self, times: Array, combined: Array) -> dict[str, Array]:
        """Return the sizes of the discharge and of the volume."""
        return {f"max_{name}": abs(values) for name, values in self.datasets(combined).items()}

    def write(self, values: Array, writer: ResultWriter) -> dict[str, object]:
        """Write a batch. With dams, the record also keeps the volumes that have gone over and round each.

        Each is the larger sum of the net volumes of the faces in either direction, which cannot cancel on a
        ring.
        """
        before = self.flow.progress.records.get(self.group, {})
        if before and not before.get("peaks"):  # Up to format 4, a checkpoint has only the readings.
            old = writer.readings(self.group, before["count"])
            before["peaks"] = self.peaks_after({}, old["time"], np.dstack([old["discharge"], old["volume"]]))
        earlier = before.get("faces", [])
        record = super().write(values, writer)
        if dams := self.flow.case.dams:
            earlier = np.pad(
                earlier, (0, len(self._sign) - len(earlier))
            )  # Format 4 had no lines round dams.
            net = np.cumsum([earlier, *(self._sign * values + 0.0)], axis=0)[-1] + 0.0
            ways = [np.bincount(self._section, np.maximum(sign * net, 0.0), self._lines) for sign in (1, -1)]
            past_dams = np.maximum(*ways)[-2 * len(dams.dams) :].reshape(2, -1)
            record |= {"faces": net.tolist(), "past_dams": past_dams.tolist()}
        return record

    def report(self) -> Iterator[str]:
        """Yield a line with the volume that has crossed each of the first few -sections."""
        if given := self.flow.case.places.get("sections"):
            values = self.flow.progress.records[self.group]["values"]
            for name, (_, volume) in zip(given.names[:MOST_LINES], values, strict=False):
                yield f"section   {volume:.6g} has crossed {name!r}"
