"""Let the flow take up material from the erodible layer.

`run.assembly` adds this process to a case that entrains. Its kernel is in `transport/entrainment.py`.
"""

from ...case.case import Case
from ...compiled.cache import compile_kernel
from ...io.dataset import Dataset
from ...transport.entrainment import entrain
from ..run.flow import Flow
from .process import Process

# Flow below this share of the largest initial depth erodes nothing by default. With 1 %, the eroded volume
# still depends on the grid.
_ERODING_SHARE = 0.05


class Entrainment(Process):
    """The process that moves material from the erodible layer into the flow, and records the eroded depth."""

    marks_its_changes = True
    material = "bed"

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has an erodible layer and a rate."""
        return case.entrains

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
