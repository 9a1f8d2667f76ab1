"""Advance all tracers of a run with the flow, and keep their balances.

`solver/run/assembly.py` adds this process right after the friction, if the case has a tracer.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..case.case import Case
from ..case.units import Units
from ..compiled.cache import compile_kernel
from ..errors import RunError
from ..layout.exact_sums import UNIT, new_sums, take_totals
from ..layout.patch import aligned_zeros
from ..solver.processes.process import Process, StepFailed
from ..solver.run.flow import Flow
from ..solver.run.log_stages import staged
from ..solver.summary.totals import LARGEST_IMBALANCE
from .additions import add_up, copy_depth, mix_in
from .advection import Parts, advect, reconstruct
from .feedback import Feedback
from .ghosts import Ghosts
from .layer_volumes import Motion, find_factors, find_moment_volumes, one_way_factors
from .layers import Cells, Layers
from .segregation import segregate
from .tracer import Tracer


class Tracers(Process):
    """The process that moves, segregates and mixes the tracers. Only their feedback changes the flow."""

    needs_face_volumes = marks_its_changes = True

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has a tracer."""
        return bool(case.tracers)

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        case, units = flow.case, Units.of(flow.case.options)
        self._layers, self._seconds_per_time = (
            Layers(case.space, case.options.layers),
            units.length / units.velocity,
        )
        self._tracers = [Tracer(self, name) for name in case.tracers]
        self._feedback = Feedback(self, self._tracers) if case.feedback_parameters else None
        self._advance = staged("Tracers", self._advance_tracers)

    def start(self) -> None:
        """Sample the fields of the tracers."""
        for tracer in self._tracers:
            tracer.sample_fields()
        if self._feedback:
            self._feedback.start()

    def prepare(self) -> None:
        """Allocate the arrays of a step, which all tracers share, and at the start give them their values.

        The values wait until now, because a later release takes its material out of the state in `start`.
        """
        flow, patch, layers = self.flow, self.flow.patch, self._layers
        self._cells = Cells(patch, flow.active, flow.ground, flow.case.mesh.spacing, flow.case.options.h_min)
        self._moment_volumes, self._factor = patch.zeros(layers.moments), patch.zeros()
        self._parts = Parts(aligned_zeros(layers.sides, patch.size, layers.count), patch.zeros(layers.count))
        self._leaving = list(self._parts.leaving)
        self._known_depth, self._ghosts = patch.zeros(), Ghosts(flow, 1)
        np.copyto(flow.view(self._known_depth), flow.h, where=flow.h > 0)
        self._walls = self._ghosts.at_boundaries("wall")
        self._inflows = self._ghosts.at_boundaries("inflow", "depth")
        self._one_way_sides = self._ghosts.at_boundaries("inflow", "depth", "outflow")
        self._open_sides = self._ghosts.at_boundaries("inflow", "depth", "transmissive", "outflow")
        if flow.progress.steps == 0:
            for tracer in self._tracers:
                tracer.set_initial_values()
        if self._feedback:
            self._feedback.prepare()

    def _motion(self) -> Motion:
        flow = self.flow
        return Motion(flow.previous, flow.state, flow.face_volumes, self._moment_volumes, self._factor)

    def compile(self) -> None:
        """Compile the kernels. That which mixes material in waits until a process adds some."""
        flow, layers, cells, motion, first = (
            self.flow,
            self._layers,
            self._cells,
            self._motion(),
            self._tracers[0],
        )
        c, sums = first.c.values, first.sums
        if layers.is_sheared:
            self._find_moment_volumes = compile_kernel(find_moment_volumes, layers, cells, motion, 0.0)
            self._find_factors = compile_kernel(find_factors, layers, cells, motion)
        self._reconstruct = compile_kernel(reconstruct, layers, cells, motion, c, self._parts)
        self._advect = compile_kernel(advect, layers, cells, motion, self._parts, flow.boundaries, c, sums)
        if any(tracer.moves_vertically for tracer in self._tracers):
            arrays = flow.state, first.diffusivity.values, c
            self._segregate = compile_kernel(
                segregate, layers, cells, flow.without_laws, first.grains, 0.0, *arrays
            )
        depths = flow.state, self._known_depth
        self._copy_depth = compile_kernel(copy_depth, layers, cells, *depths)
        self._mix_in = compile_kernel(mix_in, layers, cells, *depths, c, False, c, sums, lazily=True)
        self._add_up = compile_kernel(add_up, layers, self._factor, sums)
        if self._feedback:
            self._feedback.compile(layers, cells)

    def before_step(self) -> None:
        """Fill the tracers' ghost cells, and update the material parameters that follow them."""
        if "tracers" not in self.flow.progress.records:  # A member of a study has had no checkpoint yet.
            self.flush()
        for tracer in self._tracers:
            self._ghosts.fill(tracer.c.values)
            for _, edge, ghosts in self._inflows:
                tracer.c.values[ghosts] = tracer.brought["source"].values[edge]
        if self._feedback:
            self._feedback.update(self._cells)

    def advance(self, dt: float, new_time: float) -> None:
        """Move the tracers as the flow has just moved, and segregate them."""
        if self.flow.was_transported:
            self._advance(dt)
            self._copy_depth(self._cells, self.flow.state, self._known_depth)

    def _advance_tracers(self, dt: float) -> None:
        flow, cells, motion, failed = self.flow, self._cells, self._motion(), -1
        if self._layers.is_sheared:
            self._find_moment_volumes(cells, motion, dt)
            self._ghosts.fill(motion.moment_volumes)
            for _, _, ghosts in self._walls:
                motion.moment_volumes[ghosts] *= -1.0  # Nothing crosses a wall at any height.
            self._find_factors(cells, motion)
            self._ghosts.fill(motion.factor)
            for side, edge, ghosts in self._one_way_sides:
                motion.factor[ghosts] = one_way_factors(self._layers, motion, side, edge)
        for tracer in self._tracers:
            c = tracer.c.values
            self._reconstruct(cells, motion, c, self._parts)
            if flow.grid.exchanges:
                for values in self._leaving:
                    flow.grid.exchange_ghosts(values)
            for side, _, ghosts in self._open_sides:
                self._leaving[side ^ 1][ghosts] = c[ghosts]
            self._advect(cells, motion, self._parts, flow.boundaries, c, tracer.sums)
            if tracer.moves_vertically:
                seconds, arrays = dt * self._seconds_per_time, (flow.state, tracer.diffusivity.values, c)
                failed = max(
                    failed, self._segregate(cells, flow.without_laws, tracer.grains, seconds, *arrays)
                )
        if failed >= 0:
            raise StepFailed("the segregation did not converge", failed, "lower -cfl, or give fewer -layers")

    def after_process(self, process: Process) -> None:
        """Mix what a later process has added into the tracers."""
        for tracer in self._tracers:
            brought, at_bed = tracer.brought[process.material].values, process.material == "bed"
            depths = self.flow.state, self._known_depth
            self._mix_in(self._cells, *depths, brought, at_bed, tracer.c.values, tracer.sums)
        self._copy_depth(self._cells, self.flow.state, self._known_depth)

    def _volume(self, tracer: Tracer) -> int:
        """Return the tracer's volume on all ranks, as a multiple of 1 / UNIT."""
        flow, depths, sums = self.flow, tracer.depths(), new_sums(1)
        cosine = flow.view(flow.ground.cosine)[depths > 0] if flow.case.elevation else 1.0
        self._add_up(depths[depths > 0] / cosine * math.prod(flow.case.mesh.spacing), sums)
        return int(flow.comm.allreduce(take_totals(sums)[0]))

    def flush(self) -> None:
        """Bring the maps of the deposit and the balances up to date, and fail if a balance is off."""
        flow, records = self.flow, self.flow.progress.records.setdefault("tracers", {})
        self._balances = {}
        for tracer in self._tracers:
            now = self._volume(tracer)
            first, *sums = records.get(tracer.name, [now, 0, 0, 0])
            ranks = flow.comm.allgather(take_totals(tracer.sums))
            entered, added, turnover = (sum(terms) for terms in zip(sums, *ranks, strict=True))
            records[tracer.name] = [first, entered, added, turnover]
            error = (now - first - entered - added) / (max(first, now, turnover) or 1)
            self._balances[tracer.name] = *(volume / UNIT for volume in (first, entered, added, now)), error
            if abs(error) > LARGEST_IMBALANCE:
                raise RunError(
                    f"the balance of the tracer {tracer.name} is off by {error:.2g} of its volume at t = "
                    f"{flow.time:.6g}, so the result is wrong and is not saved; start anew with -overwrite"
                )

    def report(self) -> Iterator[str]:
        """Yield a line with the balance of each tracer."""
        for name, (first, entered, added, now, error) in self._balances.items():
            yield (
                f"tracer    {name}: {first:.10g} at first, {entered:+.4g} through the boundaries, "
                f"{added:+.6g} added, {now:.10g} now; relative balance error {error:.1e}"
            )
