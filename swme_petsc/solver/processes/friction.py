"""Apply the implicit friction substep, in which each cell is solved for on its own.

`run.assembly` puts this process after the transport. The solver itself is in `snes/friction.py`.
"""

import contextlib
from collections.abc import Iterator

from petsc4py import PETSc

from ...case.case import Case
from ...compiled.callback import Callback, bind_callback, compile_callback
from ...errors import InputError
from ...implicit.batch import Implicit
from ...implicit.gather import Problem
from ...implicit.predictor_friction import brake_predictor
from ...layout.patch import aligned_zeros
from ...reading.text.entries import Entry
from ...transport.balanced.predictor import GAMMA
from ...transport.scheme import Method
from ..run import advice
from ..run.flow import Flow
from ..run.log_stages import staged
from ..snes import options_database
from ..snes.friction import FrictionSnes, NotConverged, Subdomain
from .process import Process, StepFailed

# At second order, a Newton step of this relative size is the last. The first guesses are then so good that
# the error which remains is smaller than that of the scheme.
_SECOND_ORDER_STOL = 3e-2


@contextlib.contextmanager
def failures_explained(case: Case, prefix: str) -> Iterator[None]:
    """Turn a failure of a SNES in the block into a `StepFailed` that names the cell and the cure.

    `prefix` is the prefix of that solver's PETSc options.
    """
    try:
        yield
    except NotConverged as error:
        if cause := advice.law_failure(case):
            raise StepFailed("a friction law failed", error.cell, cause) from None
        cure = advice.for_friction_solve(case, prefix, "MAX_IT" in error.reason)
        solve = prefix.strip("_").replace("_", "-")
        raise StepFailed(
            f"the {solve} solve did not converge", error.cell, f"{error.reason}; {cure}"
        ) from None


class ImplicitFriction(Process):
    """The process that applies the dissipative friction implicitly, cell by cell, through PETSc's SNES.

    It does nothing if the scheme treats no friction law implicitly.
    """

    marks_its_changes = True
    last_share = GAMMA  #: This share of dt is left to the last of the two solves of a second-order step.

    def __init__(self, flow: Flow, method: Method) -> None:
        super().__init__(flow)
        self._method = method
        self._implicit = Implicit(flow.case.friction.part(dissipative=True), flow.case.space)
        self.of_predictor = Callback()  #: The transport applies this friction to its predictor.
        self._snes: FrictionSnes | None = None

    def prepare(self) -> None:
        """Allocate the arrays that pass from the first solve of a step to the second, if there are two."""
        flow = self.flow
        cells = flow.patch.size if self._method.two_solves else 0
        #: For each cell, `stage` holds the centrifugal term and the velocities of the predictor, and `share`
        #: holds the part of dt that is left to the last solve.
        self.stage, self.share = aligned_zeros(cells, flow.case.space.variables), aligned_zeros(cells)
        self._subdomain = Subdomain(flow.ground, flow.patch, flow.active)
        if self._snes:
            self._bind_predictor()

    def _bind_predictor(self) -> None:
        """Give the predictor's friction this rank's present arrays."""
        if self._method.two_solves:
            arrays = self.flow.coefficients, self.flow.ground
            self.of_predictor, self._held = bind_callback(brake_predictor, self._implicit, *arrays)

    def compile(self) -> None:
        """Create the friction solver and compile its kernels, if the scheme has implicit friction."""
        case, implicit = self.flow.case, self._implicit
        if self._method.implicit:
            if self._method.two_solves:
                compile_callback(brake_predictor, implicit, self.flow.coefficients, self.flow.ground)
            is_assembled = case.options.friction_mat_type == "baij"
            # With N = 0 the guess is not the last velocity, so an unchecked step would shift uniform flow.
            stol = _SECOND_ORDER_STOL if self._method.second_order and not implicit.scalar else 0.0
            self._snes = FrictionSnes(implicit, self.flow.coefficients, self._subdomain, is_assembled, stol)
            self._solve_problem = staged("Friction", self._snes.solve)

    @contextlib.contextmanager
    def options_named_in_errors(self, prefix: str) -> Iterator[list[Entry]]:
        """Yield the PETSc options with this prefix, and turn a PETSc error into an InputError naming them."""
        entries = [entry for entry in self.flow.case.petsc_options if entry.name.startswith(prefix)]
        try:
            yield entries
        except PETSc.Error as error:
            names = ", ".join(entry.label for entry in entries)
            raise InputError(
                f"{names}: PETSc says: {options_database.reason_of(error)}; correct the option"
            ) from None

    def configure(self) -> None:
        """Bind the predictor's friction, and set the SNES up from the -friction_ options.

        A trial solve follows if an option is still unread or chooses a type, so that mistakes show at once.
        """
        if not self._snes:
            return
        self._bind_predictor()
        with self.options_named_in_errors("friction_") as entries:
            self._snes.set_from_options()
            if options_database.unread(entries) or any(entry.name.endswith("_type") for entry in entries):
                self._snes.try_out()

    def advance(self, dt: float, new_time: float) -> None:
        """Apply friction to the transported state, unless the transport skipped this step."""
        if self._snes and self.flow.was_transported:
            problem = Problem(self.flow.previous, self.flow.state, self.stage, self.share, dt)
            with failures_explained(self.flow.case, "friction_"):
                self._solve_problem(self.flow.coefficients, self._subdomain, problem)

    def destroy(self) -> None:
        """Free the PETSc objects of the friction solver."""
        if self._snes:
            self._snes.destroy()
