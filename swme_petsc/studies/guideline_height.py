"""Record the height that the Swiss guideline asks of a dam, along its crest, in a run without that dam.

The height is the snow cover, plus the depth h of the flow, plus its run-up u^2 / (2 g lambda), after Salm,
Burkard and Gubler (1990). `dam_design.py` adds this monitor to its runs.
"""

import numpy as np

from ..io.dataset import Dataset
from ..mesh import blocks, overlap, within
from ..physics.coefficients import velocities
from ..solver.monitors.monitor import Monitor
from ..solver.run.flow import Flow
from ..solver.run.step_status import Status

_HEIGHT = Dataset(
    "guideline_height",
    "m",
    "height that the guideline asks for on the crest line",
    label="guideline's height",
)
_STATION = Dataset("crest_station", "m", "distance along the crest line, which is 0 away from that line")
_PEAKS = (
    Dataset("crest_depth", "m", "largest depth on the crest line so far", is_map=False),
    Dataset("crest_speed", "m s-1", "largest speed across the crest line so far", is_map=False),
)


class GuidelineHeight(Monitor):
    """The monitor that keeps the peaks of the depth and of the speed across the crest line of the chosen dam.

    The two peaks need not come at the same time, which errs on the safe side.
    """

    def __init__(self, flow: Flow, snow_cover: float, impact_factor: float) -> None:
        super().__init__(flow)
        dams = flow.case.dams
        assert dams and dams.chosen is not None
        self._dam, self._snow_cover, self._impact_factor = dams.dams[dams.chosen], snow_cover, impact_factor
        self._height, self._station = self.cell_array(_HEIGHT), self.cell_array(_STATION)
        self._depth, self._speed = map(self.cell_array, _PEAKS)

    def prepare(self) -> None:
        """Find this rank's cells on the crest line, and the direction of the line within the ground there."""
        flow, mesh = self.flow, self.flow.case.mesh
        self._indices, along = np.zeros(0, int), np.zeros((2, 0))
        if not self._dam.height:
            for box in blocks(overlap(self._dam.box_on(mesh), flow.grid.box)):
                crest = self._dam.nearest_crest(mesh, box)
                places = np.argwhere(crest.is_touched) + [part.start for part in within(box, flow.grid.box)]
                indices = flow.patch.first + places @ (flow.patch.pitch, 1)
                self._station.values[indices] = np.maximum(crest.station[crest.is_touched], 1e-9)
                self._indices = np.append(self._indices, indices)
                along = np.append(along, crest.direction[:, crest.is_touched], axis=1)
        if flow.case.elevation:  # The frame of the velocities stretches the map along the fall line.
            tilt = flow.ground.tilt[:, self._indices]
            along = along + tilt * (tilt * along).sum(axis=0)
        self._along = along / np.hypot(*along)

    def look(self, status: Status) -> None:
        """Raise the peaks by the present flow."""
        case, cells = self.flow.case, self._indices
        state = self.flow.state[cells]
        u, v = case.space.by_axis(velocities(case.coefficients, state))[..., 0].T
        across = abs(u * self._along[1] - v * self._along[0])
        self._depth.values[cells] = np.maximum(self._depth.values[cells], state[:, 0])
        self._speed.values[cells] = np.maximum(self._speed.values[cells], across)

    def flush(self) -> None:
        """Bring the map of the guideline's height up to date."""
        cells, gravity = self._indices, self.flow.case.options.gravity
        run_up = self._speed.values[cells] ** 2 / (2 * gravity * self._impact_factor)
        self._height.values[cells] = self._snow_cover + self._depth.values[cells] + run_up
