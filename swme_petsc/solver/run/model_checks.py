"""Look for states in which the model itself is not to be trusted."""

from collections.abc import Callable, Iterator

import numpy as np
from mpi4py import MPI

from ...case.case import Case, pieces
from ...physics import basis
from ...physics.basis import Array
from ...physics.coefficients import velocities
from ...physics.models import has_complex_waves
from .stepper import Stepper


def first_place(case: Case, stepper: Stepper, test: Callable[[Array], Array]) -> float | None:
    """The smallest x, on any rank, at which `test` of the conserved variables holds."""
    grid, place = stepper.grid, np.inf
    for cells in pieces(grid.start, grid.stop, 2**12):
        if len(found := np.flatnonzero(test(stepper.state[grid.local(cells)]))):
            place = case.centres(cells)[found[0]]
            break
    place = grid.comm.allreduce(float(place), MPI.MIN)
    return None if place == np.inf else float(place)


def lost_hyperbolicity(case: Case, stepper: Stepper) -> Iterator[str]:
    c = case.coefficients

    def test(state: Array) -> Array:
        found = state[:, 3:].any(axis=1) | (state[:, 2] != 0)
        if found.any():
            found[found] = has_complex_waves(
                case.model, c.pressure * state[found, 0], velocities(c, state[found]).T
            )
        return np.asarray(found)

    if not case.model.variant.always_hyperbolic and (x := first_place(case, stepper, test)) is not None:
        yield (
            f"{case.options.model} has lost hyperbolicity at x = {x:.6g}: the solution may be unstable and "
            "need not converge; compare with -model hswme"
        )


def reversed_columns(case: Case, stepper: Stepper) -> Iterator[str]:
    """Savage-Hutter's bulk stress assumes that u keeps its sign through the depth."""
    if case.bulk_law.name != "savage_hutter":
        return
    c, comm = case.coefficients, stepper.grid.comm
    shapes = basis.values(case.options.moments, case.friction.bulk.heights)
    state = stepper.state[stepper.grid.owned]
    deepest = comm.allreduce(float(state[:, 0].max()), MPI.MAX)
    largest_flux = comm.allreduce(max(float(state[:, 1:].max()), -float(state[:, 1:].min())), MPI.MAX)

    def test(state: Array) -> Array:
        # Columns matter if they are deep, and flow both ways at a twentieth of the peak.
        u = velocities(c, state) @ shapes.T
        both_ways = np.minimum(u.max(axis=1), -u.min(axis=1)) * deepest > 0.05 * largest_flux
        return np.asarray(both_ways & (state[:, 0] > 0.05 * deepest))

    if (x := first_place(case, stepper, test)) is not None:
        yield (
            f"the velocity changes sign within the column at x = {x:.6g}, where the Savage-Hutter bulk "
            "stress can create energy; bring -internal_angle nearer -bed_angle, or use -bulk_friction coulomb"
        )
