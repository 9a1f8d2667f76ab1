"""Record the load on each wall through time, and warn of what the walls did to the case.

`run.assembly` adds this monitor to a case that has walls. The transport adds the loads up in
`flow.wall_loads`.
"""

import math
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from ...arrays import Array, Flags
from ...case.case import Case
from ...case.structures.wall_faces import NARROW, SLIVER, SPLIT
from ...case.structures.walls import FORMULA_INTERVALS, LEAST_OPENING
from ...io.built_in_tables import WALLS
from ...io.dataset import Dataset
from ...mesh import Box, blocks, shifted
from ...physics.walls import FACE_OWNER, FLAW, OWNER, SHUT, TOP
from ...reading.text.decoding import listed
from ...transport.balanced.wall_force import DEPTH, FORCE, LOAD_COLUMNS, MOMENT, OVERFLOW, PRESSURE, WallLoads
from ..run.flow import Flow
from ..run.step_status import Status
from ..run.window import MATERIAL_FIELDS
from .recorder import MOST_LINES, Recorder

# Loads are added up in units of this share of the hydrostatic load on one face, for the largest initial depth
# or a tenth of a cell.
_PRECISION = 2.0**-28
#: Each flaw has the topic of its warning, and the warning itself, in which {} stands for the first place.
_FLAWS = {
    SPLIT: (
        "thin wall",
        "a wall, or the neck between two, is thinner than a cell at {}, and is thickened to whole cells "
        "wherever that is so; their steps brake the flow, so make it 1.5 cells thick",
    ),
    NARROW: (
        "narrow opening",
        f"the grid cannot show an opening or a corner under {LEAST_OPENING:g} cells wide, as at {{}}, so too "
        "little flow may pass, and what lies behind may look too safe; use smaller cells",
    ),
    SLIVER: (
        "sliver of wall",
        f"the wall is thinner than 1/{FORMULA_INTERVALS} of a cell at {{}}. A formula is only sampled, and "
        "so thin a wall has holes; make it 1.5 cells thick, or draw it as a line in a GIS file",
    ),
}


class WallLoadRecorder(Recorder):
    """The monitor that records the force, the overturning moment, the depth and the pressure at each wall."""

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has walls."""
        return bool(case.walls)

    def __init__(self, flow: Flow) -> None:
        assert flow.case.walls
        self._walls, self._names = flow.case.walls, flow.case.walls.names
        super().__init__(flow, len(self._names))
        self.figures = self.place_table(
            WALLS, self._names, outline=self._walls.outlines, height=self._walls.heights.tolist()
        )
        self._density = 1.0 if flow.case.scaled else flow.case.options.density
        description = "share of the cell's faces that walls shut, which is 1 within a wall"
        self._cover = self.cell_array(Dataset("wall_cover", "1", description, is_map=False))
        description = "number of the wall that the cell lies at or within, from 1, or else 0"
        self._number = self.cell_array(Dataset("wall_number", "1", description, is_map=False))

    def start(self) -> None:
        """Map the cells at the walls, and warn of a thin wall and of material within a wall."""
        case, warnings = self.flow.case, self.flow.progress.warnings
        self._map_walls()
        self._add_pressure_to_checkpoint()
        for option in (name for name in MATERIAL_FIELDS if name in case.fields):
            if names := self._walls_under(option):
                warnings[f"{option} in walls"] = (
                    f"{case.given[option].label}: it reaches into these walls, which take its place: "
                    f"{listed(names)}"
                )

    def extend(self, known: Box) -> None:
        """Map the walls in the wider window."""
        self._map_walls()

    def _in_the_window(self) -> Flags:
        """Return which walls lie wholly within the window, so that the run knows all their faces."""
        mesh, window = self.flow.case.mesh, self.flow.grid.window
        if window == mesh.whole or self._walls.formula:
            return np.full(len(self._names), window == mesh.whole)
        (west, east, south, north), bounds = mesh.part(window).domain, self._walls.bounds
        return np.asarray(((bounds[:, :2] >= (west, south)) & (bounds[:, 2:] <= (east, north))).all(axis=1))

    def _map_walls(self) -> None:
        flow, case, rows = self.flow, self.flow.case, self.flow.ground.walls
        axes, is_touched = range(case.mesh.dimensions), flow.view(rows[OWNER]) > 0
        sides = [
            flow.view(rows[SHUT + axis], shifted(flow.grid.box, axis, k)) for axis in axes for k in (-1, 0)
        ]
        shut = np.minimum(np.mean([side[is_touched] for side in sides], axis=0), 0.99)
        self._cover.cells[is_touched] = np.where(flow.view(rows[TOP])[is_touched] > 0, 1.0, shut)
        self._number.cells[is_touched] = flow.view(rows[OWNER])[is_touched]
        warnings, label = flow.progress.warnings, case.given["walls"].label
        owners = [
            flow.view(rows[FACE_OWNER + axis], shifted(flow.grid.box, axis, k))[is_touched]
            for axis in axes
            for k in (-1, 0)
        ]
        self._has_a_face = np.isin(
            np.arange(1, len(self._names) + 1), np.concatenate(flow.comm.allgather(np.unique(owners)))
        )
        is_hidden = ~self._has_a_face & (self._walls.heights > 0) & self._in_the_window()
        if is_hidden.all():
            warnings["no wall"] = (
                f"{label}: no wall shuts any face; give it a height, and make it thicker than a cell"
            )
        elif is_hidden.any():
            warnings["hidden walls"] = (
                f"{label}: on this grid, these walls are hidden within others, which take their loads: "
                f"{self._listed(is_hidden)}. Remove a duplicate, or use smaller cells"
            )
        self._warn_of_flaws()

    def _listed(self, is_chosen: Flags) -> str:
        return listed([self._names[k] for k in np.flatnonzero(is_chosen)])

    def _warn_of_flaws(self) -> None:
        """Warn of the first cell with each kind of flaw, on any rank."""
        flow, mesh = self.flow, self.flow.case.mesh
        for flaw, (topic, text) in _FLAWS.items():
            own = np.argwhere(flow.view(flow.ground.walls[FLAW]) == flaw)[:1] + [
                part.start for part in flow.grid.box
            ]
            for cell in sorted(cell for cells in flow.comm.allgather(own.tolist()) for cell in cells)[:1]:
                place = mesh.place(mesh.whole, cell)
                flow.progress.warnings[topic] = f"{flow.case.given['walls'].label}: {text.format(place)}"

    def _add_pressure_to_checkpoint(self) -> None:
        """Give the record of a checkpoint of format 4 the column of the pressure, which it lacks."""
        progress = self.flow.progress
        if (record := progress.records.get(self.group)) and len(record["values"][0]) == PRESSURE:
            record["values"] = [[*row, 0.0] for row in record["values"]]
            record["peaks"]["max_pressure"] = [0.0] * len(self._names)
            if any(record["peaks"]["max_depth"]):
                progress.warnings["wall pressure"] = (
                    f"the peak pressure on the walls counts only from t = {progress.time:.6g}, as the "
                    "release that began this run did not keep it; for the true peak, run again with "
                    "-overwrite"
                )

    def _walls_under(self, option: str) -> list[str]:
        """Return the names of the walls that cover a cell in which a field is positive."""
        flow, rows, numbers = self.flow, self.flow.ground.walls, set[float]()
        for box in blocks(flow.grid.box):
            if (is_within := flow.view(rows[TOP], box) > 0).any():
                is_covered = is_within & (flow.case.sample(option, box, needed=False) > 0)
                numbers.update(flow.view(rows[OWNER], box)[is_covered].tolist())
        return [self._names[int(number) - 1] for number in sorted(set().union(*flow.comm.allgather(numbers)))]

    def prepare(self) -> None:
        """Give the transport the table to which it adds the loads."""
        case = self.flow.case
        depth = max(self.flow.progress.initial_max_depth, 0.1 * case.mesh.spacing[0] / case.epsilon)
        force = _PRECISION * case.coefficients.pressure * depth**2 * case.mesh.spacing[1]
        precision = 2.0 ** math.floor(math.log2(force)), 2.0 ** math.floor(math.log2(force * depth))
        self.flow.wall_loads = WallLoads(
            np.zeros((len(self._names), LOAD_COLUMNS)), precision, self.flow.front_depth
        )
        super().prepare()

    @property
    def keeps_readings(self) -> bool:
        """Return false for a member of a study, which stores only the peak loads."""
        return not self.flow.output.is_brief

    def look(self, status: Status) -> None:
        """Record the loads of the last step. If only peaks are kept, a step without loads is skipped."""
        flow = self.flow
        is_needed = not flow.progress.steps or flow.wall_loads.table.any()
        if self.keeps_readings or flow.comm.allreduce(bool(is_needed), MPI.LOR):
            super().look(status)

    def take(self) -> Array:
        """Return the loads of this rank's cells in the last step, and clear them for the next."""
        loads = self.flow.wall_loads.table.copy()
        self.flow.wall_loads.table[:] = 0.0
        return loads

    def gathered(self, batch: Array) -> Array:
        """Return the sums of the ranks' forces and moments, and the largest of their depths, on rank 0."""
        comm = self.flow.comm
        sums, depths = comm.reduce(batch[..., :DEPTH]), comm.reduce(batch[..., DEPTH:], np.maximum)
        return batch if comm.rank else np.concatenate([sums, depths], axis=-1)

    def datasets(self, combined: Array) -> dict[str, Array]:
        """Return the components of the force, the size of the moment, and the depth."""
        axes = "xy"[: self.flow.case.mesh.dimensions]
        found = {f"force_{axis}": self._density * combined[..., FORCE + k] for k, axis in enumerate(axes)}
        moment = self._density * np.hypot(combined[..., MOMENT], combined[..., MOMENT + 1])
        return found | {"moment": moment, "depth": combined[..., DEPTH]}

    def extremes(self, times: Array, combined: Array) -> dict[str, Array]:
        """Return the sizes of the force and the moment, the depth, the overflow and the pressure."""
        return {
            "max_force": self._density * np.hypot(combined[..., FORCE], combined[..., FORCE + 1]),
            "max_moment": self.datasets(combined)["moment"],
            "max_depth": combined[..., DEPTH],
            "max_overflow": combined[..., OVERFLOW],
            "max_pressure": self.flow.case.coefficients.pascal_per_speed_squared * combined[..., PRESSURE],
        }

    def report(self) -> Iterator[str]:
        """Yield a line with the peak load of each of the most loaded walls."""
        case, peaks = self.flow.case, self.peaks
        size, metres = (1.0, "") if case.scaled else (1e-3, " m")
        per_width = "" if case.space.two_d else "/m"
        force, moment = ("", "") if case.scaled else (f" kN{per_width}", f" kN m{per_width}")
        reached = [
            k for k in np.argsort(-np.array(peaks["max_force"]), kind="stable") if peaks["max_depth"][k]
        ]
        for k in reached[:MOST_LINES]:
            yield (
                f"wall      {self._names[k]!r} bore up to {size * peaks['max_force'][k]:.5g}{force} and "
                f"{size * peaks['max_moment'][k]:.5g}{moment}, under a depth of up to "
                f"{peaks['max_depth'][k]:.3g}{metres} and a pressure of up to "
                f"{peaks['max_pressure'][k] / 1000:.3g} kPa"
            )
        if reached[MOST_LINES:]:
            yield f"wall      {len(reached) - MOST_LINES} more bore less; `export -walls` lists all loads"
        heights = self._walls.heights
        for text, holds in (
            ("the flow did not reach", self._has_a_face & ~(np.array(peaks["max_depth"]) > 0)),
            ("these are not built:", heights == 0),
            (
                "these have no height, and so are never overtopped:",
                np.isinf(heights) & (not self._walls.formula),
            ),
        ):
            if holds.any():
                yield f"wall      {text} {self._listed(holds)}"

    def warnings(self) -> Iterator[str]:
        """Yield a warning if the flow went over any wall."""
        overflows = np.array(self.peaks["max_overflow"])
        if (is_overtopped := overflows > self.flow.case.options.h_min).any():
            yield (
                f"the flow stood up to {overflows.max():.3g}{' m' * (not self.flow.case.scaled)} above the "
                f"crest of these walls, and went over: {self._listed(is_overtopped)}"
            )
