"""Implement the command `converge`, which runs a case on several levels and measures its order."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from ..analysis import convergence
from ..case.case import Case
from ..case.convergence_study import CONVERGENCE_NAMES, ConvergenceOptions, ConvergenceStudy, build_study
from ..case.record import differences, schedule
from ..errors import InputError, RunError
from ..io.draft import replacing
from ..io.result import Result
from ..reading.text.declare import help_text
from . import DONE, STOPPED_EARLY
from .console import Console, describe, say
from .startup import start

HELP = f"""\
usage: mpiexec -n RANKS swme-petsc converge -options_file FILE -levels 1000,2000,4000 -output DIR

Runs the case on each level and compares the last snapshots: with the -exact_* formulas if any are
given, else each level with the next. Prints errors and orders, and writes DIR/convergence.csv and
DIR/convergence.png. Levels in DIR are reused or continued unless the case has changed;
-overwrite computes them anew, unless -restart is given too.
{help_text(ConvergenceOptions)}"""


class _LevelConsole(Console):
    """A console for the levels of a convergence study, which omits their headers and repeats no warning."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def introduce(self, case: Case, ranks: int, continues_from: float | None) -> None:
        if continues_from is not None:
            say(f"continuing {case.output} from t = {continues_from:.6g}")

    def warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            super().warn(message)


def _earlier_run(case: Case) -> Result | None:
    """Return the level's earlier result if it holds this very case and is not to be overwritten, or None."""
    if (case.options.overwrite and not case.options.restart) or not case.output.exists():
        return None
    result = Result(case.output)
    is_changed = differences(result.checkpoint["identity"], case) or result.checkpoint[
        "schedule"
    ] != schedule(case)
    return None if is_changed else result


def _prepare(study: ConvergenceStudy) -> list[Result | None]:
    """Make the study's folder, remove its old table and picture, and return each level's earlier result."""
    try:
        study.folder.mkdir(parents=True, exist_ok=True)
        for name in ("convergence.csv", "convergence.png"):  # They might be of another case.
            (study.folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"-output: cannot use {study.folder} as a folder: {error.strerror}; choose another"
        ) from None
    return [_earlier_run(case) for case in study.cases]


def _evaluate(study: ConvergenceStudy) -> None:
    """Print, write and draw the errors and orders, and raise a RunError if one is below -expect_order."""
    from ..analysis.plots.convergence_plot import convergence_figure  # Only this rank pays for matplotlib.

    rows = convergence.measure([Result(case.output) for case in study.cases], study.exact, study.over_moments)
    say("\nerrors against " + ("the exact solution" if study.exact else "the next level"))
    say(convergence.table(rows, study.over_moments))
    with replacing(study.folder / "convergence.csv", overwrite=True) as draft:
        convergence.write_csv(rows, draft, study.over_moments)
    with replacing(study.folder / "convergence.png", overwrite=True) as draft:
        convergence_figure(rows, study.over_moments).savefig(draft, format="png", dpi=100)
    say(f"\nwrote {study.folder / 'convergence.csv'} and convergence.png")
    last = {row.field: row.order for row in rows if row.norm == "L1"}
    if study.expect_order and (low := {name: p for name, p in last.items() if p < study.expect_order}):
        found = ", ".join(f"{order:.3f} in {name}" for name, order in low.items())
        raise RunError(f"the observed L1 order is {found}, below -expect_order {study.expect_order:g}")


def main(arguments: Sequence[str]) -> int:
    """Run or reuse each level, report the errors and orders, and return the exit status."""
    comm, base = start(arguments, CONVERGENCE_NAMES)
    # These are imported only now, since an earlier import would start PETSc without its options.
    from ..solver.ranks.collective import abort_on_unexpected_error, on_root
    from ..solver.ranks.size_check import check_size
    from ..solver.run.simulation import simulate

    tell = say if comm.rank == 0 else lambda text: None
    with abort_on_unexpected_error(comm):
        study = on_root(comm, lambda: build_study(base))
        for case in study.cases:
            check_size(case, comm)
        earlier = on_root(comm, lambda: _prepare(study))
        tell(describe(study.cases[-1], comm.size))
        console = _LevelConsole()
        for case, result in zip(study.cases, earlier, strict=True):
            reused = bool(result and result.complete)
            if not reused:
                options = replace(case.options, restart=bool(result), overwrite=not result)
                with contextlib.closing(console):
                    outcome = simulate(replace(case, options=options), comm, console)
                if not outcome.complete:
                    tell(f"{outcome.reason} in {case.output}; repeat the command to continue")
                    return STOPPED_EARLY
            if comm.rank == 0:
                facts = Result(case.output).attributes
                for warning in facts["warnings"].splitlines():
                    console.warn(warning)
                say(
                    f"{case.output}: {facts['steps']} steps in {facts['solve_seconds']:.2f} s"
                    + (", reused" if reused else "")
                )
        on_root(comm, lambda: _evaluate(study))
    return DONE
