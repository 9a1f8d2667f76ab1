"""Advance the flow by advection, pressure, gravity and any explicit friction, and set the time step.

`run.assembly` makes this the first process of every run. Its kernels are in `swme_petsc.transport`.
"""

import math

from mpi4py import MPI

from ...compiled.cache import compile_kernel
from ...layout.patch import aligned_zeros
from ...transport.balanced.resting import StaticFriction, find_yield_stress
from ...transport.scheme import HLL, Method, Scheme, Step, step_size
from ...transport.sweep import advance
from ..run.flow import Flow
from ..run.log_stages import staged
from ..run.step_status import Status
from ..run.whole_ground import strongest_gravity
from .boundary_values import BoundaryValues
from .friction import ImplicitFriction
from .process import Process, shortened

# A release sends out waves faster than those in any cell, so an upwind scheme raises its CFL number to the
# full value over this many steps.
_RAMP_STEPS = 10


class Transport(Process):
    """The process that takes the explicit finite-volume step.

    At second order with implicit friction, its predictor feels the laws of `friction` too.
    """

    marks_its_changes = True

    def __init__(self, flow: Flow, scheme: Scheme, method: Method, friction: ImplicitFriction) -> None:
        super().__init__(flow)
        self._scheme, self._friction, case = scheme, friction, flow.case
        self._method = method
        self._upwind, self._two_d = method.flux == HLL, case.space.two_d
        self._cfl, self._spacing = case.options.cfl, case.mesh.spacing
        self._surface_stress = abs(case.coefficients.surface_stress)
        self._boundaries = BoundaryValues(flow)
        self._is_dry, self._axis_steps = True, (0.0, 0.0)

    def start(self) -> None:
        """Find the largest acceleration by gravity along each axis, over the whole domain."""
        flow = self.flow
        pulls = flow.static.strongest_gravity()
        if flow.grid.window != flow.case.mesh.whole and flow.case.options.max_steps != 0:
            pulls = list(map(max, pulls, strongest_gravity(flow.case)))
        self._gravity = [flow.comm.allreduce(pull, MPI.MAX) for pull in pulls]

    def prepare(self) -> None:
        """Set the boundary conditions of this rank's cells, and allocate any yield stresses."""
        flow, scheme = self.flow, self._scheme
        self._coefficients = flow.coefficients if scheme.explicit.active else flow.without_laws
        flow.boundaries = self._boundaries.over(flow.progress.time, flow.progress.time)
        self._yield_stresses = aligned_zeros(flow.patch.size if self._method.holds else 0)

    def _yield_stress_arguments(self) -> tuple[object, ...]:
        flow = self.flow
        return flow.coefficients, flow.ground, flow.patch, flow.active, flow.previous, self._yield_stresses

    def _sweep_arguments(self, step: Step) -> tuple[object, ...]:
        flow, friction = self.flow, self._friction
        cells = flow.ground, flow.patch, flow.active, flow.boundaries, self._yield_stresses
        return (
            self._coefficients,
            step,
            *cells,
            flow.previous,
            flow.state,
            friction.of_predictor,
            friction.stage,
            friction.share,
            flow.inflows,
            flow.face_volumes,
            flow.wall_loads,
        )

    def compile(self) -> None:
        """Compile the sweep, and the kernel of static friction if the scheme has that."""
        scheme, step = self._scheme, Step(self._method, 0.0, (0.0, 0.0), (0.0, 0.0))
        self._sweep = staged("Transport", compile_kernel(advance, scheme, *self._sweep_arguments(step)))
        if self._method.holds:
            holding = StaticFriction(self.flow.case.friction, scheme.space)
            self._find_yield_stress = staged(
                "Transport", compile_kernel(find_yield_stress, holding, *self._yield_stress_arguments())
            )

    def longest_step(self, status: Status, dt: float) -> float:
        """Return the longest step up to `dt` that the CFL condition allows.

        The limit includes the speed that gravity and the surface stress add during the step, and the waves
        that enter through boundaries which vary in time.
        """
        progress, cfl, (dx, dy) = self.flow.progress, self._cfl, self._spacing
        steps = progress.steps - progress.last_jump
        if steps < _RAMP_STEPS and self._upwind:
            cfl *= (steps + 1) / _RAMP_STEPS
        self._is_dry = not status.speed
        pull = self._gravity[0] + self._surface_stress * status.inverse_depth
        longest = along_x = along_y = step_size(cfl, dx, status.speed_x, pull)
        if self._two_d and status.speed:
            along_y = step_size(cfl, dy, status.speed_y, self._gravity[1])
            if self._upwind:
                longest = step_size(cfl, dx, status.speed, pull + dx / dy * self._gravity[1])
            else:  # These fluxes smooth every cell as much as the fastest, so the axes' shares must add up.
                longest = 1 / (1 / along_x + 1 / along_y)
        self._axis_steps = along_x, along_y
        if not self._boundaries.vary:
            return min(longest, dt)
        time, distance = progress.time, cfl * min(self._spacing[: self._scheme.space.dimensions])
        return shortened(min(longest, dt), lambda dt: self._boundaries.wave_speed(time, time + dt), distance)

    def next_time(self) -> float:
        """Return the time of the next row of a boundary depth, or infinity if there is none."""
        return self._boundaries.next_time() if self._boundaries.vary else math.inf

    def depth_scale(self) -> float:
        """Return the largest depth that enters through a boundary during the run."""
        return self._boundaries.depth_scale(0.0, self.flow.case.snapshot_times[-1])

    def is_pending(self) -> bool:
        """Return whether the time series of a boundary will still bring more material."""
        return self.flow.progress.time < self._boundaries.last_feeding

    def advance(self, dt: float, new_time: float) -> None:
        """Transport the flow over the step, unless the domain is dry and no boundary feeds it."""
        flow, boundaries, time = self.flow, self._boundaries, self.flow.progress.time
        flow.was_transported = not self._is_dry or boundaries.feeds(time, new_time)
        if boundaries.vary:
            flow.boundaries = boundaries.over(time, new_time)
        if flow.was_transported:
            full_dt = (dt, dt) if self._is_dry else self._axis_steps
            self._move(Step(self._method, dt, self._spacing, full_dt, self._friction.last_share))
        else:
            flow.face_volumes[:] = 0.0
        if boundaries.vary:
            flow.boundaries = boundaries.over(new_time, new_time)

    def _move(self, step: Step) -> None:
        flow = self.flow
        flow.state, flow.previous = flow.previous, flow.state
        if self._method.holds:
            self._find_yield_stress(*self._yield_stress_arguments())
        flow.overshoot = self._sweep(*self._sweep_arguments(step))
