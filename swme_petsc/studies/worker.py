"""Run the members of a study on groups of ranks, each of which takes the next member when it is free.

Each kind of study makes a `Worker` on every rank. Several jobs may work on the same study.
"""

import contextlib
import functools
import gc
import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from ..case.case import Case
from ..case.record import case_checksum, options_file
from ..errors import InputError, RunError, WriteError
from ..io.earlier import check_same_system
from ..io.member import DONE, FAILED, Member
from ..io.result import Result
from ..io.study import BATCH_SIZE, Study
from ..io.study_writer import gather_members, pack_batch, store_failure, store_member
from ..solver.ranks.collective import abort_on_unexpected_error, errors_shared, on_root
from ..solver.run.simulation import simulate
from .claims import Claims
from .input_files import CURE
from .member_cases import MemberCases
from .member_plans import MemberPlan
from .opening import Design, open_study
from .reporters import MemberReporter, StudyReporter

# While other jobs finish their members, the pauses between two looks at the disk grow from the first to the
# last.
_FIRST_PAUSE, _LAST_PAUSE = 0.2, 30.0


class Stopped(Exception):
    """The job must end before its study does."""


@contextlib.contextmanager
def group_of(comm: MPI.Comm, size: int) -> Iterator[MPI.Comm]:
    """Split `comm` into groups of `size` ranks that each run one member at a time, and yield this rank's.

    An unexpected exception in the block aborts the whole job.
    """
    if comm.size % size:
        raise InputError(f"-ranks_per_member {size} does not divide the {comm.size} ranks; change either")
    group = comm.Split(comm.rank // size, comm.rank)
    try:
        with abort_on_unexpected_error(comm):
            yield group
    finally:
        group.Free()


class Worker:
    """One rank's part in a study: with its group, it claims members, runs them and stores their results."""

    def __init__(
        self,
        design: Design,
        cases: MemberCases,
        comms: tuple[MPI.Comm, MPI.Comm],
        reporter: StudyReporter,
        more_figures: Callable[[Result], dict[str, float]] | None = None,
    ) -> None:
        """Open the study. All ranks of the job must do this together.

        `comms` holds the communicators of the whole job and of this rank's group. `more_figures` computes
        further figures from a member's result, such as its misfit.
        """
        self._comm, self._group = comms
        self._cases, self._reporter, self._more_figures = cases, reporter, more_figures
        self._first, self._extensions, self._has_worked = design.first, design.extensions, False
        self._inputs, self._checksums = design.inputs, design.checksums if design.plan else []
        self._presence = contextlib.ExitStack()
        self.study = open_study(design, *comms, reporter, self._presence)
        cases.share_the_ground(design.first, design.extensions, self._comm)
        self._gathered = on_root(self._comm, self.study.gathered)
        self._claims = Claims(self.study.folder)

    def _reason_to_stop(self) -> str:
        limit = self._first.options.wall_time
        if self._reporter.stop_requested():
            return "stopped by a signal"
        if limit and self._has_worked and time.monotonic() - self._reporter.clock_start > 0.95 * limit - 1:
            return "stopped ahead of -wall_time"
        return ""

    def _is_finished(self, number: int) -> bool:
        study = self.study  # A member moves from its own file to its batch's, and then to the study's.
        files = study.folder / f"{number}.h5", study.batch_file(number)
        return number in self._gathered or any(map(Path.exists, files)) or not study.folder.is_dir()

    def _pack_if_due(self, number: int) -> None:
        """Move the batch of a member into one file if all of it is finished, so that the files stay few."""
        study, batch = self.study, self.study.batch_of(number)
        if study.attributes["study_format_version"] < 3 or study.attributes["count"] <= BATCH_SIZE:
            return
        task = study.batch_file(number).name
        if all(map(self._is_finished, reversed(batch))) and self._claims.take(task) is not None:
            if not study.batch_file(number).exists():
                pack_batch(study, number)
            for name in (*map(str, batch), task):
                self._claims.forget(name)

    def _claim(self, numbers: Iterator[int]) -> tuple[int, int] | str | None:
        """Return the next free member and its attempt, or why to stop, or None if no member is free."""
        for number in numbers:
            if self._is_finished(number):
                continue
            if reason := self._reason_to_stop():
                return reason
            # Its worker may have finished and left since the first look.
            if (attempt := self._claims.take(str(number))) is not None and not self._is_finished(number):
                return number, attempt
        return None

    def _pauses(self) -> Iterator[None]:
        """Yield after ever longer pauses, each of which ends early if the job must stop."""
        pause = _FIRST_PAUSE
        while True:
            until = time.monotonic() + pause
            while time.monotonic() < until and not self._reason_to_stop():
                time.sleep(0.05)
            pause = min(1.5 * pause, _LAST_PAUSE)
            yield

    def _wait_for_other_jobs(self, numbers: list[int]) -> list[int]:
        """Wait until all these members are finished, one of them is free to take, or the job must stop.

        Return the members that are not finished.
        """
        pauses = self._pauses()
        while numbers := [number for number in numbers if not self._is_finished(number)]:
            self._has_worked = True
            if self._reason_to_stop() or not all(self._claims.is_held(str(number)) for number in numbers):
                break
            self._reporter.may_show_progress()
            next(pauses)
        return numbers

    def _output_of(self, number: int, attempt: int) -> Path:
        """Return the output path of this attempt at a member, and move any earlier checkpoint there."""
        path = self.study.folder / f"{number}.{attempt}.run"
        for earlier in self.study.folder.glob(f"{number}.*.run"):
            earlier.replace(path)
        return path

    def _attempt(self, plan: MemberPlan, number: int, output: Path) -> tuple[Member, Case | None, bool]:
        """Run a member. Return its record, its case if it is done, and whether it failed for its input."""
        member, reporter = plan.as_member(number), MemberReporter(self._reporter)
        try:
            with errors_shared(self._group):
                case = self._cases.of(plan)
                check_same_system(self.study, case)
            # The comment lines of the options file describe this job alone, so the record leaves them out.
            lines = [
                line for line in options_file(case).splitlines(keepends=True) if not line.startswith("#")
            ]
            member = replace(member, options="".join(lines), identity=case_checksum(case))
            options = replace(case.options, output=str(output), restart=True)
            outcome = simulate(
                replace(case, options=options), self._group, reporter, self._extensions, is_brief=True
            )
            if not outcome.complete:
                raise Stopped(outcome.reason)
            figures = {**outcome.figures, "steps": outcome.steps, "time": outcome.time}
            if more_figures := self._more_figures:
                figures |= on_root(self._group, lambda: more_figures(Result(output)))
            return replace(member, status=DONE, figures=figures, warnings=reporter.warnings), case, False
        except WriteError:
            raise
        except (InputError, RunError) as error:
            return (
                replace(member, status=FAILED, message=str(error), figures={}),
                None,
                isinstance(error, InputError),
            )

    def _completed(self, member: Member, result: Result) -> Member:
        warnings = list(dict.fromkeys([*result.attributes["warnings"].splitlines(), *member.warnings]))
        return replace(
            member,
            warnings=warnings,
            choices=json.loads(result.attributes["choices"]),
            notes=result.attributes["notes"].splitlines(),
        )

    def _discard_if_touched(self, output: Path) -> bool:
        """Return whether an input file was touched, and delete a member's output if it may have been."""
        was_touched = True
        try:
            was_touched = self._inputs.check()
        finally:
            if was_touched:
                output.unlink(missing_ok=True)
        return was_touched

    def _run_member(self, plan: MemberPlan, number: int, attempt: int) -> None:
        """Run a member, and store its record and maps.

        The member runs anew if an input file was touched or unreadable meanwhile. If it fails for bad input,
        it gets one more try.
        """
        output, has_failed = on_root(self._group, lambda: self._output_of(number, attempt)), False
        on_root(self._group, self._inputs.check)
        while True:
            try:
                member, case, is_bad_input = self._attempt(plan, number, output)
            except Stopped:  # Its checkpoint must not hold changed input either.
                on_root(self._group, lambda: self._discard_if_touched(output))
                raise
            was_touched = on_root(self._group, lambda: self._discard_if_touched(output))
            if not (was_touched or (is_bad_input and not has_failed)):
                break
            has_failed = is_bad_input
            on_root(self._group, lambda: output.unlink(missing_ok=True))
            self._cases.cache.clear()
        if self._checksums and member.status == DONE and member.identity != self._checksums[number - 1]:
            on_root(self._group, output.unlink)
            raise InputError(f"an input of member {number} has changed since the study began; {CURE}")

        def store() -> None:
            if case:
                result = Result(output)
                store_member(self.study, self._completed(member, result), result, case, self._first)
            else:
                store_failure(self.study, member)
            output.unlink(missing_ok=True)
            self._pack_if_due(number)

        on_root(self._group, store)

    def _run_unclaimed(self, plans: Mapping[int, MemberPlan], numbers: list[int]) -> str:
        """Run those of the members that nobody else has. Return why the job must stop, if it must."""
        remaining = iter(numbers)
        gc.collect()
        gc.freeze()  # The collection after each member then passes over the objects of the libraries.
        try:
            while task := on_root(self._group, lambda: self._claim(remaining)):
                if isinstance(task, str):
                    return task
                self._has_worked = True
                self._run_member(plans[task[0]], *task)
                gc.collect()  # The parts of a run refer to each other, so only this frees its arrays.
                self._reporter.may_show_progress()
        except Stopped as stop:
            return str(stop)
        finally:
            gc.unfreeze()
        return ""

    def run(self, plans: Mapping[int, MemberPlan]) -> None:
        """Return when all these members are finished, here or elsewhere. All ranks of the job call this.

        Ranks that find no member wait for the others through MPI. Only rank 0 watches the other jobs.
        """
        numbers = [number for number in self.study.order if number in plans]
        while numbers:
            with errors_shared(self._comm):
                reason = self._run_unclaimed(plans, numbers)
            if reason := max(self._comm.allgather(reason)):
                raise Stopped(reason)
            numbers = on_root(self._comm, functools.partial(self._wait_for_other_jobs, numbers))

    def members(self, numbers: Sequence[int]) -> list[Member]:
        """Return the stored records of these members on all ranks of the job."""
        return on_root(self._comm, lambda: [self.study.member(number) for number in numbers])

    def _gather(self) -> None:
        """Move all members into the study's file, or wait while another job does so."""
        pauses = self._pauses()
        while self.study.folder.is_dir():
            if self._claims.take("all") is not None:
                return gather_members(self.study)
            if self._reason_to_stop():
                return
            next(pauses)

    def work(self, run_all: Callable[[], None]) -> tuple[Study, str]:
        """Call `run_all` to run the members, and gather them into one file if the study is then complete.

        Return the study, and the reason why the job stopped early, which is empty if it did not.
        """
        reason = ""
        if self._comm.rank == 0:
            self._reporter.study_started(self.study, self._first, self._comm.size)
        with errors_shared(self._comm), self._claims.alive():
            self._presence.close()
            try:
                run_all()
            except Stopped as stop:
                reason = str(stop)
            finally:
                self._reporter.study_ended()
        with errors_shared(self._comm):
            if self._comm.rank == 0 and Study(self.study.path).complete:
                with self._claims.alive():
                    self._gather()
        study = on_root(self._comm, lambda: Study(self.study.path))
        return study, reason if reason and not study.complete else ""
