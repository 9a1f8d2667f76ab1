"""Read the checkpoint of an earlier job, and bring an older file format up to the present one.

`solver/run/output.py` and `solver/run/simulation.py` use this on a restart.
"""

import contextlib
import functools
import json
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import Array
from ..case.case import Case
from ..case.input_files import checksums_of
from ..case.record import differences, identity, schedule
from ..errors import InputError
from ..layout.exact_sums import UNIT
from ..mesh import Box, blocks
from .grid_file import GridFile
from .result import Result


def with_earlier_cfl(case: Case) -> Case:
    """Return the case with the default Courant number of the formats up to 3, unless -cfl is given."""
    if "cfl" in case.given:
        return case
    return replace(case, options=replace(case.options, cfl=min(case.options.cfl, 0.8)))


def with_earlier_rest(case: Case) -> Case:
    """Return the case with the rule for stopping of the study formats up to 2, which ignores the front."""
    return replace(case, options=replace(case.options, rest_fraction=case.rest_fraction))


def as_begun(case: Case) -> Case:
    """Return the case with the default Courant number that its checkpoint began with, if it continues one."""
    if case.options.restart and case.output.is_file():
        with contextlib.suppress(InputError):  # The writer says what is wrong with the file.
            if Result(case.output).checkpoint["identity"].get("cfl") == "0.8":
                return with_earlier_cfl(case)
    return case


def check_same_system(file: GridFile, case: Case) -> None:
    """Refuse to continue a result or a study in another coordinate system than it began in."""
    before, now = file.mesh.crs, case.mesh.crs
    if before == now or not (before and now):
        return
    from ..reading.gis.crs import coincide, name_of

    if not coincide(before, now, case.mesh.domain):
        raise InputError(
            f"-restart: {file.path} is in {name_of(before)}, but the input is now in {name_of(now)}, as its "
            "side files or options say. Undo the change or choose another -output"
        )


def detects_cliffs(case: Case, result: Result) -> bool:
    """Return whether the run in `result` has the tangent planes that we give its cells today.

    The releases up to format 3 tilted each cell by a central difference, even beside a cliff. A cell's volume
    is its depth over cos(theta), so the mass would change if a run went on with other tangent planes.
    """
    known = result.checkpoint["progress"].get("records", {}).get("detects_cliffs")
    if known is not None or not case.elevation:
        return known is not False
    return all(
        np.allclose(result.read("cos_theta", *box), 1 / case.elevation.frames(case.mesh, box)[2], 1e-12, 0)
        for box in blocks(case.mesh.whole)
    )


def has_earlier_structures(case: Case, result: Result) -> bool:
    """Return whether `result` holds this case, but with walls or dams as the formats up to 4 built them.

    Those stood a steep dam up as a wall, and let a dam grow along a slope. The flow in such a checkpoint does
    not fit today's ground, so the run must begin anew.
    """
    if result.attributes["format_version"] > 4 or not (case.walls or case.dams):
        return False
    before, now = result.checkpoint["identity"], identity(case)
    corrected = [name for name in ("walls", "dams") if before.get(name) != now.get(name)]
    read = json.loads(result.attributes.get("input_files", "{}")).values()
    for name in corrected:
        digests = checksums_of([case.given[name]] if name in case.given else []).values()
        if not (digests and set(digests) <= set(read)):
            return False
    if differences(before | {name: now[name] for name in corrected}, case):
        return False
    if corrected or not case.dams:
        return bool(corrected)
    ground = "elevation" if case.elevation else "bed"
    return not all(
        np.allclose(result.read(ground, *box), case.ground_height(box), rtol=0, atol=1e-9, equal_nan=True)
        for box in blocks(case.mesh.whole)
    )


class EarlierRun:
    """The result that a restart continues, read as if it had the present format.

    Format 1 kept no peak pressures, arrival times or flow speed. They are estimated from its snapshots, which
    stand in for its steps. So is the peak unit discharge up to format 3.
    """

    def __init__(self, result: Result, case: Case) -> None:
        self._result, self._case, self._progress = result, case, result.checkpoint["progress"]
        self._snapshots = range(self._progress["snapshots"])
        self._front_depth = case.front_depth(self._progress["initial_max_depth"])

    def array(self, name: str, cells: Box) -> Array:
        """Return a dataset at these cells as a run holds it, so with infinity for an arrival yet to come."""
        is_kept = self._result.attributes["format_version"] > 1
        if name == "max_pressure" and not is_kept:
            return self._pressure(cells)
        if name == "max_unit_discharge" and name not in self._result.units:
            return self._unit_discharge(cells)
        if name == "arrival_time":
            times = self._result.read(name, *cells) if is_kept else self._arrival(cells)
            return np.where(np.isnan(times), np.inf, times)
        return self._result.read(name, *cells)

    def _pressure(self, cells: Box) -> Array:
        read, norms = self._result.read, self._case.model.norms
        squared = read("max_speed", *cells) ** 2
        for k in self._snapshots:
            squared = np.maximum(
                squared, read("u_mean", k, *cells) ** 2 + read("alpha", k, *cells) ** 2 @ norms[1:]
            )
        return self._case.coefficients.pascal_per_speed_squared * squared

    def _unit_discharge(self, cells: Box) -> Array:
        read, means = self._result.read, ("u_mean", "v_mean")[: len(cells)]
        of_snapshots = (
            read("h", k, *cells) * np.linalg.norm([read(name, k, *cells) for name in means], axis=0)
            for k in self._snapshots
        )
        return functools.reduce(np.maximum, of_snapshots)

    def _arrival(self, cells: Box) -> Array:
        read = self._result.read
        times = np.where(read("max_h", *cells) > self._front_depth, self._progress["time"], np.nan)
        for k in reversed(self._snapshots):
            times[read("h", k, *cells) > self._front_depth] = self._result.time[k]
        return times

    def progress(self) -> dict[str, Any]:
        """Return the checkpoint's record of progress, with a warning added if -front_depth has changed."""
        progress = self._progress if "flow_speed" in self._progress else self._progress_of_format_1()
        progress = {"last_lively": progress["time"]} | progress  # The formats up to 4 did not keep this.
        if "max_unit_discharge" not in self._result.units and progress["steps"]:
            note = f"up to t = {progress['time']:.6g}, max_unit_discharge comes from the snapshots alone"
            progress = progress | {"warnings": progress["warnings"] | {"unit discharge": note}}
        before = self._result.checkpoint["schedule"].get("front_depth")
        if before != schedule(self._case).get("front_depth"):
            note = (
                f"-front_depth was {before or 'not set'} up to t = {progress['time']:.6g}, and arrival_time "
                "and flow_speed keep what that gave; for the new depth alone, run again with -overwrite"
            )
            return {**progress, "warnings": progress["warnings"] | {"front_depth": note}}
        return dict(progress)

    def _progress_of_format_1(self) -> dict[str, Any]:
        read = self._result.read
        speed = max(
            abs(read("u_mean", k, *cells))[read("h", k, *cells) > self._front_depth].max(initial=0.0)
            for k in self._snapshots
            for cells in blocks(self._result.mesh.whole)
        )
        note = (
            f"this run began in format 1: up to t = {self._progress['time']:.6g}, max_pressure, arrival_time "
            "and flow_speed come from its snapshots alone"
        )
        warnings = self._progress["warnings"] | ({"format": note} if self._progress["steps"] else {})
        progress = self._progress | {"flow_speed": float(speed), "warnings": warnings}
        sums = [progress.pop(f"inflow_{side}") for side in ("left", "right")]
        is_open = not self._case.is_periodic(0)
        return progress | {
            "inflows": [int(sum(map(Fraction, terms)) * UNIT) if is_open else 0 for terms in sums] + [0] * 3
        }
