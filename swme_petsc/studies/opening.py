"""Create a study on disk, or join the one that is there.

Each kind of study describes itself as a `Design`, which the `Worker` passes to `open_study`.
"""

import contextlib
import glob
import json
import os
import shutil
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

from mpi4py import MPI

from ..arrays import Array
from ..case.case import Case
from ..case.fields.cell_values import CellValues
from ..case.record import checksum, identity, schedule
from ..errors import InputError
from ..io.earlier import check_same_system
from ..io.lock import exclusive
from ..io.member import FAILED, Member
from ..io.result import Result
from ..io.study import Study
from ..io.study_writer import create_study, drop_members
from ..reading.text.entries import Entry
from ..solver.ranks.collective import errors_shared, on_root
from ..solver.run.assembly import Extensions
from ..solver.run.simulation import simulate
from ..solver.run.whole_ground import ground_blocks
from .claims import Claims, has_workers
from .input_files import InputFiles
from .reporters import MemberReporter, StudyReporter

# A job waits this long for another one to create the study.
_PATIENCE_SECONDS = 600.0


@dataclass(frozen=True)
class Design:
    """The description of a study, with the case of its `first` member and the `count` of all members.

    A restart must not change what enters its `checksum`.
    """

    first: Case
    count: int
    settings: dict[str, Any]  #: These are the study's own settings, by the names of their options.
    checksums: list[str]  #: These are the checksums of the members' cases, and of any other input.
    inputs: InputFiles
    extensions: Extensions
    #: This lists the members, and is empty if they are chosen on the way, as in a calibration.
    plan: list[Member] = field(default_factory=list)
    observed: Array | None = None
    #: These are the arrays and functions from Python that some member has, but not the first.
    more_arrays: dict[str, CellValues] = field(default_factory=dict)
    retries: bool = False  #: This says whether the members that failed are run again.
    #: These are the checksums of the scenarios or the observations, which no member records as its own.
    input_files: dict[str, str] = field(default_factory=dict)
    #: This lists the members' numbers in the order in which they start, if that is not their own.
    order: Sequence[int] = ()

    @property
    def options(self) -> dict[str, Any]:
        """Return the study's settings and the unvaried options of its case, for a restart to compare."""
        varied = {name.removeprefix("vary_") for name in self.settings}
        of_case = identity(self.first) | schedule(self.first)
        return self.settings | {name: text for name, text in of_case.items() if name not in varied}

    @property
    def checksum(self) -> str:
        """Return the checksum that identifies the study by its settings, its inputs and its members."""
        members = [(item.name, item.weight, *filter(None, [item.return_period])) for item in self.plan]
        return checksum([self.settings, self.checksums, members])


def study_path(entries: Sequence[Entry], ending: str) -> Path:
    """Return the path of the study's file, which is -output if that is given.

    The default is ENDING.h5, or STEM_ENDING.h5 if there is an options file with that stem.
    """
    given = {entry.name: entry.text.strip() for entry in entries}
    stem = f"{PurePath(given['options_file']).stem}_" if "options_file" in given else ""
    return Path(os.path.expanduser(given.get("output") or f"{stem}{ending}.h5"))


def check_side_files(first: Case, paths: Sequence[Path]) -> None:
    """Refuse to start a study that could not write these files beside its own at the end."""
    origin, options = first.given.get("options_file"), first.options
    may_replace = options.overwrite or (options.restart and first.output.exists())
    for path in paths:
        if path == first.output or (origin and path.exists() and path.samefile(origin.text)):
            raise InputError(f"-output: the study would replace {path}; choose another name")
        if path.exists() and not may_replace:
            raise InputError(f"-output: {path} exists; add -overwrite to replace it, or choose another name")


def _differs_in_structures_alone(study: Study, design: Design) -> bool:
    """Return whether a study of format 2 is this one, although today's walls or dams have other checksums.

    Those checksums are taken of the shapes as the grid gets them, which have been corrected since.
    """
    before, now = json.loads(study.attributes["options"]), json.loads(json.dumps(design.options))
    if study.attributes["study_format_version"] > 2 or not before.keys() & {"walls", "dams"}:
        return False
    changed = {name for name in before | now if before.get(name) != now.get(name)}
    stored = [(member.name, member.weight, member.values) for member in study.members]
    planned = [(member.name, member.weight, member.values) for member in design.plan]
    read = {digest for member in study.members for digest in member.input_files.values()}
    read.update(json.loads(study.attributes.get("input_files", "{}")).values())
    return (
        changed <= {"walls", "dams"}
        and planned in ([], stored)
        and read <= {*design.inputs.digests, *design.input_files.values()}
    )


def _is_continued(design: Design) -> bool:
    """Return whether the job continues an existing study. Raise if it may neither continue nor replace it."""
    path, options = design.first.output, design.first.options
    if not os.path.lexists(path):
        return False
    if options.restart or design.retries:
        study, now = Study(path), design.options
        if study.attributes["checksum"] == design.checksum or _differs_in_structures_alone(study, design):
            check_same_system(study, design.first)
            return True
        before = json.loads(study.attributes["options"])
        changes = [
            f"-{name} was {before.get(name, 'not set')} and is now {now.get(name, 'not set')}"
            for name in before | now
            if before.get(name) != now.get(name)
        ]
        raise InputError(
            f"-restart: {path} holds another study: "
            f"{'; '.join(changes[:3]) or 'its members or files differ'}. "
            "Undo the change or choose another -output"
        )
    if not (options.overwrite and path.is_file()):
        raise InputError(f"-output: {path} exists; add -restart to continue it or -overwrite to replace it")
    return False


def _create(design: Design, first: Result) -> None:
    """Write the study's file and folder, with the ground of the trial run `first`."""
    path = design.first.output
    if not design.first.options.restart:
        for folder in path.parent.glob(f"{glob.escape(path.name)}.*.members"):
            if has_workers(folder):
                raise InputError(
                    f"-output: another job is writing {path}; wait for it, or join it with -restart"
                )
            shutil.rmtree(folder)
    attributes = dict(count=design.count, checksum=design.checksum)
    texts = dict(settings=json.dumps(design.settings), options=json.dumps(design.options))
    texts["input_files"] = json.dumps(design.input_files)
    Study.folder_of(path, design.checksum).mkdir(exist_ok=True)
    order, ground = design.order or range(1, design.count + 1), ground_blocks(design.first)
    create_study(
        path, first, design.plan, attributes | texts, design.observed, design.more_arrays, order, ground
    )


def _forget_failures(study: Study) -> None:
    """Remove the records of the members that failed, so that they are run again."""
    if not any(member.status == FAILED for member in study.members):
        return
    if has_workers(study.folder):
        raise InputError(f"-retry_failed: another job is writing {study.path}; wait until it has ended")
    # Jobs that start together take turns, and each looks anew, so that none drops what another has rerun.
    claims = Claims(study.folder)
    study.folder.mkdir(exist_ok=True)
    with claims.alive():
        while claims.take("retry") is None and study.folder.is_dir():
            time.sleep(0.1)
        study = Study(study.path)
        if failed := [member.number for member in study.members if member.status == FAILED]:
            drop_members(study, failed)


def _enter(design: Design, trial: Path | None, presence: contextlib.ExitStack) -> Study:
    """Create the study from the `trial` run or join it, and show other jobs that this one works on it.

    One job does so at a time. Otherwise a job with -overwrite could take a new folder for an abandoned one.
    """
    path = design.first.output
    with exclusive(path, _PATIENCE_SECONDS):
        if not _is_continued(design):  # Another job of an array may have been faster.
            if trial is None:
                raise InputError(f"-restart: {path} has just been removed; run the command again")
            _create(design, Result(trial))
        elif design.retries:
            _forget_failures(Study(path))
        study = Study(path)
        presence.enter_context(Claims(study.folder).alive())
    return study


def open_study(
    design: Design, comm: MPI.Comm, group: MPI.Comm, reporter: StudyReporter, presence: contextlib.ExitStack
) -> Study:
    """Return the study on all ranks, after creating it unless the job continues one.

    For a new study, the first `group` of ranks sets the first member up on trial, which compiles the kernels
    once and gives the ground. With -retry_failed, a continued study forgets its failed members. Other
    jobs leave the study's folder alone until `presence` is closed.
    """
    path = design.first.output
    if not on_root(comm, lambda: _is_continued(design)):
        with contextlib.ExitStack() as cleanup:

            def scratch() -> str:
                try:
                    return cleanup.enter_context(
                        tempfile.TemporaryDirectory(".partial", f"{path.name}.", path.parent)
                    )
                except OSError as error:
                    raise InputError(
                        f"-output: cannot write {path}: {error.strerror}; choose another place"
                    ) from None

            trial = Path(on_root(comm, scratch), "trial.h5")
            options = replace(design.first.options, output=str(trial), max_steps=0, restart=False)
            with errors_shared(comm):
                if comm.rank < group.size:
                    simulate(
                        replace(design.first, options=options),
                        group,
                        MemberReporter(reporter),
                        design.extensions,
                        is_brief=True,
                    )
            study = on_root(comm, lambda: _enter(design, trial, presence))
    else:
        study = on_root(comm, lambda: _enter(design, None, presence))
    has_structures = design.first.walls or design.first.dams
    if comm.rank == 0 and study.attributes["study_format_version"] == 2 and has_structures:
        reporter.warn(
            f"{path} was begun by a release whose dams hold too much and whose walls may leak, and its "
            "finished members stay as they are; to run them again, give -overwrite"
        )
    return study
