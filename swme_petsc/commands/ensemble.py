"""Implement the command `ensemble`, which runs many variants of a case."""

from collections.abc import Sequence

from ..analysis.of_studies.member_warnings import member_warnings
from ..analysis.of_studies.study_statistics import probability_lines, runout_lines
from ..reading.text.declare import help_text
from ..studies.options import EnsembleOptions
from .startup import start_study
from .study_console import StudyConsole, exit_status, has_results, summarise

HELP = f"""\
usage: mpiexec -n RANKS swme-petsc ensemble -options_file FILE -output study.h5 -members 40 \\
           -vary_bed_mu 'uniform(0.15,0.3)' -vary_initial_h_factor 'normal(1,0.2)'

Runs the case for each sample, each row of -scenarios and each polygon with -each_release, and keeps
the members' figures and peak maps. Without -members, values(...) give all their combinations.
`export` and `plot` make probability and quantile maps of the study; `rerun` gives a member in full.
{help_text(EnsembleOptions)}

Exit status: 0 all done, 1 a member failed, 2 bad input, 3 stopped early (continue with -restart)."""


def main(arguments: Sequence[str]) -> int:
    """Run the members, print the statistics of the study, and return the exit status."""
    comm, entries = start_study(arguments)
    from ..solver.ranks.collective import on_root
    from ..studies.ensemble import run_ensemble  # An earlier import would start PETSc without options.

    study, reason = run_ensemble(entries, comm, StudyConsole())

    def conclude() -> int:
        lines = [*runout_lines(study), *probability_lines(study)] if has_results(study) else []
        summarise(study, reason, lines, member_warnings(study.members))
        return exit_status(study, reason)

    return on_root(comm, conclude)
