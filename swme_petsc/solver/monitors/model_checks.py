"""Warn of states in which the model or its explicit friction is not to be trusted.

`run.assembly` adds each of these monitors to the cases that it applies to.
"""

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

# The eigenvalues of a cell cost as much as 30 of its time steps, so between snapshots only one cell in this
# many is checked, and the cells take turns.
_CELLS_PER_SAMPLE = 16


class _ModelCheck(Monitor):
    """A monitor that looks on its schedule and at each snapshot, until it has warned about its `topic`."""

    topic = ""

    @property
    def is_at_snapshot(self) -> bool:
        """Return whether a snapshot was taken at the present time."""
        return self.flow.output.last_snapshot == self.flow.progress.time

    def is_due(self, time_before: float | None) -> bool:
        """Return whether the schedule or a snapshot calls for a check that has not yet warned."""
        return self.topic not in self.flow.progress.warnings and (
            self.is_at_snapshot or super().is_due(time_before)
        )


class HyperbolicityCheck(_ModelCheck):
    """The monitor that warns when the moment equations have complex wave speeds in some cell."""

    follows_window = True
    topic, schedule = "hyperbolicity", Schedule(steps=20)

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the model can lose hyperbolicity."""
        return not case.model.always_hyperbolic

    def look(self, status: Status) -> None:
        """Check all wet cells at a snapshot, and otherwise a sample of those above the front depth."""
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
    """The monitor that warns when the velocity changes sign within a column.

    The bulk stress of Savage and Hutter assumes that u keeps its sign through the depth.
    """

    follows_window = True
    topic, schedule = "reversal", Schedule(steps=200)

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the bulk has Savage and Hutter's stress."""
        return case.bulk_law.name == "savage_hutter"

    def look(self, status: Status) -> None:
        """Evaluate each velocity profile at the quadrature nodes, and warn if one flows both ways."""
        flow, case = self.flow, self.flow.case
        c, state = case.coefficients, flow.view(flow.state)
        shapes = basis.values(case.options.moments, case.friction.bulk.heights)
        deepest = flow.comm.allreduce(float(state[..., 0].max()), MPI.MAX)
        largest_flux = flow.comm.allreduce(
            max(float(state[..., 1:].max()), -float(state[..., 1:].min())), MPI.MAX
        )

        def test(state: Array) -> Array:
            # A column counts if it has a twentieth of the largest depth, and flows both ways at a twentieth
            # of the largest momentum divided by that depth.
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
    """The monitor that warns when the explicit friction is too stiff for the time step.

    Such friction speeds cells up without ever giving a NaN, so nothing else would reveal it.
    """

    follows_window = True
    _last_speed = math.inf

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the friction is explicit."""
        return case.options.source == "explicit"

    def is_due(self, time_before: float | None) -> bool:
        """Return true, as every step is checked."""
        return True

    def look(self, status: Status) -> None:
        """Warn if friction left a cell faster, by a kick of over half the last step's wave speed."""
        if status.overshoot > (0.5 * self._last_speed) ** 2:
            self.flow.warn(
                "stiff",
                "the explicit friction is too stiff for its step and smears the result; use -source "
                "implicit, or lower -cfl",
            )
        self._last_speed = status.speed
