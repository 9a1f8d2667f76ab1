"""Write a study: first its plan and its ground, then a file for each member, and at last all as one file.

`studies/opening.py` creates the study, and `studies/worker.py` stores and gathers its members.
"""

import contextlib
import dataclasses
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..case.case import Case
from ..case.fields.cell_values import CellValues
from ..errors import WriteError
from ..mesh import PIECE, Box, blocks, hull, joined, overlap, shape_of, within
from .datasets import record_cell_values
from .draft import Draft
from .member import Member
from .result import FIXED_DATASETS, Result
from .study import DERIVED_MAPS, MAPS_OF_THE_GROUND, STUDY_FORMAT_VERSION, Study, blank_value
from .windows import write_window

_FEW_GAUGES, _READINGS = 20, 500


@contextlib.contextmanager
def _publishing(path: Path, extends: bool = False) -> Iterator[h5py.File]:
    """Yield an HDF5 file that appears at `path` only when it is whole.

    If `extends` is true, it starts as a copy of the file that is there.
    """
    draft = None
    try:
        draft = Draft(path)
        if extends:
            draft.start_from_final()
        with h5py.File(draft, "r+" if extends else "w") as file:
            yield file
        draft.publish()
    except Exception as error:
        if draft:
            draft.discard()
        if not isinstance(cause := (draft and draft.error) or error, OSError):
            raise
        raise WriteError(
            f"cannot write {path}: {cause.strerror}; make room and run again with -restart"
        ) from None


def create_study(
    path: Path,
    first: Result,
    plan: Sequence[Member],
    attributes: Mapping[str, Any],
    observed: Array | None,
    more_arrays: Mapping[str, CellValues],
    order: Sequence[int],
    ground: Iterable[tuple[Box, Array, Array]],
) -> None:
    """Write the file of a new study, which has no members yet.

    The grid and the ground are copied from `first`, the result at the start of a member's run. `observed` is
    the observation of a calibration. `more_arrays` holds the fields from Python that only other members have.
    `order` lists the members' numbers as they are to start. If `first` holds only a window, `ground` gives
    the heights and cos(theta) of each block of the terrain.
    """
    units = {name: first.units[name] for name in first.maps}
    units |= dict.fromkeys(DERIVED_MAPS, first.units["h"])
    with first.path.open("rb") as raw, h5py.File(raw) as source, _publishing(path) as file:
        is_window = first.window != first.mesh.whole
        for name in (name for name in FIXED_DATASETS if name in source):
            if is_window and name in ("elevation", "cos_theta"):
                file.create_dataset(
                    name, first.mesh.shape, "f8", chunks=tuple(np.minimum(first.mesh.shape, 128))
                )
            else:
                source.copy(name, file, without_attrs=name != "input")
            file[name].attrs.update(
                {key: value for key, value in source[name].attrs.items() if not key.isupper()}
            )
        if is_window:
            for box, z, cosine in ground:
                file["elevation"][box], file["cos_theta"][box] = z, cosine
        for name, table in first.tables.items():
            for key, texts in first.table(name).items():
                if not table.column(key):
                    file.create_dataset(f"places/{name}/{key}", data=texts, dtype=h5py.string_dtype())
        file["order"] = np.array(order, "i4")
        file.attrs.update(
            {name: first.attributes[name] for name in ("version", "versions", "slope", "domain", "epsilon")}
        )
        file.attrs.update(attributes, study_format_version=STUDY_FORMAT_VERSION, units=json.dumps(units))
        file.attrs["labels"] = json.dumps(first.maps)
        file["plan"] = json.dumps([dataclasses.asdict(member) for member in plan])
        record_cell_values(file, more_arrays)
        if observed is not None:
            file.create_dataset("observed", data=observed, compression="gzip")


def _store_maps(file: h5py.File, study: Study, result: Result) -> Box:
    """Copy the maps of a result into a member's file, and return the box around all that the flow changed."""
    window = result.window
    maps = {name: result.read(name, *window) for name in result.maps}
    maps |= {"deposit": result.deposit(window), "release": result.release(window)}
    is_filled = np.zeros(shape_of(window), bool)
    for name in maps.keys() - MAPS_OF_THE_GROUND:
        is_filled |= ~np.isnan(maps[name]) if np.isnan(blank_value(name)) else maps[name] != 0
    reach = hull(window, is_filled) or tuple(slice(0, 0) for _ in window)
    for name, values in maps.items():
        write_window(
            file,
            name,
            values[within(reach, window)] if is_filled.any() else values[reach],
            reach,
            _stored(study, reach),
            blank_value(name),
        )
    if (cover := result.wall_cover(window)) is not None:
        write_window(file, "wall_cover", cover.astype("f2"), window, _stored(study, window))
        write_window(
            file,
            "wall_number",
            result.read("wall_number", *window).astype("i4"),
            window,
            _stored(study, window),
        )
    return reach


def _stored(study: Study, box: Box) -> Box:
    """Return the cells that a member's dataset covers. A study of an earlier format keeps its layout."""
    return box if study.attributes["study_format_version"] > 2 else study.mesh.whole


def _store_tables(file: h5py.File, study: Study, result: Result) -> None:
    """Copy the tables of places into a member's file, without the texts that the study has for all members.

    The depths at a few gauges are kept through time too, for the picture of a calibration.
    """
    for name, table in result.tables.items():
        group, shared = file.create_group(name), study.shared_texts.get(name, {})
        group.attrs["declaration"] = table.as_text()
        for key, values in result.table(name).items():
            if table.column(key):
                group.create_dataset(
                    key, data=values, dtype="f8", compression="gzip" if len(values) > _FEW_GAUGES else None
                )
            elif values != shared.get(key):
                group.create_dataset(key, data=values, dtype=h5py.string_dtype())
    if "gauges" in file and len(result.names("gauges")) <= _FEW_GAUGES:
        read_at = result.read("gauges/time")
        file["gauges/time"] = times = np.linspace(0, read_at[-1], _READINGS)
        depths = np.transpose([np.interp(times, read_at, h) for h in result.read("gauges/h").T])
        file.create_dataset("gauges/h", data=depths, dtype="f4", compression="gzip")


def _store_change_of_ground(file: h5py.File, study: Study, case: Case, changed: Box) -> None:
    """Store how a member's ground differs from the study's in the cells of `changed`, as by its dams."""
    name = "elevation" if case.elevation else "bed"
    change = np.zeros(shape_of(changed))
    for box in blocks(changed, 4 * PIECE):
        change[within(box, changed)] = np.nan_to_num(case.ground_height(box) - study.read(name, *box))
    if change.any():
        write_window(file, f"change_of_{name}", change, changed, _stored(study, changed))


def _cells_that_may_differ(case: Case, first: Case) -> Box | None:
    """Return a box around the cells in which the ground of a case may differ from that of the `first`."""
    if not (case.elevation and first.elevation and case.elevation.identity == first.elevation.identity):
        return case.mesh.whole
    dams = [item.dams for item in (case, first)]
    if len({item and item.fingerprint for item in dams}) == 1:
        return None
    return overlap(
        joined([dam.box_on(case.mesh) for item in dams if item for dam in item.dams]), case.mesh.whole
    )


def store_failure(study: Study, member: Member) -> None:
    """Write the file of a member that has failed into the study's folder."""
    with _publishing(study.folder / f"{member.number}.h5") as file:
        file.attrs["member"] = json.dumps(dataclasses.asdict(member))


def store_member(study: Study, member: Member, result: Result, case: Case, first: Case) -> None:
    """Write a member's file with its maps and tables into the study's folder. `first` is the study's case."""
    with _publishing(study.folder / f"{member.number}.h5") as file:
        reach = _store_maps(file, study, result)
        _store_tables(file, study, result)
        if changed := _cells_that_may_differ(case, first):
            _store_change_of_ground(file, study, case, changed)
        inputs = json.loads(result.attributes["input_files"])
        member = dataclasses.replace(
            member, reach=[[part.start, part.stop] for part in reach], input_files=inputs
        )
        file.attrs["solve_seconds"] = result.attributes["solve_seconds"]
        file.attrs["member"] = json.dumps(dataclasses.asdict(member))


def _copy_members(study: Study, numbers: Iterable[int], target: h5py.Group) -> None:
    for number in numbers:
        with study.group_of(number) as own:
            assert own is not None
            own.copy(own, target, str(number))


def pack_batch(study: Study, number: int) -> None:
    """Move the files of all members in the batch of this one into a single file."""
    numbers = study.batch_of(number)
    with _publishing(study.batch_file(number)) as file:
        _copy_members(study, numbers, file)
    for packed in numbers:
        (study.folder / f"{packed}.h5").unlink(missing_ok=True)


def _unpack_batch(study: Study, number: int) -> None:
    """Give each member in the batch of this one its own file again."""
    for packed in study.batch_of(number):
        with study.group_of(packed) as own, _publishing(study.folder / f"{packed}.h5") as file:
            assert own is not None
            file.attrs.update(own.attrs)
            for name in own:
                own.copy(name, file)
    study.batch_file(number).unlink()


def drop_members(study: Study, numbers: Sequence[int]) -> None:
    """Remove the records of these members, so that the study waits for them again."""
    study.folder.mkdir(exist_ok=True)
    with _publishing(study.path, extends=True) as file:
        for number in numbers:
            file.pop(f"members/{number}", None)
    for number in numbers:
        if study.batch_file(number).exists():
            _unpack_batch(study, number)
        (study.folder / f"{number}.h5").unlink(missing_ok=True)


def gather_members(study: Study) -> None:
    """Move the files of all members into the study's own file, and remove their folder."""
    with _publishing(study.path, extends=True) as file:
        group = file.require_group("members")
        numbers = range(1, study.attributes["count"] + 1)
        _copy_members(study, [number for number in numbers if str(number) not in group], group)
    leaving = study.folder.with_suffix(".done")
    shutil.rmtree(leaving, ignore_errors=True)
    os.rename(study.folder, leaving)  # The folder must go in one step, as other jobs wait for that.
    shutil.rmtree(leaving, ignore_errors=True)
