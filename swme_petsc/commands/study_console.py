"""Print the header, the progress and the summary of a study, for `ensemble`, `calibrate` and `dam`."""

import contextlib
import math
import os
import time
from collections.abc import Iterable
from typing import Any

from ..case.case import Case
from ..io import member as statuses
from ..io.study import BATCH_SIZE, Study
from ..studies.reporters import StudyReporter
from . import DONE, FAILED, STOPPED_EARLY, launcher
from .console import describe, progress_bar, say, warn

_MOST_LISTED, _MOST_WARNINGS = 5, 12


class StudyConsole(StudyReporter):
    """The reporter of a study on the command line, which shows the members done and the time left.

    It draws a progress bar on a terminal, and prints lines at growing intervals in a log.
    """

    def __init__(self) -> None:
        self.clock_start, self._next_look, self._pause = launcher.STARTED, math.inf, 2.0
        self._bar: Any = None

    def warn(self, message: str) -> None:
        """Print a warning."""
        warn(message)

    def stop_requested(self) -> bool:
        """Return whether this process has caught a signal to stop."""
        return bool(launcher.signals_caught)

    def has_stepped(self) -> None:
        """Tell the job script that this job has made a step."""
        launcher.report_status("stepped")

    def _count_done(self) -> int:
        with contextlib.suppress(OSError):
            endings = [name.rpartition(".")[2] for name in os.listdir(self._study.folder)]
            return min(
                endings.count("h5") + BATCH_SIZE * endings.count("batch"),
                int(self._study.attributes["count"]),
            )
        return int(self._study.attributes["count"])

    def study_started(self, study: Study, first: Case, ranks: int) -> None:
        """Print the header of the `first` member's case, and the settings of the study."""
        self._study, self._began = study, time.monotonic()
        self._at_first = self._shown = self._count_done()
        self._next_look = self._began + self._pause
        shown = {name: value for name, value in study.settings.items() if name != "scenarios"}
        settings = ", ".join(f"{name.removeprefix('vary_')} {value}" for name, value in shown.items())
        say(describe(first, ranks))
        say(f"  study     {study.attributes['count']} members" + (f": {settings}" if settings else ""))
        if self._at_first:
            say(f"  restart   {self._at_first} members are done already")
        self._bar = progress_bar("{n} of {total} runs", self._at_first, study.attributes["count"])

    def study_ended(self) -> None:
        """Remove the progress bar, if there is one."""
        if self._bar is not None:
            self._bar.close()

    def may_show_progress(self) -> None:
        """Print the number of members done and the time left, if more are done and an update is due."""
        if (now := time.monotonic()) < self._next_look:
            return
        done, count = self._count_done(), self._study.attributes["count"]
        self._next_look = now + 1
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
            self._bar.refresh()
        elif done > self._shown:
            left = (now - self._began) * (count - done) / (done - self._at_first)
            say(f"{done} of {count} members done, about {left:.0f} s left")
            self._pause = min(1.5 * self._pause, 300)
            self._shown, self._next_look = done, now + self._pause


def summarise(study: Study, reason: str, lines: Iterable[str], warnings: Iterable[str]) -> None:
    """Print the warnings, the first few failures, the state of the study, and the command's own `lines`.

    `reason` says why the study stopped early, and is "" if it did not.
    """
    warnings = list(warnings)
    for warning in warnings[:_MOST_WARNINGS]:
        warn(warning)
    if more := len(warnings[_MOST_WARNINGS:]):
        warn(f"there are {more} more kinds of warning, which `report` and `export` list")
    failed = [member for member in study.members if member.status == statuses.FAILED]
    for member in failed[:_MOST_LISTED]:
        warn(f"member {member.number} failed: {member.message}")
    say(
        f"{reason}; {study.missing}"
        if reason
        else study.missing or f"all {len(study.members)} members are done"
    )
    for line in lines:
        say(f"  {line}")
    advice = "; continue it with -restart" if reason else "; -retry_failed runs those again" if failed else ""
    say(f"  study     {study.path}{advice}")


def has_results(study: Study) -> bool:
    """Return whether any member with a weight is done, so that maps and statistics can be made."""
    return any(member.status == statuses.DONE and member.weight for member in study.members)


def exit_status(study: Study, reason: str) -> int:
    """Return the exit status of a study. `reason` says why it stopped early, and is "" if it did not."""
    return STOPPED_EARLY if reason else FAILED if study.missing else DONE
