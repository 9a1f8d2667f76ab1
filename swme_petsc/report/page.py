"""Collect the parts of a report, and fill the template `report.html` with them.

The command `report` calls `report_page`. The page holds its pictures, its style and its scripts, so it needs
no other file.
"""

import base64
import datetime
import hashlib
import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import jinja2
import numpy as np

from ..analysis.of_studies.dam_results import dam_warnings
from ..analysis.of_studies.member_warnings import member_warnings
from ..analysis.of_studies.predictions import prediction_lines
from ..analysis.of_studies.study_statistics import probability_lines, runout_lines
from ..analysis.paths.flow_line import flow_line
from ..analysis.plots.map_plots import MapView
from ..analysis.plots.map_style import MapStyle
from ..analysis.plots.study_plots import flow_view, zones_figure
from ..analysis.runs import Run, lost_gauges, runs_of_the_hazard
from ..analysis.zones.hazard_zones import Zones
from ..analysis.zones.zone_rules import Rule
from ..arrays import Array
from ..io.member import FAILED
from ..io.member_view import MemberView
from ..io.result import Result
from ..io.study import Study, runout_of
from ..reading.text.decoding import listed, printable
from ..version import __version__
from . import pictures, protection, tables, verdict
from .explorer import explorer_of
from .sites import Site, site_tables, sites_of

_MOST_NOTES = 40
# Two rows of maps of this size fit on a page, without their text getting small.
_MAP_INCHES = 4.2


class Contents(NamedTuple):
    """What the user adds to the report of a result or a study."""

    runs: Sequence[Run]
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


def _description(file: Result | Study, options: str, runs: Sequence[Run]) -> dict[str, str]:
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
        if len(runs) < len(runs_of_the_hazard(file)):
            facts["File"] += f", of which only these count here: {listed([run.label for run in runs])}"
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


def _options_of(file: Result | Study, run: Run) -> str:
    """Return the options of a run, without the comments on its job."""
    text = file.attributes["options"] if isinstance(file, Result) else file.member(run.number).options
    return "".join(line for line in text.splitlines(keepends=True) if not line.startswith("#"))


def _notes_of(runs: Sequence[Run]) -> list[str]:
    """Return the remarks on how the input was read, among them the volume of each series."""
    found: dict[str, list[str]] = {}
    for run in runs:
        own = (
            run.file.member.notes
            if isinstance(run.file, MemberView)
            else run.file.attributes.get("notes", "").splitlines()
        )
        for note in own:
            found.setdefault(note, []).append(run.label)
    return [
        note if len(labels) == len(runs) else f"{listed(labels)}: {note}" for note, labels in found.items()
    ][:_MOST_NOTES]


def _folder_remover(file: Result | Study, options: str, more: Iterable[str]) -> Callable[[Any], Any]:
    """Return a function that takes the folders of the author's machine out of a text."""
    paths = [str(file.path.absolute()), *more, *re.findall(r"(?m)^-\w+ [\"']?(/.*)$", options)]
    paths += json.loads(file.attributes.get("input_files", "{}"))
    if isinstance(file, Study):
        paths += {text for member in file.members for text in (*member.input_files, *member.values.values())}
    folders = {str(folder) for path in paths if path.startswith("/") for folder in PurePath(path).parents} - {
        "/"
    }
    folders |= {str(file.path.parent)} - {"."}
    pattern = re.compile(
        "|".join(rf"(?<![\w.]){re.escape(folder)}/" for folder in sorted(folders, key=len, reverse=True))
        or "$^"
    )
    return lambda value: (
        pattern.sub("", value) if type(value) is str and not value.startswith("data:") else value
    )


def _overview(file: Result | Study, runs: Sequence[Run], shown: Sequence[Run]) -> dict[str, Any]:
    """Return the tables and the pictures of the runs as a whole."""
    caption = "The runs" + (
        f", of which {len(shown)} of {len(runs)} are shown" if len(shown) < len(runs) else ""
    )
    caption += ". The speed and the depth are the largest anywhere."
    if file.mesh.dimensions == 2:
        caption += (
            " The runout is the straight distance on the map from the centre of the release to the front."
        )
    parts = dict(
        overview=[tables.runs_table(shown, caption)],
        statistics=[],
        study_pictures=[],
        members=None,
        heights=None,
    )
    if not isinstance(file, Study):
        return parts
    is_ensemble = not (file.sizes_a_dam or "observed" in file.settings)
    return dict(
        overview=[tables.runs_table(shown, caption), tables.varied_table(file)],
        statistics=[*runout_lines(file), *probability_lines(file)]
        if is_ensemble
        else list(prediction_lines(file)),
        study_pictures=pictures.study_pictures(file),
        members=tables.members_table(file),
        heights=tables.heights_table(file) if file.sizes_a_dam else None,
    )


def _maps(view: MapView, file: Result | Study, contents: Contents, sites: Sequence[Site]) -> dict[str, Any]:
    """Return the parts of the page that only a run in two dimensions has."""
    runs, zones = contents.runs, contents.zones
    view.landmarks.numbers = {(site.group, site.place): site.number for site in sites if site.is_reached}
    variants = protection.variants_to_compare(file, runs, contents.rules, contents.min_area)
    reached = sorted((site for site in sites if site.is_reached and site.shape), key=lambda site: -site.level)
    close_ups, left_out = pictures.close_ups(view, runs, [site.shape for site in reached], zones)
    return dict(
        explorer=explorer_of(view, runs, sites, zones, variants),
        caveat=view.caveat,
        has_north=bool(file.mesh.crs),
        zones_pictures=[pictures.picture(zones_figure(view, zones), "The hazard zones.")] if zones else [],
        close_ups=close_ups,
        left_out=left_out,
        variants_table=protection.summary_table(variants),
        changes_table=protection.changes_table(variants, sites),
        variant_pictures=protection.variant_pictures(view, variants) if variants else [],
    )


def report_page(file: Result | Study, contents: Contents) -> str:
    """Return the report as the text of an HTML file."""
    runs, zones, line, view = contents.runs, contents.zones, contents.path, None
    shown, depth, sites = pictures.representatives(runs), pictures.reached_depth(runs), sites_of(runs, zones)
    maps: dict[str, Any] = dict(
        explorer=None, zones_pictures=[], close_ups=[], variants_table=None, variant_pictures=[]
    )
    if file.mesh.dimensions == 2:
        longest = max(runs, key=lambda run: np.nan_to_num(runout_of(run.file.attributes)))
        line, view = (
            flow_line(longest, leads_in=False) if line is None else line,
            flow_view(file, contents.style, runs),
        )
        view.landmarks.path, view.inches = line, _MAP_INCHES
        maps = _maps(view, file, contents, sites)
    along = pictures.along_the_path(runs, shown, line)
    profiles, profile_picture = pictures.profiles_along(along, line, contents.corridor, depth)
    warnings = [*_warnings_of(file), *contents.warnings, *filter(None, [lost_gauges(runs)])]
    warnings += [
        f"the path in {run.label}: {text}"
        for run, item in zip(along, profiles, strict=True)
        for text in item.warnings
    ]
    options, scripts = _options_of(file, runs[0]), maps["explorer"].scripts if maps["explorer"] else []
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=_folder_remover(file, options, contents.input_files),
    )
    environment.policies["json.dumps_kwargs"] = {}  # Bokeh needs its objects in their own order.
    page = environment.get_template("report.html").render(
        **maps,
        **_overview(file, runs, shown),
        title=contents.style.title or file.path.stem,
        facts={"Date": datetime.date.today().isoformat()} | _description(file, options, runs),
        counts_table=verdict.counts_table(sites, zones),
        dams_table=verdict.dams_table(runs),
        grave_warnings=verdict.grave_warnings(warnings),
        warnings=warnings,
        zones_table=zones and tables.zones_table(file, contents.rules, zones),
        min_area=contents.min_area,
        maps=pictures.map_pictures(file, runs, view),
        profile_picture=profile_picture,
        path_table=tables.path_table(along, profiles, depth),
        follows_flow=view is not None and contents.path is None,
        site_tables=list(site_tables(runs, sites, zones)),
        place_tables=list(tables.place_tables(runs)),
        choices=tables.choices_table(runs),
        notes=_notes_of(runs),
        inputs=tables.inputs_table(file, contents.input_files),
        options=options,
        options_of=runs[0].label if isinstance(file, Study) else "",
        versions=json.loads(file.attributes.get("versions", "{}"))
        or {"swme-petsc": file.attributes["version"]},
        version=__version__,
        script_hashes=[base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in scripts],
    )
    # The page allows just these scripts, by their checksums, so they go in as they are.
    body, end, rest = printable_lines(page).rpartition("</body>")
    return body + "".join(f"<script>{text}</script>\n" for text in scripts) + end + rest


def printable_lines(text: str) -> str:
    """Return the text with any control characters of the user's names made visible, and its lines kept."""
    return "\n".join(
        line if line.isprintable() else printable(line.replace("\u202f", "&#8239;"))
        for line in text.split("\n")
    )
