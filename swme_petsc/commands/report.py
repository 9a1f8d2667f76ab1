"""Implement the command `report`, which makes one HTML file of a result, an ensemble or a calibration."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..analysis.of_studies.member_choice import chosen_runs
from ..analysis.paths.path_line import read_line
from ..analysis.plots.map_style import MapStyle
from ..analysis.quantities import require_two_dimensions
from ..analysis.runs import opened
from ..case.input_files import checksums_of
from ..errors import InputError
from ..io.study import Study
from ..reading.text.declare import help_text, option
from ..reading.text.entries import Entry, errors_prefixed_by
from ..reading.text.values import POSITIVE, Text
from ..report.page import Contents, report_page
from . import DONE
from .arguments import names_and_settings, output_file, overlay_files
from .console import warn
from .zones import GROUP, ZoneRuleOptions, zones_of


@dataclass(frozen=True)
class ReportOptions(ZoneRuleOptions):
    """The options of the command `report`."""

    title: str = option(
        GROUP, Text("a text"), "", "The title of the report. The default is the name of the file."
    )
    path: str | None = option(
        GROUP,
        Text("a GIS file or a table of x and y"),
        None,
        "The line of the profile. By default it follows the longest run.",
    )
    line: str = option(
        GROUP, Text("a name or a number"), "", "The line to follow, if the file of -path has several."
    )
    corridor: float | None = option(
        GROUP,
        POSITIVE,
        None,
        "The distance to each side of the path within which cells count. The default is a fifth of its "
        "length.",
    )
    path_layer: str = option(
        GROUP, Text("a name"), "", "The layer that holds the line, in a file that has several."
    )
    overlay: str = option(
        GROUP, Text("GIS files, with commas between them"), "", "Shapes to draw on the maps, such as roads."
    )
    output: str | None = option(
        GROUP, Text("an .html file"), None, "The file to write. For A.h5, the default is A_report.html."
    )


HELP = f"""\
usage: swme-petsc report study.h5 [-rules rules.csv] [-path thalweg.gpkg] [-option value ...]

Writes the report of a result, an ensemble or a calibration as one HTML file, which works offline and prints
on A4. Its first page counts the buildings in each zone, judges each dam and gives the gravest warnings. A map
to explore follows, and then the tables, the printed maps, the model's limits and all inputs.
{help_text(ReportOptions)}"""


def main(arguments: Sequence[str]) -> int:
    """Write the report of the file that the arguments name, and return the exit status."""
    paths, options = names_and_settings(arguments, ReportOptions)
    if len(paths) != 1:
        raise InputError("name one result or study first, as in: report study.h5 -rules rules.csv")
    file = opened(paths[0])
    output = Path(options.output or f"{file.path.stem}_report.html")
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-output: {output} must end in .html; a browser prints that as a PDF")
    if options.path or options.overlay:
        require_two_dimensions(file, "-path" if options.path else "-overlay")
    with errors_prefixed_by("-path"):
        line = (
            read_line(Path(options.path).expanduser(), file, options.path_layer, options.line)
            if options.path
            else None
        )
    runs = chosen_runs(file, options.members)
    rules, zones, warnings = zones_of(file, runs, options) if options.rules else ([], None, [])
    if isinstance(file, Study) and "observed" in file.settings and file.complete:
        from ..studies.fit_warnings import fit_warnings

        warnings += [warning for warning in fit_warnings(file) if not warning.startswith("the best run")]
    style = MapStyle(options.title, (), overlay_files(options.overlay))
    inputs = checksums_of(
        Entry("report", str(path)) for path in (options.rules, options.path, *style.overlays) if path
    )
    with output_file(output, options.overwrite) as draft:
        draft.write_text(
            report_page(
                file,
                Contents(
                    runs, style, line, options.corridor, rules, zones, options.min_area, warnings, inputs
                ),
            ),
            "utf-8",
        )
    for warning in [*filter(None, [getattr(file, "missing", "")]), *warnings]:
        warn(warning)
    print(f"wrote {output}")
    return DONE
