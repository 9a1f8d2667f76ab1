"""Look for states in which the model or its explicit friction is not to be trusted."""

import math

import numpy as np
from mpi4py import MPI

from ...arrays import Array
from ...case.case import Case
from ...physics import basis
from ...physics.coefficients import velocities
from ...physics.models import has_complex_waves
from ..run.flow import first_place
from ..run.step_status import Status
from .monitor import Monitor, Schedule

# A cell's eigenvalues cost as much as 30 of its steps. So between snapshots the cells take turns.
_CELLS_PER_SAMPLE = 16


class _ModelCheck(Monitor):
    """It also looks at each snapshot, and no more once it has warned."""

    topic = ""

    @property
    def is_at_snapshot(self) -> bool:
        return self.flow.output.last_snapshot == self.flow.progress.time

    def is_due(self, time_before: float | None) -> bool:
        return self.topic not in self.flow.progress.warnings and (
            self.is_at_snapshot or super().is_due(time_before)
        )


class HyperbolicityCheck(_ModelCheck):
    topic, schedule = "hyperbolicity", Schedule(steps=20)

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the model can lose hyperbolicity."""
        return not case.model.always_hyperbolic

    def look(self, status: Status) -> None:
        flow, case = self.flow, self.flow.case
        c, space = case.coefficients, case.space
        least_depth, every = (0.0, 1) if self.is_at_snapshot else (flow.front_depth, _CELLS_PER_SAMPLE)

        def test(state: Array) -> Array:
            v, found = velocities(c, state), np.zeros(len(state), bool)
            for axis in range(space.dimensions):
                turned = np.roll(v, axis * space.velocities, axis=1)
                sheared = turned[:, 1 : space.velocities].any(axis=1) & (state[:, 0] > least_depth)
                if sheared.any():
                    found[sheared] |= has_complex_waves(
                        case.model, c.pressure * state[sheared, 0], turned[sheared].T
                    )
            return found

        if place := first_place(flow, test, every, 7 * (flow.progress.steps // self.schedule.steps)):
            flow.warn(
                self.topic,
                f"{case.options.model} has lost hyperbolicity at {place}: the solution may be unstable and "
                f"need not converge; compare with -model {'swlme' if case.has_slip_ratio else 'hswme'}",
            )


class ReversalCheck(_ModelCheck):
    """Savage-Hutter's bulk stress assumes that u keeps its sign through the depth."""

    topic, schedule = "reversal", Schedule(steps=200)

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the bulk has Savage and Hutter's stress."""
        return case.bulk_law.name == "savage_hutter"

    def look(self, status: Status) -> None:
        flow, case = self.flow, self.flow.case
        c, state = case.coefficients, flow.view(flow.state)
        shapes = basis.values(case.options.moments, case.friction.bulk.heights)
        deepest = flow.comm.allreduce(float(state[..., 0].max()), MPI.MAX)
        largest_flux = flow.comm.allreduce(
            max(float(state[..., 1:].max()), -float(state[..., 1:].min())), MPI.MAX
        )

        def test(state: Array) -> Array:
            # Columns matter if they are deep, and flow both ways at a twentieth of the peak.
            u = velocities(c, state).reshape(len(state), case.mesh.dimensions, -1) @ shapes.T
            both_ways = (
                np.minimum(u.max(axis=-1), -u.min(axis=-1)).max(axis=1) * deepest > 0.05 * largest_flux
            )
            return np.asarray(both_ways & (state[:, 0] > 0.05 * deepest))

        if place := first_place(flow, test):
            flow.warn(
                self.topic,
                f"the velocity changes sign within the column at {place}, where the Savage-Hutter bulk "
                "stress can create energy; bring -internal_angle nearer -bed_angle, or use -bulk_friction "
                "coulomb",
            )


class StiffnessCheck(Monitor):
    """Explicit friction that is too stiff speeds cells up, without ever giving a NaN."""

    _last_speed = math.inf

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the friction is explicit."""
        return case.options.source == "explicit"

    def is_due(self, time_before: float | None) -> bool:
        return True

    def look(self, status: Status) -> None:
        if status.overshoot > (0.5 * self._last_speed) ** 2:
            self.flow.warn(
                "stiff",
                "the explicit friction is too stiff for its step and smears the result; use -source "
                "implicit, or lower -cfl",
            )
        self._last_speed = status.speed
