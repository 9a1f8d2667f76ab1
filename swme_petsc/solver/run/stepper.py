"""One rank's arrays, and the kernels that take them through a time step."""

import numpy as np
from mpi4py import MPI

from ...case import units
from ...case.case import Case
from ...compiled.cache import compile_kernel
from ...implicit.batch import FIRST_OF_TWO, LAST_OF_TWO, ONLY, Implicit
from ...implicit.gather import Problem
from ...layout.accounts import new_accounts
from ...layout.busy import Busy
from ...layout.patch import aligned_zeros
from ...physics.basis import Array
from ...transport.balanced.predictor import GAMMA
from ...transport.boundaries import INFLOW, KINDS, End
from ...transport.entrainment import entrain
from ...transport.mass import NO_DATA
from ...transport.scheme import Scheme, Step
from ...transport.survey import Marks, Peaks, Survey, survey
from ...transport.sweep import advance, predict
from ..ranks.grid import Grid
from ..ranks.load_balance import migrate
from ..ranks.partition import Partition
from ..snes.friction import FrictionSnes
from .log_stages import staged
from .surroundings import Surroundings


def _ends(case: Case, grid: Grid) -> tuple[End, ...]:
    ends = []
    for number, (side, kind) in enumerate(case.ends.items()):
        discharge, depth = (getattr(case.options, f"{side}_{name}") or 0.0 for name in ("discharge", "depth"))
        inward = abs(discharge) * (1 - 2 * (number % 2)) if KINDS[kind] == INFLOW else 0.0
        is_end = kind != "periodic" and grid.touches(number)
        ends.append(End(KINDS[kind], inward, depth) if is_end else End())
    return tuple(ends)


class Stepper:
    def __init__(self, case: Case, comm: MPI.Comm) -> None:
        options, self._case = case.options, case
        implicit = options.source == "implicit"
        self.scheme = Scheme.of(
            case.model, case.space, options.scheme, options.order, case.friction, implicit, case.as_published
        )
        self._two_solves, self._spacing, self._entrains = (
            self.scheme.two_solves,
            case.mesh.spacing,
            case.entrains,
        )
        self._kappa = (
            (options.entrainment_rate or 0.0) * (options.scale_length or 1.0) / (options.scale_height or 1.0)
        )
        self.snes: FrictionSnes | None = None
        self.accounts = new_accounts(NO_DATA + 1)
        self._adopt(Grid(case, comm))

    def _adopt(self, grid: Grid) -> None:
        """Make the arrays that outlive a step."""
        case, patch = self._case, grid.patch
        self.grid, self.surroundings, self.state = (
            grid,
            Surroundings(case, grid),
            patch.zeros(case.space.fields),
        )
        kept = [
            case.space.profile_peaks or "_speed" not in name or name == "max_speed" for name in Peaks._fields
        ]
        self.peaks = Peaks(*(aligned_zeros(patch.size * is_kept) for is_kept in kept))
        self.eroded = aligned_zeros(patch.size * case.entrains)

    @property
    def records(self) -> dict[str, Array]:
        """What a checkpoint holds, by the names of its datasets."""
        arrays = {"checkpoint/state": self.state, **self.peaks._asdict(), "eroded_h": self.eroded}
        return {name: array for name, array in arrays.items() if array.size}

    def prepare(self) -> None:
        """With the state and the surroundings in place, make all else that a step needs."""
        case, patch, scheme = self._case, self.grid.patch, self.scheme
        self.busy, self._ends = Busy.everywhere(case.space, patch), _ends(case, self.grid)
        self._following = patch.zeros(case.space.fields)
        self._stage = aligned_zeros(patch.size * self._two_solves, case.space.fields)
        self._share = aligned_zeros(patch.size * self._two_solves)
        np.copyto(self._following, self.state, where=self.state[:, :1] != 0)  # Dry pages stay untouched.
        self._with_laws = units.coefficients(
            case.options, case.bed_law, case.bulk_law, self.surroundings.fields
        )
        # Kernels that use no law get no parameters, so that all laws share one compiled copy.
        self._lawless = self._with_laws._replace(bed_parameters=(), bulk_parameters=())
        self._c = self._with_laws if scheme.explicit.active or scheme.holding.active else self._lawless
        self._place = self.surroundings.ground, patch, self.busy

    def compile(self) -> None:
        case, scheme, state, place = self._case, self.scheme, self.state, self._place
        # The arguments only show their types, so one array stands in for its like.
        step, spec = Step(0.0, (0.0, 0.0), (0.0, 0.0)), Survey(scheme.model, scheme.space)
        self._survey = compile_kernel(
            survey, spec, self._lawless, *place, self._ends, state, self.peaks, Marks()
        )
        arrays = state, state, state, self._share, self.accounts
        self._advance = staged(
            "Transport", compile_kernel(advance, scheme, self._c, step, *place, self._ends, *arrays)
        )
        if self._two_solves:
            self._predict = staged(
                "Transport", compile_kernel(predict, scheme, self._c, step, *place, state, state)
            )
        if self._entrains:
            self._entrain = compile_kernel(
                entrain, case.space, *place[1:], 0.0, 0.0, state, self.eroded, self.eroded
            )
        if scheme.implicit:
            implicit = Implicit(case.friction.part(dissipative=True), case.space)
            self.snes = FrictionSnes(
                implicit, self._with_laws, place, case.options.friction_mat_type == "baij"
            )
            self._solve = staged("Friction", self.snes.solve)

    def survey(self, marks: Marks) -> tuple[float, ...]:
        """Fill the ghosts and update the peaks; return the members of this rank's `Findings`."""
        if self.grid.exchanges:
            self.grid.exchange_ghosts(self.state)
        findings: tuple[float, ...] = self._survey(
            self._lawless, *self._place, self._ends, self.state, self.peaks, marks
        )
        return findings

    def advance(self, dt: float, full_dt: tuple[float, float], entrainment_depth: float) -> float:
        """Step the surveyed state, and return the overshoot of explicit friction."""
        state, following, stage, share, place = (
            self.state,
            self._following,
            self._stage,
            self._share,
            self._place,
        )
        step = Step(dt, self._spacing, full_dt)
        self.state, self._following = following, state  # All ranks swap, even one whose solve fails.
        if self._two_solves:
            self._predict(self._c, step, *place, state, stage)
            self._solve(self._with_laws, place, Problem(state, stage, stage, share, GAMMA * dt, FIRST_OF_TWO))
        overshoot: float = self._advance(
            self._c, step, *place, self._ends, state, following, stage, share, self.accounts
        )
        if self.snes:
            which = LAST_OF_TWO if self._two_solves else ONLY
            self._solve(self._with_laws, place, Problem(state, following, stage, share, dt, which))
        if self._entrains:
            erodible = self.surroundings.fields["erodible_h"]
            self._entrain(*place[1:], self._kappa * dt, entrainment_depth, following, erodible, self.eroded)
        return overshoot

    def repartition(self, partition: Partition) -> None:
        old, leaving = self.grid, [*self.records.values(), *self.surroundings.arrays]
        old.destroy()
        del self._following, self._stage, self._share, self._place  # Room for the arrays on the move.
        self._adopt(Grid(self._case, old.comm, partition))
        for array in [*self.records.values(), *self.surroundings.arrays]:
            migrate(leaving.pop(0), old, self.grid, array)
        self.surroundings.fill_gaps()
        self.prepare()

    def destroy(self) -> None:
        if self.snes:
            self.snes.destroy()
        self.grid.destroy()
