"""Solve the friction step with in-plane stresses, by a SNES and its KSP over the wet cells of all ranks.

The process `InPlaneFriction` calls this. After an iteration or two, only a few cells at fronts and yield
surfaces have not converged. The SNES then goes on with those and their surroundings alone, and all cells are
checked again afterwards.
"""

from contextlib import AbstractContextManager

import numpy as np
from petsc4py import PETSc

from ...arrays import Array
from ...reading.text.entries import Entry
from ..run.flow import Flow
from .friction import REASONS, NotConverged
from .in_plane_system import InPlaneSystem
from .options_database import options_set, reason_of

PREFIX = "in_plane_"
# The residual force on a column may be at most this share of its weight.
_TOLERANCE = 1e-3
_MOST_ITERATIONS = 500
# The solve narrows to the unconverged cells once they are fewer than the share _FEW of a system with at least
# _LARGE cells. It includes their neighbours up to _SURROUNDINGS faces away.
_FEW, _LARGE, _SURROUNDINGS = 0.1, 1000, 2
# It narrows at most this often in a step, because among tightly coupled cells the error only moves on to the
# next ones.
_MOST_SELECTIONS = 3


def _defaults() -> AbstractContextManager[None]:
    # Each evaluation moves the moments on, so the line search takes whole steps.
    defaults = {"snes_linesearch_type": "basic", "sub_pc_type": "icc", "ksp_norm_type": "unpreconditioned"}
    # The viscosity varies a millionfold, and Chebyshev's estimates would make multigrid indefinite.
    defaults |= {"mg_levels_ksp_type": "richardson", "mg_levels_pc_type": "sor"}
    database = PETSc.Options()
    return options_set(
        Entry(PREFIX + name, text) for name, text in defaults.items() if not database.hasName(PREFIX + name)
    )


class InPlaneSnes:
    """The parallel SNES that solves an `InPlaneSystem`, by default with conjugate gradients."""

    def __init__(self, flow: Flow, system: InPlaneSystem) -> None:
        self._flow, self._system = flow, system
        self._snes = PETSc.SNES()
        #: These count the iterations of the last solve, each weighted by the share of the wet cells it
        #: covered.
        self.newton_iterations = self.linear_iterations = 0.0

    def set_from_options(self) -> None:
        """Create the SNES, and apply the -in_plane_ options over its defaults."""
        snes = self._snes.create(self._flow.comm)
        snes.setOptionsPrefix(PREFIX)
        snes.setTolerances(rtol=0.0, atol=_TOLERANCE, max_it=_MOST_ITERATIONS)
        snes.ksp.setType("cg")
        snes.ksp.setTolerances(rtol=1e-2, max_it=_MOST_ITERATIONS)
        snes.setMaxKSPFailures(_MOST_ITERATIONS)  # Any iterate of CG is a step downhill.
        # Incomplete Cholesky is exact on a line with ends. On a map it can break down, unlike Gauss-Seidel.
        exact = "cholesky" if self._flow.case.is_periodic(0) else "icc"
        on_a_line = "bjacobi" if self._flow.comm.size > 1 else exact
        snes.ksp.pc.setType("sor" if self._flow.case.space.two_d else on_a_line)
        with _defaults():
            snes.setFromOptions()
        snes.setConvergenceTest(self._test_convergence)
        _, self._tolerance, _, self._most_iterations = snes.getTolerances()

    def try_out(self) -> None:
        """Solve a tiny system, as PETSc reads some options, and finds some conflicts, only in a solve."""
        matrix = PETSc.Mat().createAIJ(((4, None), (4, None)), nnz=1, comm=self._flow.comm)
        ones, solution = matrix.createVecs()
        ones.set(1.0)
        matrix.setDiagonal(ones)
        self._snes.ksp.setOperators(matrix)
        with _defaults():
            self._snes.ksp.solve(ones, solution)
        self._release(matrix, ones, solution)

    def _release(self, *objects: PETSc.Object) -> None:
        self._snes.reset()
        pc = self._snes.ksp.pc
        if (kind := pc.getType()) in ("gamg", "ml", "hypre"):  # These keep their levels through a reset.
            pc.setType("none")
            pc.setType(kind)
            pc.setFromOptions()
        for item in objects:
            item.destroy()

    def destroy(self) -> None:
        """Free the SNES."""
        self._snes.destroy()

    def _few_are_left(self) -> bool:
        system = self._system
        if system.total < _LARGE or self._selections >= _MOST_SELECTIONS:
            return False
        return bool(
            self._flow.comm.allreduce(int((system.errors > self._tolerance).sum())) < _FEW * system.total
        )

    def _test_convergence(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        """Stop when the error is within the tolerance, the iterations are spent, or few cells are left.

        The first guess alone is never accepted, because a slow change would then be lost for good.
        """
        reasons = PETSc.SNES.ConvergedReason
        if iteration and self._system.error <= self._tolerance:
            return int(reasons.CONVERGED_FNORM_ABS)
        if self._iterations + iteration >= self._most_iterations:
            return int(reasons.DIVERGED_MAX_IT)
        is_whole = self._system.total == self._wet_count
        return int(
            reasons.CONVERGED_ITS
            if iteration and is_whole and self._few_are_left()
            else reasons.CONVERGED_ITERATING
        )

    def _solve_selected(self) -> None:
        """Run the SNES on the selected cells, with a new matrix because they change from solve to solve."""
        snes, system, reason = self._snes, self._system, ""
        matrix = system.create_matrix()
        unknowns, residuals = matrix.createVecs()
        unknowns.setArray(system.means())
        snes.setFunction(system.form_function, residuals)
        snes.setJacobian(system.form_jacobian, matrix)
        try:
            with _defaults():
                snes.solve(None, unknowns)
        except PETSc.Error as error:
            reason = reason_of(error)
        code, iterations, share = (
            snes.getConvergedReason(),
            snes.getIterationNumber(),
            system.total / self._wet_count,
        )
        self._iterations += max(iterations, 1)
        self.newton_iterations += share * iterations
        self.linear_iterations += share * snes.getLinearSolveIterations()
        self._release(matrix, unknowns, residuals)
        is_spent = self._iterations >= self._most_iterations and system.error > self._tolerance
        if reason or code < 0 or is_spent:
            is_worst = system.errors == system.error
            reason = reason or (REASONS.get(code, "") if code < 0 else "DIVERGED_MAX_IT")
            cell = int(system.cells[is_worst.argmax()]) if is_worst.any() else None
            raise NotConverged(cell, f"{reason} after {self._iterations} iterations")

    def solve(self, dt: float, normal_stress: Array) -> None:
        """Apply backward Euler friction to the flow's state, and update `normal_stress` in place.

        If the solve fails, all ranks raise `NotConverged` together.
        """
        system = self._system
        wet = system.begin(dt, normal_stress)
        system.select(wet)
        self.newton_iterations = self.linear_iterations = 0.0
        self._wet_count, self._iterations, self._selections = system.total, 0, 0
        while self._wet_count:
            self._solve_selected()
            while system.error > self._tolerance and self._few_are_left():
                self._selections += 1
                system.select(system.around(system.errors > self._tolerance, _SURROUNDINGS))
                self._solve_selected()
                system.select(wet)
                system.evaluate(np.empty(len(wet) * self._flow.case.mesh.dimensions))
            if system.error <= self._tolerance:
                return system.finish(normal_stress)
