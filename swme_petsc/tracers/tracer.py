"""Hold one tracer's arrays on a rank, and sample the fields that give its values.

`tracers/process.py` makes a `Tracer` for each -tracer_NAME of the case.
"""

import math

import numpy as np

from ..arrays import Array
from ..case.tracers import SEGREGATING, uses_zeta
from ..io.dataset import Axis, Dataset
from ..layout.exact_sums import new_sums
from ..mesh import blocks
from ..solver.ranks.collective import errors_shared
from ..solver.run.component import CellArray, Component
from ..solver.run.static_fields import sample_on_ground
from .segregation import Grains

# A formula in zeta is averaged over this many heights within each layer.
_SAMPLES = 4


class Tracer:
    """One tracer of a run. Its arrays belong to the process `owner`, so they follow the cells."""

    def __init__(self, owner: Component, name: str) -> None:
        self.name, self._flow, case = name, owner.flow, owner.flow.case
        option, options = f"tracer_{name}", case.options
        heights = tuple((np.arange(options.layers) + 0.5) / options.layers)
        layers = Axis("layer", "height of the layer's centre over the depth", heights)
        #: These are the tracer's values, as [cell, layer].
        self.c = owner.cell_array(
            Dataset(option, "1", f"fraction of {name}", follows_flow=True, axis=layers, has_snapshots=True)
        )
        self.deposit = owner.cell_array(
            Dataset(f"deposit_{name}", "m", f"depth of {name} in the deposit", follows_flow=True)
        )
        self._fields = {
            key: owner.cell_array(None, options.layers if uses_zeta(case.fields[key]) else 1)
            for key in (option, f"{option}_inflow", f"{option}_erodible")
            if key in case.fields
        }
        #: These are the values in the material that a process brings, by its `Process.material`.
        self.brought: dict[str, CellArray] = {
            material: self._fields.get(option + ending, self._fields[option])
            for material, ending in (("release", ""), ("source", "_inflow"), ("bed", "_erodible"))
        }
        self.diffusivity = owner.field_array(f"{option}_diffusivity")
        self.grains = Grains()
        if name == SEGREGATING and options.segregation_speed is not None:
            self.grains = Grains(speed=options.segregation_speed)
        elif name == SEGREGATING and options.small_diameter and options.large_diameter:
            cosine = math.cos(math.radians(options.slope))
            self.grains = Grains(options.small_diameter, options.large_diameter, 0.0, cosine)
        self.moves_vertically = self.grains != Grains() or f"{option}_diffusivity" in case.fields
        #: These are the sums that `advection.py` names, since the last checkpoint.
        self.sums = new_sums(3)

    def sample_fields(self) -> None:
        """Fill the arrays of `brought` from the case's fields. All ranks must call this together."""
        flow = self._flow
        with errors_shared(flow.comm):
            for option, array in self._fields.items():
                count = array.values.shape[1]
                heights = (np.arange(count * _SAMPLES) + 0.5).reshape(count, _SAMPLES) / (count * _SAMPLES)
                heights = heights if uses_zeta(flow.case.fields[option]) else heights[:, :1]
                for box in blocks(flow.grid.box):
                    for k, within in enumerate(heights):
                        samples = [sample_on_ground(flow.case, option, box, zeta) for zeta in within]
                        if (values := np.mean(samples, axis=0)).any():
                            flow.view(array.values, box)[..., k] = values

    def set_initial_values(self) -> None:
        """Give the material that is there at the start the values of -tracer_NAME."""
        is_filled = self._flow.h > 0
        self.c.cells[is_filled] = self.brought["release"].cells[is_filled]

    def depths(self) -> Array:
        """Update the map `deposit` to the depth of the tracer in each cell, and return its view."""
        h, deposit = self._flow.h, self.deposit.cells
        changes = (h > 0) | (deposit > 0)  # Pages of dry ground stay untouched, and so take no memory.
        layers = self.c.cells[changes].T
        deposit[changes] = h[changes] * sum(layers) / len(layers)
        return deposit
