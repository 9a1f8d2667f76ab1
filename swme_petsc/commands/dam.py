"""Implement the command `dam`, which finds the lowest height at which a dam holds."""

from collections.abc import Sequence

from ..analysis.of_studies.dam_results import dam_lines, dam_warnings
from ..reading.text.declare import help_text
from ..studies.options import DamOptions
from .startup import start_study
from .study_console import StudyConsole, exit_status, summarise

HELP = f"""\
usage: mpiexec -n RANKS swme-petsc dam -options_file FILE -heights 2,25 -output dam.h5 \\
           [-dam NAME] [-scenarios scenarios.csv]

Finds the lowest height above the ground at which one of the -dams holds, for each scenario. It also
gives the height that the Swiss guideline asks for, the storage of the basin and the volume of the fill,
and draws dam.png and dam_crest.png. -dam names the dam if there are several. On terrain, the runs have
-hydrostatic vertical by default.
{help_text(DamOptions)}

Exit status: 0 all done, 1 a run failed, 2 bad input, 3 stopped early (continue with -restart)."""


def main(arguments: Sequence[str]) -> int:
    """Run the search, print the heights, and return the exit status."""
    comm, entries = start_study(arguments)
    # These are imported only now, since an earlier import would start PETSc without its options.
    from ..solver.ranks.collective import on_root
    from ..studies.dam_design import run_dam_design, side_files

    study, reason = run_dam_design(entries, comm, StudyConsole())

    def conclude() -> int:
        if reason:
            summarise(study, reason, (), ())
        else:
            wrote = f"wrote     {', '.join(map(str, side_files(study.path)))}"
            summarise(study, reason, [*dam_lines(study), wrote], dam_warnings(study))
        return exit_status(study, reason)

    return on_root(comm, conclude)
