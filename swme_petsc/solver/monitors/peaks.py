"""Keep each cell's largest depth, speeds and pressure, and the time at which the flow arrived.

`Stepper` adds this monitor to every run.
"""

import math

import numpy as np

from ...io.dataset import Dataset
from ...transport.scan import Peaks
from ..run.flow import Flow
from .monitor import Monitor, Schedule

_DATASETS = (
    Dataset("max_h", "m", "largest depth so far", label="peak depth"),
    Dataset("max_speed", "m s-1", "largest size of the mean velocity so far", label="peak speed"),
    Dataset(
        "max_pressure",
        "Pa",
        "largest density times depth mean of the squared velocity so far",
        label="peak pressure",
    ),
    Dataset(
        "max_unit_discharge", "m2 s-1", "largest depth times mean speed so far", label="peak unit discharge"
    ),
    Dataset("arrival_time", "s", "when the depth first exceeded the front depth", label="arrival time"),
)
_OF_THE_PROFILE = (
    Dataset("max_bed_speed", "m s-1", "largest speed at the bed so far", label="peak speed at the bed"),
    Dataset(
        "max_surface_speed", "m s-1", "largest speed at the surface so far", label="peak speed at the surface"
    ),
)


class PeakFields(Monitor):
    """The monitor that owns the maps of the peak values and of the arrival time.

    It never looks at the flow itself. The scan between two steps updates its arrays, because that kernel has
    loaded the cells anyway.
    """

    schedule = Schedule()

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        wanted = _DATASETS + _OF_THE_PROFILE if flow.case.space.profile_peaks else _DATASETS
        self._by_name = {
            dataset.name: self.cell_array(dataset._replace(follows_flow=True)) for dataset in wanted
        }
        self._by_name["arrival_time"].values[:] = self._by_name["arrival_time"].blank = math.inf

    def prepare(self) -> None:
        """Collect the arrays for the scan kernel. A peak that the case does not record gets an empty one."""
        arrays = {name: array.values for name, array in self._by_name.items()}
        self.peaks = Peaks(*(arrays.get(name, np.zeros(0)) for name in Peaks._fields))
