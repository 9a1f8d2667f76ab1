"""Let the flow take up material from the erodible layer.

`run.assembly` adds one of these two processes to a case that entrains. Their kernels are in
`transport/entrainment.py`.
"""

import numpy as np

from ...arrays import Array
from ...case.case import Case
from ...case.units import Units
from ...compiled.cache import compile_kernel
from ...io.dataset import Dataset
from ...mesh import Box, blocks, outside, shifted
from ...transport.entrainment import Threshold, entrain, erode
from ..run.flow import Flow
from .process import Process

# This is the speed of erosion in m/s that Frank and others (2015) took from measurements in the Illgraben.
_EROSION_SPEED = 0.025
# Flow below this share of the largest initial depth erodes nothing by default. With 1 %, the eroded volume
# still depends on the grid.
_ERODING_SHARE = 0.05


class Entrainment(Process):
    """The process that moves material from the erodible layer into the flow, and records the eroded depth."""

    follows_window = True
    marks_its_changes = True
    material = "bed"

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has an erodible layer and a rate."""
        return case.entrains and not case.erodes

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self._erodible = self.field_array("erodible_h")
        self._eroded = self.cell_array(
            Dataset(
                "eroded_h",
                "m",
                "depth taken up so far",
                "entrained_mass",
                entry_speed=None,
                label="eroded depth",
                follows_flow=True,
            )
        )
        self._rate = (flow.case.options.entrainment_rate or 0.0) / flow.case.epsilon

    def prepare(self) -> None:
        """Set the depth below which the flow erodes nothing."""
        given = self.flow.case.options.entrainment_depth
        self._least_depth = _ERODING_SHARE * self.flow.progress.initial_max_depth if given is None else given

    def _arguments(self, dt: float) -> tuple[object, ...]:
        flow = self.flow
        arrays = flow.state, self._erodible.values, self._eroded.values
        return flow.patch, flow.active, self._rate * dt, self._least_depth, *arrays

    def compile(self) -> None:
        """Compile the entrainment kernel."""
        self._entrain = compile_kernel(entrain, self.flow.case.space, *self._arguments(0.0))

    def advance(self, dt: float, new_time: float) -> None:
        """Add to the flow what it erodes during the step."""
        self._entrain(*self._arguments(dt))


class Erosion(Entrainment):
    """The process that erodes where rho g h sin(theta) exceeds a threshold (Frank and others 2015)."""

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has the law with a threshold."""
        return case.erodes

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        # `start` turns these three fields into the arrays of `Threshold`.
        names = "erosion_per_stress", "erosion_critical_stress", "erosion_speed"
        self._per_depth, self._offset, self._speed = map(self.field_array, names)

    def _gravity_along_the_ground(self, box: Box) -> Array:
        """Return g sin(theta) in the cells of `box`."""
        flow, case = self.flow, self.flow.case
        if case.elevation:
            return np.asarray(
                flow.coefficients.pressure * np.sqrt(1 - flow.view(flow.ground.cosine, box) ** 2)
            )
        gradient = [
            (flow.view(rise, box) + flow.view(rise, shifted(box, axis, -1))) / (2 * case.mesh.spacing[axis])
            for axis, rise in enumerate(flow.ground.rise)
        ]
        return np.asarray(flow.coefficients.pressure * np.linalg.norm(gradient, axis=0))

    def start(self) -> None:
        """Convert the law's fields to the case's units, and fill in their defaults."""
        self._convert(self.flow.grid.box)

    def extend(self, known: Box) -> None:
        """Convert the fields in the new cells."""
        for part in outside(self.flow.grid.box, known):
            self._convert(part)

    def _convert(self, cells: Box) -> None:
        flow, c, units = self.flow, self.flow.coefficients, Units.of(self.flow.case.options)
        for box in blocks(cells):
            per_stress, speed = flow.view(self._per_depth.values, box), flow.view(self._speed.values, box)
            per_stress /= units.height
            flow.view(self._offset.values, box)[:] *= per_stress
            per_stress *= self._gravity_along_the_ground(box) / c.stress_per_pascal
            if "erodible_h" not in flow.case.fields:
                flow.view(self._erodible.values, box)[:] = np.where(
                    flow.static.wall_tops(box) > 0, 0.0, np.inf
                )
            if flow.case.options.erosion_speed is None:
                speed[:] = _EROSION_SPEED
            speed /= units.velocity * units.epsilon

    def prepare(self) -> None:
        """Set the depth below which the flow erodes nothing. The threshold already spares thin flow."""
        self._least_depth = self.flow.case.options.entrainment_depth or 0.0

    def _arguments(self, dt: float) -> tuple[object, ...]:
        law = Threshold(
            self._per_depth.values, self._offset.values, self._speed.values, self._erodible.values
        )
        return (
            self.flow.patch,
            self.flow.active,
            dt,
            self._least_depth,
            self.flow.state,
            law,
            self._eroded.values,
        )

    def compile(self) -> None:
        """Compile the erosion kernel."""
        self._entrain = compile_kernel(erode, self.flow.case.space, *self._arguments(0.0))
