"""Implement the command `calibrate`, which fits options to an observed event."""

from collections.abc import Iterator, Sequence

from ..analysis.of_studies.predictions import prediction_lines
from ..io.study import Study
from ..reading.text.declare import help_text
from ..studies.options import CalibrationOptions
from .startup import start_study
from .study_console import StudyConsole, exit_status, has_results, summarise

HELP = f"""\
usage: mpiexec -n RANKS swme-petsc calibrate -options_file FILE -output fit.h5 \\
           -observed outline.gpkg -vary_bed_mu 'uniform(0.1,0.4)' -vary_voellmy_xi 'loguniform(300,4000)'

Fits the varied options within -members runs, by default 100. Prints the best fit and the range of those
that are nearly as good, with what they predict for the runout and at the gauges that were not fitted.
Writes the best run's options to fit.opts, and fit.png and fit_misfit.png.
{help_text(CalibrationOptions)}

Exit status: 0 all done, 1 a run failed, 2 bad input, 3 stopped early (continue with -restart)."""


def _fit_lines(study: Study) -> Iterator[str]:
    best, settings = study.best, study.settings
    yield (
        f"misfit    {best.figures['misfit']:.4g} in the {settings['observed']}, for member {best.number}; "
        f"{len(study.good_fits)} fits are within {settings['tolerance']:g} of that"
    )
    for name, (low, high) in study.ranges.items():
        yield f"fit       -{name} {best.number_of(name):.5g}; nearly as good from {low:.5g} to {high:.5g}"
    yield from prediction_lines(study)


def main(arguments: Sequence[str]) -> int:
    """Run the calibration, print its best fit, and return the exit status."""
    comm, entries = start_study(arguments)
    # These are imported only now, since an earlier import would start PETSc without its options.
    from ..solver.ranks.collective import on_root
    from ..studies.calibration import run_calibration, side_files
    from ..studies.fit_warnings import fit_warnings

    study, reason = run_calibration(entries, comm, StudyConsole())

    def conclude() -> int:
        if reason or not has_results(study):
            summarise(study, reason, (), ())
        else:
            wrote = f"wrote     {', '.join(map(str, side_files(study.path)))}"
            summarise(study, reason, [*_fit_lines(study), wrote], fit_warnings(study))
        return exit_status(study, reason)

    return on_root(comm, conclude)
