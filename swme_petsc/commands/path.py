"""Implement the command `path`, which measures the runout, its angle and the peaks along a line."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..analysis.exports.csv_text import write_rows
from ..analysis.paths import along_path
from ..analysis.paths.path_line import read_line
from ..analysis.plots.plot_basics import as_label, save
from ..analysis.runs import Run, opened, runs_of
from ..case.fields.cell_values import is_result
from ..errors import InputError
from ..io.grid_file import GridFile
from ..io.member_view import MemberView
from ..io.result import Result
from ..io.study import Study
from ..reading.text.declare import help_text, option
from ..reading.text.values import NOT_NEGATIVE, POSITIVE, Flag, Text
from . import DONE
from .arguments import names_and_settings, output_file, short_names
from .console import warn

_GROUP = "Options"


@dataclass(frozen=True)
class PathOptions:
    """The options of the command `path`."""

    pressure: float | None = option(
        _GROUP, NOT_NEGATIVE, None, "The peak pressure that marks the runout, in place of -depth.", "Pa"
    )
    depth: float | None = option(
        _GROUP,
        NOT_NEGATIVE,
        None,
        "The peak depth that marks the runout. Without -pressure and -speed, the default is 0.1.",
    )
    speed: float | None = option(
        _GROUP, NOT_NEGATIVE, None, "The peak speed that marks the runout, in place of -depth."
    )
    corridor: float | None = option(
        _GROUP,
        POSITIVE,
        None,
        "The distance to each side of the line within which cells count. The default is 5 % of the line's "
        "length.",
    )
    line: str = option(
        _GROUP, Text("a name or a number"), "", "The line to follow, in a file that has several."
    )
    member: str | None = option(
        _GROUP, Text("a name or a number"), None, "The one member of a study to follow. By default, all are."
    )
    path_layer: str = option(
        _GROUP, Text("a name"), "", "The layer that holds the line, in a file that has several."
    )
    output: str | None = option(
        _GROUP,
        Text("a .csv, .png, .pdf or .svg file"),
        None,
        "The file of the table or of the plot; the other is written beside it. For the result A.h5, the "
        "default is A_path.csv.",
    )
    overwrite: bool = option(_GROUP, Flag(), False, "Replace the files if they exist.")


HELP = f"""\
usage: swme-petsc path A.h5 [B.h5 ...] LINE [-option value ...]

A.h5 is a result or a study. LINE is a GIS file or a table of x and y; results in one dimension need none.
Prints the furthest point along it at which a peak field exceeds the threshold, and the horizontal distance,
the drop and the angle from the line's upper end to there. Writes a table and a plot of the peaks along it.
{help_text(PathOptions)}"""


def _threshold(options: PathOptions) -> tuple[str, float]:
    values = zip(along_path.PEAKS, (options.depth, options.speed, options.pressure), strict=True)
    given = [(field, value) for field, value in values if value is not None]
    if len(given) > 1:
        raise InputError("give only one of -pressure, -depth and -speed")
    return given[0] if given else ("max_h", 0.1)


def _profile(result: GridFile, lines: list[Path], options: PathOptions) -> along_path.PathProfile:
    field, threshold = _threshold(options)
    if field not in result.units:
        raise InputError(f"{result.path} has no {field}; give -depth or -speed")
    if len(lines) != result.mesh.dimensions - 1:
        raise InputError(
            "name results and one line, as in: path A.h5 thalweg.shp; results in one dimension take no line"
        )
    if not lines:
        return along_path.along_x(result, field, threshold)
    vertices = read_line(lines[0], result, options.path_layer, options.line)
    corridor = options.corridor or along_path.CORRIDOR_SHARE * np.hypot(*np.diff(vertices, axis=0).T).sum()
    return along_path.along_line(result, vertices, corridor, field, threshold)


def _runs(paths: list[str], member: str | None) -> tuple[list[str], list[Result | MemberView]]:
    """Return the name and the file of each result, and of all members of each study or of the chosen one."""
    files, names, runs = list(map(opened, paths)), [], []
    if member and not any(isinstance(file, Study) for file in files):
        raise InputError(f"-member is for a study, and {paths[0]} is one run; remove it")
    for name, file in zip(short_names(paths), files, strict=True):
        found = runs_of(file)
        if isinstance(file, Study):
            if file.missing:
                warn(f"{file.path}: {file.missing}")
            found = (
                [Run(MemberView(file, item := file.member_called(member)), item.number, item.name)]
                if member
                else found
            )
            names += [f"{name}, " * (len(files) > 1) + f"{run.number} {run.name}".strip() for run in found]
        else:
            names.append(name)
        runs += [run.file for run in found]
    return names, runs


def main(arguments: Sequence[str]) -> int:
    """Print the runout of each result, write the table and the plot, and return the exit status."""
    paths, options = names_and_settings(arguments, PathOptions)
    named = [path for path in paths if is_result(Path(path)) or path.endswith(".h5")]
    if not named:
        raise InputError("name the results first, as in: path A.h5 thalweg.shp -pressure 1000")
    names, results = _runs(named, options.member)
    profiles = [
        _profile(result, [Path(path) for path in paths if path not in named], options) for result in results
    ]
    if any(profile.is_reversed for profile in profiles):
        print(
            f"{next(path for path in paths if path not in named)} is drawn uphill, against the flow, and is "
            "followed from its other end"
        )
    output = Path(options.output or f"{results[0].path.stem}_path.csv")
    if output.suffix.lower() not in (".csv", ".png", ".pdf", ".svg"):
        raise InputError("-output must end in .csv, .png, .pdf or .svg")
    table, picture = (
        (output, output.with_suffix(".png"))
        if output.suffix.lower() == ".csv"
        else (output.with_suffix(".csv"), output)
    )
    axes, width = "xy"[: results[0].mesh.dimensions], max(map(len, names))
    with output_file(table, options.overwrite) as rows, output_file(picture, options.overwrite) as drawing:
        print(
            f"{'':{width}}  {'distance':>9}  {'drop':>9}  {'angle':>6}"
            + "".join(f"  {axis:>11}" for axis in axes)
        )
        for name, result, profile in zip(names, results, profiles, strict=True):
            if not result.complete:
                warn(f"{name} is unfinished, so its runout is a lower bound; continue it with -restart")
            for warning in profile.warnings:
                warn(f"{name}: {warning}")
            if not (runout := profile.runout):
                print(f"{name:{width}}  never exceeds the threshold along the line")
                continue
            place = "".join(f"  {at:11.8g}" for at in runout.point)
            print(f"{name:{width}}  {runout.distance:9.5g}  {runout.drop:9.5g}  {runout.angle:6.2f}{place}")
            if (
                runout.is_at_the_end
                or not np.isfinite(profile.elevation[profile.distance > runout.distance][:2]).all()
            ):
                warn(
                    f"{name} reaches the end of the line or the terrain, so its runout is a lower bound; "
                    "extend it"
                )
        write_rows(
            rows,
            ["result", "distance", *axes, "elevation", *profiles[0].peaks],
            (
                [name, *values]
                for name, item in zip(names, profiles, strict=True)
                for values in np.column_stack(
                    [item.distance, item.points, item.elevation, *item.peaks.values()]
                ).tolist()
            ),
        )
        figure = along_path.path_figure(
            results[0], profiles, list(map(as_label, names)), *_threshold(options)
        )
        save(figure, drawing, picture.suffix[1:].lower())
    print(f"wrote {table} and {picture}")
    return DONE
