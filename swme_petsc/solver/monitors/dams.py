"""Judge each dam: measure its freeboard and its basin, and report them with the volume that passed it.

`run.assembly` adds this monitor, after that of the sections, to a case that has -dams.
"""

import math
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from ...arrays import Array
from ...case.case import Case
from ...case.structures.basin import Basin, basin_of, fill_of
from ...case.structures.dams import Dam
from ...io.built_in_tables import DAMS
from ...mesh import Box, blocks, overlap, shape_of, within
from ..ranks.collective import on_root
from ..run.flow import Flow
from ..run.step_status import Status
from .monitor import Monitor

# A volume is a rounding error if it would cover one cell to under this share of the front depth.
_NEGLIGIBLE = 1e-3
# A dam does not count as having held if the pool behind it is overstated by more than this share.
_MOST_OVERSTATED = 0.05
# A flow with over this share of its peak kinetic energy may yet go over a dam.
_STILL_MOVING = 0.02


class DamCheck(Monitor):
    """The monitor that gives each dam its verdict.

    The freeboard is the vertical height of the crest above the flow's surface on the dam.
    """

    follows_window = True

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has dams."""
        return bool(case.dams)

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        assert flow.case.dams
        self._dams = flow.case.dams.dams
        self._figures = self.place_table(
            DAMS,
            [dam.name for dam in self._dams],
            outline=[dam.line for dam in self._dams],
            height=[dam.height for dam in self._dams],
        )
        self._metres, self._cubic = ("", "") if flow.case.scaled else (" m", " m^3")

    def start(self) -> None:
        """Find the basins, and take the freeboards so far over from any checkpoint."""
        flow = self.flow
        self._freeboards = np.array(flow.progress.records.get("dams", [math.inf] * len(self._dams)))
        self._basins = on_root(flow.comm, lambda: [basin_of(flow.case, dam) for dam in self._dams])
        self._fills = on_root(flow.comm, lambda: [fill_of(flow.case, dam) for dam in self._dams])

    def _cells_on(self, number: int, dam: Dam, box: Box) -> np.ndarray:
        """Return a row for each cell on a dam: its index, the dam's number and the room below the crest."""
        flow, case = self.flow, self.flow.case
        bare, crest = case.bare_ground_height(box), dam.nearest_crest(case.mesh, box)
        # The hillside beside a dam may lie as high as its crest, so only the ground that was raised counts.
        is_on_dam = dam.surface(bare, case.mesh, box) > bare
        room = np.maximum(crest.elevation - case.ground_height(box), 0.0)[is_on_dam]
        places = np.argwhere(is_on_dam) + [part.start for part in within(box, flow.grid.box)]
        return np.column_stack(
            [flow.patch.first + places @ (flow.patch.pitch, 1), np.full(len(room), number), room]
        )

    def prepare(self) -> None:
        """Find this rank's cells on each dam."""
        flow, rows = self.flow, [np.zeros((0, 3))]
        for number, dam in enumerate(self._dams):
            own = overlap(dam.box_on(flow.case.mesh), flow.grid.box)
            rows += [self._cells_on(number, dam, box) for box in blocks(own)]
        indices, numbers, self._room = np.concatenate(rows).T
        self._indices, self._numbers = indices.astype(int), numbers.astype(int)
        self._cosine = flow.ground.cosine[self._indices] if flow.case.elevation else np.ones(len(indices))

    def look(self, status: Status) -> None:
        """Lower the freeboards by the present flow, where it is deeper than the front depth."""
        flow = self.flow
        h = flow.state[self._indices, 0]
        if (wet := h > flow.front_depth).any():
            np.minimum.at(self._freeboards, self._numbers[wet], (self._room - h / self._cosine)[wet])
        flow.progress.records["dams in motion"] = bool(
            status.energy > _STILL_MOVING * flow.progress.peak_energy > 0
        )

    def _in_basin(self, basin: Basin) -> tuple[float, float]:
        """Return the volume that lies in a basin, and the share by which its pool overstates that.

        With the pressure along the normal, a pool stands at the level of the depth h cos(theta), but holds
        h / cos(theta) for each area of the map.
        """
        flow, own = self.flow, overlap(basin.box, self.flow.grid.box)
        h, cosine = np.zeros(0), np.ones(0)
        if 0 not in shape_of(own):
            cells = basin.cells[within(own, basin.box)]
            h = flow.view(flow.state, own)[..., 0][cells]
            cosine = flow.view(flow.ground.cosine, own)[cells] if flow.case.elevation else np.ones(len(h))
        h, cosine = np.concatenate(flow.comm.allgather(np.array([h, cosine])[:, h > 0]), axis=1)
        retained, is_pool = math.fsum(h / cosine) * math.prod(flow.case.mesh.spacing), h > flow.front_depth
        if flow.case.has_vertical_columns or not is_pool.any():
            return retained, 0.0
        return retained, math.fsum((h / cosine)[is_pool]) / math.fsum((h * cosine)[is_pool]) - 1

    def flush(self) -> None:
        """Collect the figures of all ranks, and write the table of the dams."""
        flow, records = self.flow, self.flow.progress.records
        flow.comm.Allreduce(MPI.IN_PLACE, self._freeboards, MPI.MIN)
        records["dams"] = self._freeboards.tolist()
        self._over, self._round = np.array(records["sections"]["past_dams"])
        retained, self._overstated = np.array([self._in_basin(basin) for basin in self._basins]).T
        # A film may go over a crest without counting for the freeboard, which must not then be positive.
        has_passed = self._is_notable(self._over) & [dam.height > 0 for dam in self._dams]
        figures = {
            "volume_over": self._over,
            "least_freeboard": np.where(has_passed, np.minimum(self._freeboards, 0.0), self._freeboards),
            "volume_round": self._round,
            "storage": [basin.storage for basin in self._basins],
            "retained_volume": retained,
            "fill": self._fills,
        }
        self._figures.write(figures)

    def _is_notable(self, volumes: Array) -> np.ndarray:
        return np.asarray(
            volumes > _NEGLIGIBLE * self.flow.front_depth * math.prod(self.flow.case.mesh.spacing)
        )

    def _verdict(self, k: int) -> tuple[str, str]:
        """Return the one verdict on a dam, and the warning that goes with it, which may be empty."""
        name, volume, freeboard = (
            repr(self._dams[k].name),
            f"{self._over[k]:.6g}{self._cubic}",
            self._freeboards[k],
        )
        if not self._dams[k].height:
            return f"{name} is not built, and {volume} crossed its line", ""
        if self._is_notable(self._over[k]):
            return f"{volume} went over {name}", f"a volume of {volume} went over the dam {name}"
        if self._overstated[k] > _MOST_OVERSTATED:
            excess = f"{100 * self._overstated[k]:.0f} % too much"
            return (
                f"{name} cannot be judged, as the pool behind it holds {excess}; give -hydrostatic vertical",
                f"the pool behind the dam {name} holds {excess}, since its depths are normal to a hollow "
                "ground. The dam may fail although nothing went over it here; give -hydrostatic vertical",
            )
        if freeboard <= 0:
            stood = f"the flow stood {abs(freeboard):.3g}{self._metres} above the crest of"
            return f"{stood} {name}", f"{stood} the dam {name}, which leaves it no freeboard"
        if math.isinf(freeboard):
            return f"the flow did not reach {name}", ""
        return f"{name} held, with a least freeboard of {freeboard:.3g}{self._metres}", ""

    def report(self) -> Iterator[str]:
        """Yield a line with the verdict on each dam, and with what went round it."""
        for k, dam in enumerate(self._dams):
            line, warning = self._verdict(k)
            if dam.height and not warning and self.flow.progress.records.get("dams in motion"):
                line += " so far, but the flow still moves"
            if dam.height and self._is_notable(self._round[k]):
                line += f"; {self._round[k]:.6g}{self._cubic} passed beside its ends"
            yield f"dam       {line}"

    def warnings(self) -> Iterator[str]:
        """Yield a warning for each dam that has failed or cannot be judged, and one if more may come."""
        yield from filter(None, (self._verdict(k)[1] for k in range(len(self._dams))))
        progress = self.flow.progress
        has_ended = progress.time == self.flow.case.snapshot_times[-1]
        if has_ended and progress.records.get("dams in motion") and any(dam.height for dam in self._dams):
            yield "the flow still moves at the end, and may yet go over a dam; raise -end_time"
