"""Define what a study and its members tell the caller while they run.

The Python API passes a plain `StudyReporter` to a study, and the console derives its own.
"""

from ..case.case import Case
from ..io.study import Study
from ..solver.run.reporter import Reporter


class StudyReporter(Reporter):
    """The receiver of a study's messages. This base class shows no progress."""

    def study_started(self, study: Study, first: Case, ranks: int) -> None:
        """Take note that the study is open, with `first` as its first case. Only rank 0 is told this."""

    def study_ended(self) -> None:
        """Take note that this job runs no further member."""

    def may_show_progress(self) -> None:
        """Show the progress if that is due. Any rank may call this often, in and between members."""


class MemberReporter(Reporter):
    """The reporter of one member's run, which passes most calls on to the reporter of the study.

    It collects the member's warnings, which would otherwise be shown once for every member.
    """

    def __init__(self, of_study: StudyReporter) -> None:
        self._of_study, self.clock_start, self.warnings = of_study, of_study.clock_start, list[str]()

    def stop_requested(self) -> bool:
        """Return whether the study has been asked to stop."""
        return self._of_study.stop_requested()

    def has_stepped(self) -> None:
        """Tell the study's reporter that the job has come as far as a step."""
        self._of_study.has_stepped()

    def warn(self, message: str) -> None:
        """Keep the warning for the member's record."""
        self.warnings.append(message)

    def advanced(self, reached: float, steps: int) -> None:
        """Give the study's reporter a chance to show its progress."""
        self._of_study.may_show_progress()
