"""Collect the parts of a report, and fill the template `report.html` with them.

The command `report` calls `report_page`. The page holds its pictures and its style, so it needs no other
file.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from ..analysis.of_studies.dam_results import dam_warnings
from ..analysis.of_studies.member_warnings import member_warnings
from ..analysis.paths.flow_line import flow_line
from ..analysis.plots.map_style import MapStyle
from ..analysis.plots.study_plots import flow_view
from ..analysis.runs import lost_gauges, runs_of_the_hazard
from ..analysis.zones.hazard_zones import Zones
from ..analysis.zones.zone_rules import Rule
from ..arrays import Array
from ..io.member import FAILED
from ..io.result import Result
from ..io.study import Study, runout_of
from ..reading.text.decoding import printable
from ..version import __version__
from . import pictures, tables


class Contents(NamedTuple):
    """What the user adds to the report of a result or a study."""

    style: MapStyle
    path: Array | None  #: These are the vertices of the path. With None, the profile follows the longest run.
    corridor: float | None
    rules: Sequence[Rule]
    zones: Zones | None
    min_area: float
    warnings: Sequence[str]
    input_files: dict[str, str]  #: These are the checksums of the rules, the path and the overlays.


def _warnings_of(file: Result | Study) -> list[str]:
    """Return every warning of the runs. One that several members share is given once, by the worst."""
    if isinstance(file, Result):
        unfinished = ["the run is unfinished, so its peaks and its runout are not final"] * (
            not file.complete
        )
        return unfinished + str(file.attributes["warnings"]).splitlines()
    if file.sizes_a_dam:
        return [*filter(None, [file.missing]), *dam_warnings(file)]
    failures = [
        replace(member, warnings=[f"it failed: {member.message}"]) if member.status == FAILED else member
        for member in file.members
    ]
    return [*filter(None, [file.missing]), *member_warnings(failures)]


def _description(file: Result | Study, options: str) -> dict[str, str]:
    """Return the main facts of the case for the head of the report."""
    values = {name[1:]: text for name, _, text in (line.partition(" ") for line in options.splitlines())}
    mesh, metres = file.mesh, " m" * (file.units["x"] == "m")
    cells = (
        " × ".join(f"{size:.4g}" for size in sizes[: mesh.dimensions])
        for sizes in (mesh.shape[::-1], mesh.spacing)
    )
    facts = {"File": file.path.name, "Grid": "{} cells of {}".format(*cells) + metres}
    if isinstance(file, Study):
        kind = "a calibration" if "observed" in file.settings else "an ensemble"
        facts["File"] += f", {'a search' if file.sizes_a_dam else kind} of {len(file.members)} runs"
    if mesh.crs:
        from ..reading.gis.crs import name_of

        facts["Coordinates"] = name_of(mesh.crs)
    varied = file.varied if isinstance(file, Study) else []
    values |= dict.fromkeys(varied, "varied")
    model = f"{values['model']} with N = {values['moments']}"
    facts["Model"] = (
        f"{'depth-averaged (N = 0)' if values['moments'] == '0' else model}; friction at the bed: "
        f"{values['bed_friction']}"
    )
    return facts | {"Density": values["density"] + " kg/m³" * ("density" not in varied)}


def report_page(file: Result | Study, contents: Contents) -> str:
    """Return the report as the text of an HTML file."""
    runs = runs_of_the_hazard(file)
    shown, depth, line, view = (
        pictures.representatives(runs),
        pictures.reached_depth(runs),
        contents.path,
        None,
    )
    if file.mesh.dimensions == 2:
        longest = max(runs, key=lambda run: np.nan_to_num(runout_of(run.file.attributes)))
        line, view = (
            flow_line(longest, leads_in=False) if line is None else line,
            flow_view(file, contents.style, runs),
        )
        view.landmarks.path = line
    profiles, profile_picture = pictures.profiles_along(shown, line, contents.corridor, depth)
    warnings = [*_warnings_of(file), *contents.warnings, *filter(None, [lost_gauges(runs)])]
    warnings += [
        f"the path in {run.label}: {text}"
        for run, item in zip(shown, profiles, strict=True)
        for text in item.warnings
    ]
    options = (
        runs[0].file.attributes["options"]
        if isinstance(file, Result)
        else file.member(runs[0].number).options
    )
    caption = "The runs" + f", of which {len(shown)} of {len(runs)} are shown" * (len(shown) < len(runs))
    caption += ". The speed and the depth are the largest anywhere."
    if file.mesh.dimensions == 2:
        caption += (
            " The runout is the straight distance on the map from the centre of the release to the front."
        )
    overview = [tables.runs_table(shown, caption)]
    if isinstance(file, Study) and file.sizes_a_dam:
        overview.insert(0, tables.heights_table(file))
    if isinstance(file, Study):
        overview.append(tables.varied_table(file))
    zones = contents.zones
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    page = environment.get_template("report.html").render(
        title=contents.style.title or file.path.stem,
        facts=_description(file, options),
        overview=overview,
        study_pictures=pictures.study_pictures(file) if isinstance(file, Study) else [],
        warnings=warnings,
        zones_table=zones and tables.zones_table(file, contents.rules, zones),
        zones_pictures=pictures.zones_pictures(view, zones) if view and zones else [],
        min_area=contents.min_area,
        maps=pictures.map_pictures(file, runs, view),
        profile_picture=profile_picture,
        path_table=tables.path_table(shown, profiles, depth),
        follows_flow=view is not None and contents.path is None,
        place_tables=list(tables.place_tables(runs, zones)),
        inputs=tables.inputs_table(file, contents.input_files),
        options=options,
        options_of=runs[0].label if isinstance(file, Study) else "",
        versions=json.loads(file.attributes.get("versions", "{}"))
        or {"swme-petsc": file.attributes["version"]},
        version=__version__,
    )
    return printable_lines(page)


def printable_lines(text: str) -> str:
    """Return the text with any control characters of the user's names made visible, and its lines kept."""
    return "\n".join(
        line if line.isprintable() else printable(line.replace("\u202f", "&#8239;"))
        for line in text.split("\n")
    )
