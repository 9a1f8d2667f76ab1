"""Write a study: first its plan and its ground, then a file for each member, and at last all as one file.

`studies/opening.py` creates the study, and `studies/worker.py` stores and gathers its members.
"""

import contextlib
import dataclasses
import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..case.fields.cell_values import CellValues
from ..errors import WriteError
from ..mesh import Box, blocks, hull
from .datasets import record_cell_values
from .draft import Draft
from .member import DONE, Member
from .result import FIXED_DATASETS, Result
from .study import DERIVED_MAPS, STUDY_FORMAT_VERSION, Study, blank_value

_CHUNK_CELLS = 2**12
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
) -> None:
    """Write the file of a new study, which has no members yet.

    The grid and the ground are copied from `first`, the result at the start of a member's run. `observed` is
    the observation of a calibration. `more_arrays` holds the fields from Python that only other members have.
    """
    units = {name: first.units[name] for name in first.maps}
    units |= dict.fromkeys(DERIVED_MAPS, first.units["h"])
    with first.path.open("rb") as raw, h5py.File(raw) as source, _publishing(path) as file:
        for name in (name for name in FIXED_DATASETS if name in source):
            source.copy(name, file, without_attrs=name != "input")
            file[name].attrs.update(
                {key: value for key, value in source[name].attrs.items() if not key.isupper()}
            )
        file.attrs.update(
            {name: first.attributes[name] for name in ("version", "versions", "slope", "domain", "epsilon")}
        )
        file.attrs.update(attributes, study_format_version=STUDY_FORMAT_VERSION, units=json.dumps(units))
        file.attrs["labels"] = json.dumps(first.maps)
        file["plan"] = json.dumps([dataclasses.asdict(member) for member in plan])
        record_cell_values(file, more_arrays)
        if observed is not None:
            file.create_dataset("observed", data=observed, compression="gzip")


def _store_maps(file: h5py.File, result: Result) -> Box:
    """Copy the maps of a result into a member's file, and return the box around their values.

    Ground that the flow never reached takes no room.
    """
    mesh, side = result.mesh, round(_CHUNK_CELLS ** (1 / result.mesh.dimensions))
    derived = {"deposit": result.deposit, "release": lambda: result.release(mesh.whole)}
    is_filled = np.zeros(mesh.shape, bool)
    for name in (*result.maps, *derived):
        values = derived[name]() if name in derived else result.read(name)
        has_value = ~np.isnan(values) if np.isnan(blank_value(name)) else values != 0
        is_filled |= has_value
        chunks = tuple(np.minimum(mesh.shape, side))
        dataset = file.create_dataset(
            name,
            mesh.shape,
            "f8",
            chunks=chunks,
            fillvalue=blank_value(name),
            compression="gzip",
            compression_opts=1,
        )
        if reach := hull(mesh.whole, has_value):
            aligned = tuple(slice(part.start // side * side, part.stop) for part in reach)
            for box in (box for box in blocks(aligned, _CHUNK_CELLS) if has_value[box].any()):
                dataset[box] = values[box]
    return hull(mesh.whole, is_filled) or tuple(slice(0, 0) for _ in mesh.shape)


def _store_tables(file: h5py.File, result: Result) -> None:
    """Copy the tables of places into a member's file, with the cells of its walls.

    The depths at a few gauges are kept through time too, for the picture of a calibration.
    """
    for name, table in result.tables.items():
        group = file.create_group(name)
        group.attrs["declaration"] = table.as_text()
        for key, values in result.table(name).items():
            group.create_dataset(key, data=values, dtype="f8" if table.column(key) else h5py.string_dtype())
    if "gauges" in file and len(file["gauges/name"]) <= _FEW_GAUGES:
        read_at = result.read("gauges/time")
        file["gauges/time"] = times = np.linspace(0, read_at[-1], _READINGS)
        depths = np.transpose([np.interp(times, read_at, h) for h in result.read("gauges/h").T])
        file.create_dataset("gauges/h", data=depths, dtype="f4", compression="gzip")
    if (cover := result.wall_cover(result.mesh.whole)) is not None:
        file.create_dataset("wall_cover", data=cover, dtype="f2", compression="gzip")
        file.create_dataset("wall_number", data=result.read("wall_number"), dtype="i4", compression="gzip")


def store_member(study: Study, member: Member, result: Result | None) -> None:
    """Write a member's file into the study's folder, with its maps and tables if it is done."""
    with _publishing(study.folder / f"{member.number}.h5") as file:
        if result and member.status == DONE:
            reach = _store_maps(file, result)
            _store_tables(file, result)
            for name in (
                name for name in ("elevation", "bed") if name in result.units and name in study.units
            ):
                if (
                    change := np.nan_to_num(result.read(name) - study.read(name))
                ).any():  # Its dams may differ.
                    file.create_dataset(f"change_of_{name}", data=change, compression="gzip")
            inputs = json.loads(result.attributes["input_files"])
            member = dataclasses.replace(
                member, reach=[[part.start, part.stop] for part in reach], input_files=inputs
            )
            file.attrs["solve_seconds"] = result.attributes["solve_seconds"]
        file.attrs["member"] = json.dumps(dataclasses.asdict(member))


def drop_members(study: Study, numbers: Sequence[int]) -> None:
    """Remove the records of these members, so that the study waits for them again."""
    study.folder.mkdir(exist_ok=True)
    with _publishing(study.path, extends=True) as file:
        for number in numbers:
            file.pop(f"members/{number}", None)
    for number in numbers:
        (study.folder / f"{number}.h5").unlink(missing_ok=True)


def gather_members(study: Study) -> None:
    """Move the files of all members into the study's own file, and remove their folder."""
    with _publishing(study.path, extends=True) as file:
        group = file.require_group("members")
        for number in range(1, study.attributes["count"] + 1):
            if str(number) not in group:
                with (study.folder / f"{number}.h5").open("rb") as raw, h5py.File(raw) as own:
                    own.copy("/", group, str(number))
    leaving = study.folder.with_suffix(".done")
    shutil.rmtree(leaving, ignore_errors=True)
    os.rename(study.folder, leaving)  # The folder must go in one step, as other jobs wait for that.
    shutil.rmtree(leaving, ignore_errors=True)
