"""Let a forest take material out of the flow.

`run.assembly` adds this process to a case that has -detrainment. Its kernel is in `transport/entrainment.py`.
"""

import numpy as np

from ...case.case import Case
from ...compiled.cache import compile_kernel
from ...io.dataset import Dataset
from ...transport.entrainment import detrain
from ..run.flow import Flow
from .process import Process

_DATASET = Dataset(
    "detrained_h",
    "m",
    "depth that the forest has stopped so far",
    "detrained_mass",
    entry_speed=None,
    label="detrained depth",
    is_removed=True,
)


class Detrainment(Process):
    """The process that removes the material which trees stop, and records its depth."""

    follows_window = True
    marks_its_changes = True

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has a field of the detrainment coefficient."""
        return case.options.detrainment is not None

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self._stress, self._detrained = self.field_array("detrainment"), self.cell_array(_DATASET)
        is_limited = flow.case.options.detrainment_max_h is not None
        self._capacity = self.field_array("detrainment_max_h") if is_limited else None

    def _arguments(self, dt: float) -> tuple[object, ...]:
        flow, c = self.flow, self.flow.coefficients
        capacity = self._capacity.values if self._capacity else np.zeros(0)
        arrays = flow.state, self._stress.values, capacity, self._detrained.values
        return flow.patch, flow.active, c.stress_per_pascal * dt, c.h_min, *arrays

    def compile(self) -> None:
        """Compile the detrainment kernel."""
        self._detrain = compile_kernel(detrain, self.flow.case.space, *self._arguments(0.0))

    def advance(self, dt: float, new_time: float) -> None:
        """Take out of the flow what the forest stops during the step."""
        self._detrain(*self._arguments(dt))
