"""One rank's arrays, and the kernels that take them through a time step."""

import math
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ...case.case import Case
from ...compiled.cache import compile_kernel
from ...implicit.batch import FIRST_OF_TWO, LAST_OF_TWO, ONLY, Implicit
from ...layout.tiles import cell_array, tile_count
from ...transport.balanced.predictor import GAMMA, predict
from ...transport.balanced.update import advance_balanced
from ...transport.boundaries import INFLOW, KINDS, WALL, End
from ...transport.paper import advance_price_c
from ...transport.scheme import Scheme, Step
from ...transport.survey import Marks, Peaks, survey
from ..ranks.grid import Grid
from ..ranks.load_balance import migrate
from ..snes.friction import FrictionSnes
from .bed import bed_rise
from .log_stages import staged


def _ends(case: Case, comm: MPI.Comm) -> tuple[End, End]:
    options = case.options
    left = End(KINDS[options.bc_left], options.left_discharge or 0.0, options.left_depth or 0.0)
    right = End(KINDS[options.bc_right], -abs(options.right_discharge or 0.0), options.right_depth or 0.0)
    return left if comm.rank == 0 else End(), right if comm.rank == comm.size - 1 else End()


class Stepper:
    def __init__(self, case: Case, comm: MPI.Comm) -> None:
        options = case.options
        self._case, self._dx = case, case.dx
        self.scheme = Scheme.of(
            case.model, options.scheme, options.order, case.friction, options.source == "implicit"
        )
        self._as_published, self._two_solves = self.scheme.as_published, self.scheme.two_solves
        # Kernels that use no law get no parameters, so that all laws share one compiled copy.
        self._lawless = case.coefficients._replace(bed_parameters=(), bulk_parameters=())
        self._c = (
            case.coefficients if self.scheme.explicit.active or self.scheme.holding.active else self._lawless
        )
        self._ends = _ends(case, comm)
        self._imposed = [{INFLOW: end.discharge, WALL: 0.0}.get(end.kind, math.nan) for end in self._ends]
        self.snes: FrictionSnes | None = None
        self.grid = Grid(case, comm)
        self.state = cell_array(self.grid.count, case.model.fields)
        self.peaks = Peaks(*(cell_array(self.grid.count) for _ in Peaks._fields))

    def allocate(self) -> None:
        """Make the arrays that need not outlive a step."""
        cells, fields = self.grid.count, self._case.model.fields
        self.rise = bed_rise(self._case, self.grid, well_balanced=not self._as_published)
        self.idle = np.zeros(tile_count(cells), bool)
        self._following = cell_array(cells, fields)
        self._stage = cell_array(cells * self._two_solves, fields)
        self._share = cell_array(cells * self._two_solves)

    def compile(self) -> None:
        case, scheme, state, rise, idle = self._case, self.scheme, self.state, self.rise, self.idle
        # The arguments only show their types, so one array stands in for its like.
        self._survey = compile_kernel(
            survey, scheme.model, self._lawless, self._ends, True, state, state, self.peaks, idle, 0, Marks()
        )
        examples = self._c, Step(0, 0.0, 0.0, 0.0, 0.0, 0.0), state, state, rise, idle
        if self._as_published:
            advance = compile_kernel(advance_price_c, scheme, *examples)
        else:
            advance = compile_kernel(advance_balanced, scheme, *examples, self._stage, self._share)
        self._advance = staged("Transport", advance)
        if self._two_solves:
            self._predict = staged("Transport", compile_kernel(predict, scheme, *examples))
        if scheme.implicit:
            implicit = Implicit(case.friction.part(dissipative=True))
            assembled = case.options.friction_mat_type == "baij"
            self.snes = FrictionSnes(implicit, case.coefficients, len(idle), assembled)
            self._solve = staged("Friction", self.snes.solve)

    def survey(self, marks: Marks) -> tuple[float, ...]:
        """Fill the ghosts and update the peaks; return what `survey` finds on this rank."""
        if self.grid.exchanges:
            self.grid.exchange_ghosts(self.state)
        measures: tuple[float, ...] = self._survey(
            self._lawless,
            self._ends,
            self._as_published,
            self.state,
            self._following,
            self.peaks,
            self.idle,
            self.grid.count,
            marks,
        )
        return measures

    def advance(self, dt: float, full_dt: float) -> tuple[float, float, float]:
        """Step the surveyed state; return the mass flux at this rank's two ends, and the overshoot."""
        cells, state, following, idle = self.grid.count, self.state, self._following, self.idle
        step = Step(cells, self._dx, dt, full_dt, self._imposed[0], self._imposed[1])
        self.state, self._following = following, state  # All ranks swap, even one whose solve fails.
        if self._two_solves:
            self._predict(self._c, step, state, self._stage, self.rise, idle)
            self._solve(state, self._stage, self._share, idle, cells, GAMMA * dt, FIRST_OF_TWO)
        outcome: tuple[float, float, float]
        if self._as_published:
            outcome = self._advance(self._c, step, state, following, self.rise, idle)
        else:
            outcome = self._advance(
                self._c, step, state, following, self.rise, idle, self._stage, self._share
            )
        if self.snes:
            self._solve(
                state, following, self._share, idle, cells, dt, LAST_OF_TWO if self._two_solves else ONLY
            )
        return outcome

    def repartition(self, counts: Sequence[int]) -> None:
        old = self.grid
        old.destroy()
        del self._following, self._stage, self._share, self.rise  # Room for the arrays on the move.
        self.grid = Grid(self._case, old.comm, counts)
        self.state = migrate(self.state, old, self.grid)
        self.peaks = Peaks(*(migrate(array, old, self.grid) for array in self.peaks))
        self.allocate()

    def destroy(self) -> None:
        if self.snes:
            self.snes.destroy()
        self.grid.destroy()
