"""Write a result for other programs."""

import contextlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..analysis.export import write_csv, write_vtk
from ..errors import InputError
from ..io.result import Result
from ..reading.declare import help_text, option
from ..reading.values import NOT_NEGATIVE, POSITIVE, Flag, Several, Text, Whole
from . import DONE
from .arguments import names_and_settings, output_file

_GROUP = "Options"


@dataclass(frozen=True)
class ExportOptions:
    output: str | None = option(_GROUP, Text("a .csv, .vtk or .vtk.series file"), None, "by default A.csv")
    times: tuple[float, ...] = option(
        _GROUP, Several(NOT_NEGATIVE), (), "the snapshots; by default all, or the last for .vtk"
    )
    layers: int = option(_GROUP, Whole(1, 1000), 16, "VTK cells over the depth")
    exaggeration: float = option(_GROUP, POSITIVE, 1.0, "stretch the depth in VTK")
    overwrite: bool = option(_GROUP, Flag(), False, "replace existing files")


HELP = f"""\
usage: python -m swme_petsc export A.h5 [-option value ...]

.csv         a row for each snapshot and cell
.vtk         one snapshot of u(x, z) on the true slope, for ParaView
.vtk.series  a .vtk file for each snapshot, and this index of their times
{help_text(ExportOptions)}"""


def main(arguments: Sequence[str]) -> int:
    paths, options = names_and_settings(arguments, ExportOptions)
    if len(paths) != 1:
        raise InputError("name one result first, as in: export A.h5 -output A.csv")
    result = Result(paths[0])
    output = Path(options.output or f"{result.path.stem}.csv")
    if not output.name.lower().endswith((".csv", ".vtk", ".vtk.series")):
        raise InputError(f"-output: {output} must end in .csv, .vtk or .vtk.series")
    suffix = output.suffix.lower()
    if suffix == ".vtk" and len(options.times) > 1:
        raise InputError(f"-times: a .vtk file holds one snapshot; use -output {output}.series")
    snapshots = [result.snapshot_at(time) for time in options.times] or list(range(len(result.time)))
    with contextlib.ExitStack() as files:
        draft = files.enter_context(output_file(output, options.overwrite))
        if suffix == ".csv":
            write_csv(result, snapshots, draft)
        elif suffix == ".vtk":
            write_vtk(result, snapshots[-1], options.layers, options.exaggeration, draft)
        else:
            stem = output.name[: -len(".vtk.series")]
            members = {k: output.with_name(f"{stem}_{k:04d}.vtk") for k in snapshots}
            for k, member in members.items():
                piece = files.enter_context(output_file(member, options.overwrite))
                write_vtk(result, k, options.layers, options.exaggeration, piece)
            index = [{"name": member.name, "time": result.time[k]} for k, member in members.items()]
            draft.write_text(json.dumps({"file-series-version": "1.0", "files": index}, indent=1))
    print(f"wrote {output}")
    return DONE
