"""What a study tells its caller on the way."""

from ..case.case import Case
from ..io.study import Study
from ..solver.run.reporter import Reporter


class StudyReporter(Reporter):
    """Only rank 0 is told things."""

    def study_started(self, study: Study, first: Case, ranks: int) -> None:
        pass

    def may_show_progress(self) -> None:
        """Called often, during a member and after it."""


class MemberReporter(Reporter):
    """It keeps a member's warnings, which would otherwise come once for each."""

    def __init__(self, of_study: StudyReporter) -> None:
        self._of_study, self.clock_start, self.warnings = of_study, of_study.clock_start, list[str]()

    def stop_requested(self) -> bool:
        return self._of_study.stop_requested()

    def has_stepped(self) -> None:
        self._of_study.has_stepped()

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def advanced(self, reached: float, steps: int) -> None:
        self._of_study.may_show_progress()
