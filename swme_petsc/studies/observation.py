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
from ..reading.text.series.time_table import SeriesRequest, has_time_column, labelled_columns, read_time_table
from ..reading.text.table import read_table
from ..reading.text.values import POSITIVE, looks_like_a_number

#: By default, a misfit may exceed the best by this much and still count as nearly as good.
TOLERANCES = {"outline": 0.03, "deposit": 0.05, "runout": 0.01, "deposit outline": 0.03, "gauges": 0.03}
# An observed series may have this share of its integral beyond the end of the run.
_UNSEEN_SHARE = 0.02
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


def _of_gauges(entry: Entry, case: Case) -> Array | None:
    """Return the observed depths as rows of gauge, time and depth, or None if the table has no times."""
    names = case.places["gauges"].names if "gauges" in case.places else ()
    date_format = case.options.date_format or ""
    columns = labelled_columns(entry.path, names, date_format)
    if not has_time_column(entry.path, date_format):
        if columns and not set(columns) <= {"x", "s", "h"}:
            raise InputError(
                f"{entry.path} has a column for the gauge {next(iter(columns))!r}, but no time; label that "
                "column time"
            )
        return None
    if not columns:
        cure = (
            f"label its columns of depths as the gauges, such as {names[0]!r}"
            if names
            else "give -gauges with its names"
        )
        raise InputError(f"{entry.path} has a column of times, but none for a gauge; {cure}")
    rows, end = [], case.snapshot_times[-1]
    request = SeriesRequest("depth", ["m"], not case.scaled, date_format=date_format, is_measured=True)
    for name in columns:
        table = read_time_table(entry.path, request._replace(label=name)).table
        depths, is_seen = np.maximum(table.values, 0.0), (table.positions >= 0) & (table.positions <= end)
        if is_seen.sum() < 2 or depths[table.positions > end].sum() > _UNSEEN_SHARE * depths.sum():
            raise InputError(
                f"{entry.path} has depths at {name!r} from t = {table.positions[0]:g} to "
                f"{table.positions[-1]:g}, and the runs last from 0 to {end:g}; raise -end_time, or cut the "
                "table"
            )
        rows.append(
            np.column_stack([np.full(len(depths), names.index(name)), table.positions, depths])[is_seen]
        )
    if not np.concatenate(rows)[:, 2].any():
        raise InputError(f"all depths in {entry.path} are 0; give those of a flow")
    return np.concatenate(rows)


@dataclass(frozen=True, eq=False)
class Observation:
    """What was observed of an event, on the grid of the case. `kind` is one of the keys of `TOLERANCES`."""

    kind: str
    #: An outline has 1 inside and 0 outside. A deposit has its depth, and NaN where there is no data. A
    #: runout is a single number. The depths at gauges are rows of the gauge's index, the time and the depth.
    values: Array
    #: A run's outline encloses the cells whose peak depth exceeds this, and that of its deposit those whose
    #: last depth does.
    depth: float

    @staticmethod
    def read(entry: Entry, case: Case, depth: float, shows: str | None = None) -> "Observation":
        """Read the option -observed, which is a runout or names a map, a profile or depths at gauges.

        `shows` is the value of -observed_as.
        """
        with entry.named_in_errors():
            if shows and not (entry.names_a_file and map_format(entry.path) in POLYGONS):
                raise InputError("-observed_as says what polygons show, and these are none; remove it")
            if looks_like_a_number(entry.text) and not entry.names_a_file:
                is_fed = "inflow" in case.boundaries.values() or "depth" in case.boundaries.values()
                if case.space.two_d and is_fed and not {"initial_h", "inflow_area"} & case.fields.keys():
                    raise InputError(_NO_RUNOUT)
                return Observation("runout", np.array([POSITIVE.parse(entry.text)]), depth)
            if is_result(entry.path):
                raise InputError(f"{entry.path} is a result; export its deposit, and name that")
            is_map = entry.names_a_file and map_format(entry.path)
            if not is_map and (readings := _of_gauges(entry, case)) is not None:
                return Observation("gauges", readings, depth)
            kind, values = _of_a_map(entry, case) if is_map else ("deposit", _of_a_profile(entry, case))
            kind = "deposit outline" if shows == "deposit" else kind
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

        For an outline this is 1 minus the intersection over the union of the two areas. For a deposit, and
        for the depths at gauges over time, it is the relative error in the L1 norm, and for a runout it is
        the size of the relative error.
        """
        if self.kind == "runout":
            if math.isnan(runout_of(result.attributes)) and result.attributes["flow_speed"] > 0:
                raise RunError(_NO_RUNOUT)
            return abs(float(np.nan_to_num(runout_of(result.attributes))) / self.values[0] - 1)
        if self.kind == "deposit":
            return float(np.nansum(abs(result.deposit() - self.values)) / np.nansum(self.values))
        if self.kind == "gauges":
            times, depths, error, total = result.read("gauges/time"), result.read("gauges/h"), 0.0, 0.0
            for gauge in np.unique(self.values[:, 0]):
                _, seen_at, seen = self.values[self.values[:, 0] == gauge].T
                durations = np.gradient(seen_at)
                error += durations @ abs(np.interp(seen_at, times, depths[:, int(gauge)]) - seen)
                total += durations @ seen
            return float(error / total)
        depths = result.read("max_h") if self.kind == "outline" else result.deposit()
        reached, observed = depths > self.depth, self.values > 0
        return float(1 - (reached & observed).sum() / (reached | observed).sum())
