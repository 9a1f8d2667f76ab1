"""Implement the command `export`, which writes a result or a study as CSV, VTK or a raster."""

import contextlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..analysis.exports.csv_text import write_readings_csv, write_rows
from ..analysis.exports.place_tables import write_place_table
from ..analysis.exports.raster_export import (
    projection_text,
    remove_side_files,
    write_ascii_grid,
    write_geotiff,
)
from ..analysis.exports.snapshot_export import write_csv, write_vtk
from ..analysis.of_studies.dam_results import write_heights_csv
from ..analysis.of_studies.study_statistics import write_members_csv
from ..analysis.quantities import MapData, Quantity, require_two_dimensions
from ..analysis.runs import runs_of
from ..errors import InputError
from ..io.built_in_tables import BUILT_IN_TABLES
from ..io.grid_file import GridFile
from ..io.result import Result
from ..io.study import Study
from ..reading.text.declare import help_text, option
from ..reading.text.values import NOT_NEGATIVE, POSITIVE, Flag, Several, Text, Whole
from . import DONE
from .arguments import names_and_settings, output_file
from .console import warn
from .study_map_options import StudyMapOptions

_GROUP = "Options"
_RASTERS = {".tif": write_geotiff, ".tiff": write_geotiff, ".asc": write_ascii_grid}


@dataclass(frozen=True)
class ExportOptions(StudyMapOptions):
    """The options of the command `export`."""

    output: str | None = option(
        _GROUP,
        Text("a .csv, .vtk, .vtk.series, .tif or .asc file"),
        None,
        "The file to write, whose ending chooses the format. For the result A.h5, the default is A.csv, or "
        "A_FIELD.tif with -field.",
    )
    field: str | None = option(
        _GROUP,
        Text("a name"),
        None,
        "The quantity that a raster shows, with the same names as for plot. The default is max_h.",
    )
    times: tuple[float, ...] = option(
        _GROUP,
        Several(NOT_NEGATIVE),
        (),
        "The times of the snapshots to write. The default is all of them, or the last for a .vtk file or a "
        "raster.",
    )
    gauges: bool = option(
        _GROUP,
        Flag(),
        False,
        "Write the readings of the gauges as CSV, or of a study each member's peaks there.",
    )
    walls: bool = option(
        _GROUP,
        Flag(),
        False,
        "Write the loads on the walls through time as CSV, or of a study each member's peak loads.",
    )
    dams: bool = option(
        _GROUP, Flag(), False, "Write the volumes over, round and behind each dam, and its freeboard, as CSV."
    )
    heights: bool = option(
        _GROUP, Flag(), False, "Write the height that each scenario of the command `dam` needs, as CSV."
    )
    peaks: bool = option(
        _GROUP,
        Flag(),
        False,
        "With -gauges, -sections or -walls, write the peaks of a result in place of its readings.",
    )
    sections: bool = option(
        _GROUP,
        Flag(),
        False,
        "Write the discharge and the volume across the sections as CSV, or of a study their peaks.",
    )
    table: str | None = option(
        _GROUP, Text("a name"), None, "Write a table of places as CSV, such as that of your own monitor."
    )
    layers: int = option(_GROUP, Whole(1, 1000), 16, "The number of cells over the depth in a VTK file.")
    exaggeration: float = option(_GROUP, POSITIVE, 1.0, "The factor that stretches the depth in a VTK file.")
    overwrite: bool = option(_GROUP, Flag(), False, "Replace the files if they exist.")

    @property
    def tables(self) -> list[str]:
        """Return the names of the tables of places that the options ask for."""
        names = [name for name in BUILT_IN_TABLES if getattr(self, name)]
        return [*names, self.table] if self.table else names


HELP = f"""\
usage: swme-petsc export A.h5 [-option value ...]

.csv         a row for each snapshot and cell
.vtk         one snapshot of the velocity field on the true slope, for ParaView
.vtk.series  a .vtk file for each snapshot, and this index of their times
.tif, .asc   one field of a run in two dimensions, for a GIS

Of a study it writes a CSV of the members, with -gauges, -walls or -dams a CSV of their peaks there,
and with -exceeds, -quantile, -member or -worst_member a map.
{help_text(ExportOptions)}"""


def _export_raster(result: Result, options: ExportOptions, output: Path) -> None:
    if output.suffix.lower() not in _RASTERS:
        raise InputError("-field is for a raster; end -output in .tif or .asc, or remove -field")
    require_two_dimensions(result, "a raster")
    quantity = Quantity(result, options.field or "max_h")
    if len(options.times) > quantity.has_snapshots:
        raise InputError(
            f"-times: a raster of {quantity.name} takes {'one time' if quantity.has_snapshots else 'none'}"
        )
    snapshot = result.snapshot_at(options.times[0]) if options.times else -1
    _write_raster(result, quantity.layer(snapshot), options, output)


def _write_raster(result: GridFile, layer: MapData, options: ExportOptions, output: Path) -> None:
    with output_file(output, options.overwrite) as draft:
        _RASTERS[output.suffix.lower()](result, layer, draft)
        if output.suffix.lower() == ".asc" and result.mesh.crs:
            with output_file(output.with_suffix(".prj"), options.overwrite) as sidecar:
                sidecar.write_text(projection_text(result))
        elif output.suffix.lower() == ".asc" and output.with_suffix(".prj").exists():
            warn(
                f"{result.path} has no coordinate system, so {output.with_suffix('.prj')} is not its own; "
                "delete it"
            )
        remove_side_files(output)
    print(f"wrote {output}")


def _export_places(file: Result | Study, options: ExportOptions) -> None:
    group, *others = options.tables
    output = Path(options.output or f"{file.path.stem}_{group}.csv")
    if (
        others
        or options.field
        or options.times
        or replace(options, worst_member=False).asks_for_a_study_map
        or output.suffix.lower() != ".csv"
    ):
        raise InputError(
            "give one of -gauges, -sections, -walls, -dams and -table, with no -field or -times, and end "
            "-output in .csv"
        )
    with output_file(output, options.overwrite) as draft:
        if (
            isinstance(file, Result)
            and "time" in file.datasets_of(group)
            and not (options.peaks or options.table)
        ):
            write_readings_csv(file, group, draft)
        else:
            write_place_table(runs_of(file), group, draft, options.worst_member)
    print(f"wrote {output}")


def _export_heights(study: Study, options: ExportOptions) -> None:
    output = Path(options.output or f"{study.path.stem}_heights.csv")
    if output.suffix.lower() != ".csv":
        raise InputError("-output: the table of -heights must end in .csv")
    with output_file(output, options.overwrite) as draft:
        write_heights_csv(study, draft)
    print(f"wrote {output}")


def _export_study(study: Study, options: ExportOptions) -> None:
    if options.times:
        raise InputError(f"a study keeps no snapshots; `rerun {study.path} 1` gives those of a member")
    if study.missing:
        warn(f"{study.path}: {study.missing}")
    if options.heights:
        return _export_heights(study, options)
    if options.tables:
        return _export_places(study, options)
    two_d = study.mesh.dimensions == 2
    is_map = (
        options.field or options.asks_for_a_study_map or Path(options.output or "").suffix.lower() in _RASTERS
    )
    ending = f"{options.field or 'max_h'}.{'tif' if two_d else 'csv'}" if is_map else "members.csv"
    output = Path(options.output or f"{study.path.stem}_{ending}")
    layer = options.map_of(study, options.field) if is_map else None
    if not (layer and two_d):
        endings = [".csv"]
    elif layer.caveat:  # An ASCII grid has no place to say what is missing.
        endings = [".tif", ".tiff"]
    else:
        endings = list(_RASTERS)
    if output.suffix.lower() not in endings:
        raise InputError(f"-output: this export of {study.path} must end in {' or '.join(endings)}")
    if layer and two_d:
        return _write_raster(study, layer, options, output)
    with output_file(output, options.overwrite) as draft:
        if layer:
            rows = zip(study.x.tolist(), layer.values(study.mesh.whole).tolist(), strict=True)
            write_rows(draft, ["x", "; ".join(filter(None, (layer.label, layer.caveat)))], rows)
        else:
            write_members_csv(study, draft)
    print(f"wrote {output}")


def main(arguments: Sequence[str]) -> int:
    """Export the result or the study that the arguments name, and return the exit status."""
    paths, options = names_and_settings(arguments, ExportOptions)
    if len(paths) != 1:
        raise InputError("name one result first, as in: export A.h5 -output A.csv")
    if GridFile(paths[0]).is_study:
        _export_study(Study(paths[0]), options)
        return DONE
    if options.asks_for_a_study_map or options.heights:
        raise InputError(
            f"-exceeds, -quantile, -member, -worst_member and -heights are for a study, and {paths[0]} is "
            f"one run; remove "
            "them"
        )
    if options.peaks and not options.tables:
        raise InputError("-peaks goes with -gauges or -walls; add one of them, or remove it")
    result = Result(paths[0])
    if not result.complete:
        warn(
            f"{result.path} is unfinished, so its peaks and its deposit are not final; continue it with "
            "-restart"
        )
    if options.tables:
        _export_places(result, options)
        return DONE
    ending = f"_{options.field}.tif" if options.field else ".csv"
    output = Path(options.output or result.path.stem + ending)
    suffix = output.suffix.lower()
    if options.field or suffix in _RASTERS:
        _export_raster(result, options, output)
        return DONE
    if not output.name.lower().endswith((".csv", ".vtk", ".vtk.series")):
        raise InputError(f"-output: {output} must end in .csv, .vtk or .vtk.series, or in .tif or .asc")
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
