"""Read the observation that a calibration fits, and measure how far a run is from it.

`run_calibration` reads it once, and has the worker compute the misfit of each member.
"""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..case.case import Case
from ..case.fields.cell_values import is_result
from ..errors import InputError, RunError
from ..io.result import Result
from ..io.study import runout_of
from ..reading.gis.formats import POLYGONS, map_format
from ..reading.text.entries import Entry
from ..reading.text.table import read_table
from ..reading.text.values import POSITIVE, looks_like_a_number

#: By default, a misfit may exceed the best by this much and still count as nearly as good.
TOLERANCES = {"outline": 0.03, "deposit": 0.05, "runout": 0.01}
_NO_RUNOUT = (
    "a flow that a boundary feeds has no runout in two dimensions, as it has no release to measure from; "
    "observe its outline or its deposit, or let it in by -inflow_area"
)


def _of_a_map(entry: Entry, case: Case) -> tuple[str, Array]:
    """Return the kind and the cell values of an observation that is given as polygons or as a raster."""
    from ..analysis.comparison import reached
    from ..reading.gis.derived_rasters import read_raster
    from ..reading.gis.description import Request

    if case.mesh.dimensions == 1:
        raise InputError(
            f"{entry.path} is a map, but the case has one dimension; give a profile or the runout"
        )
    reach = reached(entry.path, case.mesh, 0.0)
    if reach.share_outside > 0.01:
        raise InputError(
            f"{100 * reach.share_outside:.3g} % of {entry.path} lies outside the domain; check its "
            "coordinate "
            "system, or extend the domain"
        )
    if map_format(entry.path) in POLYGONS:
        return "outline", reach.cells.astype(float)
    raster = read_raster([entry.path], Request())
    with_zeros, with_ones = (raster.sample(case.mesh, case.mesh.whole, gaps) for gaps in (0.0, 1.0))
    surveyed = 1 - (with_ones - with_zeros)  # This is the share of each cell that has data.
    return "deposit", with_zeros / np.where(surveyed >= 0.5, surveyed, math.nan)


def _of_a_profile(entry: Entry, case: Case) -> Array:
    """Return the depths of an observed profile at the cell centres, with NaN beyond its ends."""
    if case.mesh.dimensions == 2:
        raise InputError(f"{entry.path} is no map; give polygons, a raster or the runout")
    table = read_table(
        entry.path, "", "observed", ("h", "depth", "thickness", "deposit", "height"), not case.scaled
    )
    x = case.mesh.along(0, case.mesh.whole[0])
    x, half = case.terrain.distance_at(x) if case.terrain else x, case.mesh.spacing[0] / 2
    depths = np.interp(x, table.positions, table.values)
    return np.where((x < table.positions[0] - half) | (x > table.positions[-1] + half), math.nan, depths)


@dataclass(frozen=True, eq=False)
class Observation:
    """An observed outline, deposit or runout, as its `kind` says, on the grid of the case."""

    kind: str
    #: An outline has 1 inside and 0 outside. A deposit has its depth, and NaN where there is no data. A
    #: runout is a single number.
    values: Array
    depth: float  #: A run's outline encloses the cells whose peak depth exceeds this.

    @staticmethod
    def read(entry: Entry, case: Case, depth: float) -> "Observation":
        """Read the option -observed, which is a runout or names a file of polygons, a raster or a profile."""
        with entry.named_in_errors():
            if looks_like_a_number(entry.text) and not entry.names_a_file:
                is_fed = "inflow" in case.boundaries.values() or "depth" in case.boundaries.values()
                if case.space.two_d and is_fed and not {"initial_h", "inflow_area"} & case.fields.keys():
                    raise InputError(_NO_RUNOUT)
                return Observation("runout", np.array([POSITIVE.parse(entry.text)]), depth)
            if is_result(entry.path):
                raise InputError(f"{entry.path} is a result; export its deposit, and name that")
            is_map = entry.names_a_file and map_format(entry.path)
            kind, values = _of_a_map(entry, case) if is_map else ("deposit", _of_a_profile(entry, case))
            filled = np.nan_to_num(values)
            low, high = filled.min(), filled.max()
            if low < -0.5 * high or not high > 0:
                raise InputError(
                    f"{entry.path} is {low:g} to {high:g} in the domain, which is no {kind}; "
                    "check its coordinates, and how it marks missing data"
                )
        return Observation(kind, np.maximum(values, 0.0), depth)

    @property
    def checksum(self) -> str:
        """Return a checksum of the observed values, by which a restart notices that they have changed."""
        return hashlib.sha256(self.values.tobytes()).hexdigest()

    def residual(self, figures: dict[str, float]) -> float:
        """Return the misfit in a member's `figures`, made negative if an observed runout was not reached."""
        return math.copysign(
            figures["misfit"], runout_of(figures) - self.values[0] if self.kind == "runout" else 1.0
        )

    def misfit(self, result: Result) -> float:
        """Return how far a result is from the observation, where 0 is a perfect fit.

        For an outline this is 1 minus the intersection over the union of the two areas. For a deposit it is
        the relative error in the L1 norm, and for a runout it is the size of the relative error.
        """
        if self.kind == "runout":
            if math.isnan(runout_of(result.attributes)) and result.attributes["flow_speed"] > 0:
                raise RunError(_NO_RUNOUT)
            return abs(float(np.nan_to_num(runout_of(result.attributes))) / self.values[0] - 1)
        if self.kind == "deposit":
            return float(np.nansum(abs(result.read("h", -1) - self.values)) / np.nansum(self.values))
        reached, observed = result.read("max_h") > self.depth, self.values > 0
        return float(1 - (reached & observed).sum() / (reached | observed).sum())
