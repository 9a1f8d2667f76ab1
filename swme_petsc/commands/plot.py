"""Implement the command `plot`, which draws results and studies with the figures of `analysis`."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..analysis.of_studies.member_choice import HOW_TO_CHOOSE, chosen_runs
from ..analysis.paths.flow_line import flow_line
from ..analysis.plots.dam_plots import crest_figure, heights_figure
from ..analysis.plots.fit_plots import fit_figure, misfit_figure
from ..analysis.plots.line_plots import lines_figure, profiles_figure
from ..analysis.plots.map_plots import difference_figure, map_figure, write_map_animation
from ..analysis.plots.map_style import MapStyle
from ..analysis.plots.plot_basics import as_label, save, with_title
from ..analysis.plots.reading_plots import profile_history_figure, readings_figure
from ..analysis.plots.slope_plots import slope_figure, visible_exaggeration, write_animation
from ..analysis.plots.study_plots import members_difference_figure, runout_figure, study_map_figure
from ..analysis.plots.tracer_plots import tracer_history_figure, tracer_lines_figure, tracer_profiles_figure
from ..analysis.quantities import Quantity, require_two_dimensions, thinned
from ..analysis.runs import Run
from ..analysis.tracer_values import dataset_called
from ..analysis.transect import Transect
from ..errors import InputError
from ..io.grid_file import GridFile
from ..io.result import Result
from ..io.study import Study
from ..reading.text.declare import help_text, option
from ..reading.text.values import NOT_NEGATIVE, POSITIVE, Choice, Flag, Real, Several, Text
from . import DONE
from .arguments import names_and_settings, output_file, overlay_files
from .console import warn
from .study_map_options import StudyMapOptions

_GROUP = "Options"
_OF_STUDIES = {
    "runout": runout_figure,
    "fit": fit_figure,
    "misfit": misfit_figure,
    "heights": heights_figure,
    "crest": crest_figure,
}
_MAX_PANELS, _MAX_FRAMES = 12, 300


@dataclass(frozen=True)
class PlotOptions(StudyMapOptions):
    """The options of the command `plot`."""

    kind: str | None = option(
        _GROUP,
        Choice(
            (
                "lines",
                "slope",
                "section",
                "profiles",
                "map",
                "difference",
                "animation",
                "gauges",
                "sections",
                "walls",
                *_OF_STUDIES,
            )
        ),
        None,
        "The kind of picture. The default is profiles with -at, animation for a .gif, and otherwise lines in "
        "one dimension and map in two.",
    )
    times: tuple[float, ...] = option(
        _GROUP,
        Several(NOT_NEGATIVE),
        (),
        "The times of the snapshots to draw. By default a few are drawn, or up to 100 in a GIF.",
    )
    at: tuple[float, ...] = option(
        _GROUP,
        Several(Real()),
        (),
        "The places of the vertical profiles, each as x, or as x,y in two dimensions.",
    )
    gauge: str | None = option(
        _GROUP,
        Text("a name"),
        None,
        "The one gauge to draw, with its speed and pressure over the time and the height.",
    )
    line: tuple[float, ...] = option(
        _GROUP,
        Several(Real()),
        (),
        "The points x0,y0,x1,y1,... of a section through a result in two dimensions. By default it follows "
        "the flow from the release to the front.",
    )
    field: str | None = option(
        _GROUP,
        Text("a name"),
        None,
        "The quantity that a map shows. The default is max_h, or h with -times and in an animation. The "
        "other kinds of picture take the name of a tracer here, and show it in place of the velocity.",
    )
    classes: tuple[float, ...] = option(
        _GROUP,
        Several(Real()),
        (),
        "The bounds between the colours of a map, in the unit that it shows. For a pressure that is kPa, and "
        "the default is 1,3,10,30,100.",
    )
    title: str = option(_GROUP, Text("a text"), "", "The title of the picture.")
    overlay: str = option(
        _GROUP, Text("GIS files, with commas between them"), "", "Shapes to draw on a map, such as roads."
    )
    extent: tuple[float, ...] = option(
        _GROUP, Several(Real()), (), "The edges west,east,south,north of a map. By default it shows the flow."
    )
    zoom: str = option(
        _GROUP, Text("a name"), "", "The gauge, building or dam whose surroundings a map shows."
    )
    members: str | None = option(
        _GROUP,
        Text("a list"),
        None,
        f"The members whose envelope a difference starts from, as {HOW_TO_CHOOSE}.",
    )
    minus: str | None = option(_GROUP, Text("a list"), None, "The members whose envelope it subtracts.")
    depth: float | None = option(
        _GROUP,
        NOT_NEGATIVE,
        None,
        "The depth up to which a map hides the flow. The default is 1/50 of the largest initial depth.",
    )
    exaggeration: float | None = option(
        _GROUP,
        POSITIVE,
        None,
        "The factor that stretches the depth in a picture of the slope. By default it is chosen so that the "
        "flow is visible.",
    )
    output: str | None = option(
        _GROUP,
        Text("a .png, .pdf, .svg or .gif file"),
        None,
        "The picture to write. For the result A.h5, the default is A_KIND.png, or A_KIND.gif for an "
        "animation.",
    )
    overwrite: bool = option(_GROUP, Flag(), False, "Replace the picture if it exists.")

    @property
    def style(self) -> MapStyle:
        """Return the choices for a map."""
        return MapStyle(self.title, self.classes, overlay_files(self.overlay), self.extent, self.zoom)


HELP = f"""\
usage: swme-petsc plot A.h5 [B.h5 ...] [-option value ...]

lines      depth, mean and bed velocity over x, with the runs overlaid
slope      the flow on its true slope, coloured by u(x, z); also called section
profiles   the velocity and the impact pressure over the height, at the places -at
map        a -field over the relief: h, speed, u_mean, v_bed, alpha1, ..., deposit, max_h, max_speed,
           max_bed_speed, max_surface_speed, max_pressure, max_unit_discharge, arrival_time or
           eroded_h. Any other map of the file works too.
difference the map of a -field in the first of two runs, less that in the second; of a study,
           in its -members less that in the members -minus
gauges     depth, speed, pressure and loads over time; with -gauge NAME, over the height too
sections   the discharge and the volume across the -sections and the -dams of the run
walls      the force, the moment and the depth at each of the -walls over time
animation  the slope picture or the map of one run as a GIF
runout     of a study: its distribution, and what drives it. -exceeds, -quantile or -member give a map.
fit        of a calibration: the best run over the observation
misfit     of a calibration: the misfit over the parameters
heights    of `dam`: the volume that passes the crest, over the height of the dam
crest      of `dam`: the height that the guideline asks for, along the crest

In two dimensions, lines and slope are taken along a -line. With -field NAME, the first four kinds, a -gauge
and an animation show that tracer. A map also takes NAME_bed, NAME_surface and deposit_NAME.
{help_text(PlotOptions)}"""


def _moves_until(result: Result) -> float:
    """Return the time of the snapshot from which on the kinetic energy stays below 1 % of its peak.

    If the flow never slows down that far, this is the time of the last snapshot.
    """
    box, means = thinned(result.mesh.whole, 300), ("u_mean", "v_mean")[: result.mesh.dimensions]
    snapshots = range(0, len(result.time), 1 + len(result.time) // 200)
    energy = np.array(
        [
            sum((result.read("h", k, *box) * result.read(name, k, *box) ** 2).sum() for name in means)
            for k in snapshots
        ]
    )
    resting = np.flatnonzero(energy >= 0.01 * energy.max())[-1] + 1
    return float(result.time[snapshots[resting] if resting < len(snapshots) else -1])


def _default_times(results: Sequence[Result], most: int) -> list[float] | None:
    """Return up to `most` times, picked evenly from those that all runs share while any of them moves.

    If they share only the start, the result is None, which stands for the last snapshot of each run.
    """
    shared = sorted(set.intersection(*(set(result.time.tolist()) for result in results)))
    if shared == [0]:
        return None
    shared = shared[: bisect.bisect_left(shared, max(map(_moves_until, results))) + 1]
    return [shared[k] for k in np.unique(np.linspace(0, len(shared) - 1, most).round().astype(int))]


def _kind(options: PlotOptions, results: Sequence[Result]) -> str:
    """Return the kind of picture to draw, and refuse options and results that do not fit it."""
    if len({(result.units["x"], result.mesh.dimensions) for result in results}) > 1:
        raise InputError(
            "some of these results are scaled and some are in SI, or their dimensions differ; plot them apart"
        )
    is_flat = results[0].mesh.dimensions == 1
    usual = "slope" if options.line or (is_flat and options.field and results[0].tracers) else "lines"
    if not options.line and usual == "lines" and (options.field or not is_flat):
        usual = "map"
    if options.gauge:
        usual = "gauges"
    is_gif = (options.output or "").lower().endswith(".gif")
    kind = options.kind or ("profiles" if options.at else "animation" if is_gif else usual)
    if kind == "difference" and (len(results) != 2 or len(options.times) > 1):
        raise InputError(
            "a difference is that of two results at one time, as in: plot with.h5 without.h5 -kind difference"
        )
    if kind in ("map", "difference") or options.line:
        require_two_dimensions(results[0], "-line" if options.line else "a map")
    if options.line and (
        len(options.line) % 2 or len({*zip(options.line[::2], options.line[1::2], strict=True)}) < 2
    ):
        raise InputError("-line: give two different points or more, as x0,y0,x1,y1")
    if (kind == "profiles") != bool(options.at):
        raise InputError("-kind profiles and -at X1,X2 go together; give both")
    if kind == "animation" and len(results) > 1:
        raise InputError("an animation shows one run; name only one result")
    most = _MAX_FRAMES if kind == "animation" else _MAX_PANELS
    if len(options.times) > most or len(options.at) > _MAX_PANELS * results[0].mesh.dimensions:
        raise InputError(f"a picture holds at most {most} -times and {_MAX_PANELS} places -at; give fewer")
    return kind


def _readings(
    kind: str, options: PlotOptions, results: Sequence[Result], names: list[str], tracer: str
) -> Figure:
    """Return the figure of the gauges, the sections or the walls."""
    if kind == "gauges" and options.gauge:
        if tracer:
            return tracer_history_figure(results[0], options.gauge, tracer)
        return profile_history_figure(results[0], options.gauge)
    if tracer:
        raise InputError("-field: a tracer is drawn for one gauge; add -gauge NAME, or remove -field")
    return readings_figure(results, names, kind)


def _draw(
    kind: str, options: PlotOptions, results: Sequence[Result], names: list[str], path: Path, ending: str
) -> None:
    is_map = kind in ("map", "difference") or (
        kind == "animation" and results[0].mesh.dimensions == 2 and not options.line
    )
    tracer = ""
    if options.field and not is_map:  # Each result must have the tracer.
        tracer, *_ = [dataset_called(result, options.field) for result in results]
    if (options.classes or options.overlay or options.extent or options.zoom) and not is_map:
        raise InputError(
            f"-classes, -overlay, -extent and -zoom are for maps, and this picture is of the kind {kind}; "
            f"remove them"
        )

    def write(figure: Figure) -> None:
        save(figure if is_map else with_title(figure, options.title), path, ending)

    if kind in ("gauges", "sections", "walls"):
        return write(_readings(kind, options, results, names, tracer))
    field = options.field or ("h" if options.times or kind == "animation" else "max_h")
    is_timeless = is_map and not Quantity(results[0], field).has_snapshots
    if is_timeless and (options.times or kind == "animation"):
        raise InputError(f"-field {field} does not change with time; choose one such as h or speed")
    times = list(options.times) or (
        None if is_timeless else _default_times(results, 100 if kind == "animation" else 4)
    )
    if results[0].mesh.dimensions == 2 and not is_map and kind != "profiles":
        line = options.line or flow_line(Run(results[0]))
        results = [Transect(result, line) for result in results]
    exaggeration = options.exaggeration or visible_exaggeration(results[0])
    if kind == "animation" and is_map:
        write_map_animation(results[0], times or [0.0], field, options.depth, path, options.style)
    elif kind == "animation":
        write_animation(results[0], times or [0.0], exaggeration, path, tracer)
    elif kind == "difference":
        write(
            difference_figure(results, names, [*options.times, None][0], field, options.depth, options.style)
        )
    elif is_map:
        write(map_figure(results, names, times, field, options.depth, options.style))
    elif kind == "lines" and tracer:
        write(tracer_lines_figure(results, names, times, tracer))
    elif kind == "profiles" and tracer:
        write(tracer_profiles_figure(results, names, times, options.at, tracer))
    elif kind == "lines":
        write(lines_figure(results, names, times))
    elif kind == "profiles":
        write(profiles_figure(results, names, times, options.at))
    else:
        write(slope_figure(results, names, times, exaggeration, tracer))


def _study_figure(study: Study, kind: str, options: PlotOptions) -> Figure:
    if (kind == "difference") != bool(options.members or options.minus) or bool(options.members) != bool(
        options.minus
    ):
        raise InputError(
            "the difference of a study needs both sides, as in: -kind difference -members dam_height=12 "
            "-minus dam_height=0"
        )
    if options.extent or options.zoom or kind == "difference":
        require_two_dimensions(study, "a difference, -extent or -zoom")
    if kind == "difference":
        names = [options.members or "", options.minus or ""]
        sides = [chosen_runs(study, names[0]), chosen_runs(study, names[1], "-minus")]
        return members_difference_figure(
            study, (options.field or "max_h").lower(), sides, names, options.style
        )
    if kind == "map":
        return study_map_figure(study, options.map_of(study, options.field), options.style)
    return with_title(_OF_STUDIES[kind](study), options.title)


def _plot_study(study: Study, options: PlotOptions) -> None:
    if options.kind:
        kind = options.kind
    elif options.minus:
        kind = "difference"
    elif options.field or options.extent or options.zoom or options.asks_for_a_study_map:
        kind = "map"
    elif study.sizes_a_dam:
        kind = "heights"
    else:
        kind = "fit" if "observed" in study.settings else "runout"
    if (
        kind not in ("map", "difference", *_OF_STUDIES)
        or options.times
        or options.at
        or options.line
        or options.gauge
    ):
        raise InputError(
            f"a study keeps no snapshots or readings; `rerun {study.path} 1` gives "
            "the whole result of a member to plot"
        )
    output = Path(options.output or f"{study.path.stem}_{kind}.png")
    if output.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError("-output: a picture of a study must end in .png or .pdf or .svg")
    if study.missing:
        warn(f"{study.path}: {study.missing}")
    with output_file(output, options.overwrite) as draft:
        save(_study_figure(study, kind, options), draft, output.suffix[1:].lower())
    print(f"wrote {output}")


def main(arguments: Sequence[str]) -> int:
    """Draw the results or the study that the arguments name, and return the exit status."""
    paths, options = names_and_settings(arguments, PlotOptions)
    if not paths:
        raise InputError("name the results first, as in: plot A.h5 B.h5 -times 1")
    if len(paths) == 1 and GridFile(paths[0]).is_study:
        _plot_study(Study(paths[0]), options)
        return DONE
    results = [Result(path) for path in paths]
    if options.kind in _OF_STUDIES or options.asks_for_a_study_map or options.members or options.minus:
        raise InputError(f"this picture is for a study, and {paths[0]} is one run; see `ensemble`")
    kind = _kind(options, results)
    suffixes = (".gif",) if kind == "animation" else (".png", ".pdf", ".svg")
    output = Path(options.output or f"{results[0].path.stem}_{kind}{suffixes[0]}")
    if output.suffix.lower() not in suffixes:
        raise InputError(f"-output: a picture of the kind {kind} must end in {' or '.join(suffixes)}")
    stems = [result.path.stem for result in results]
    names = [as_label(name) for name in (stems if len(set(stems)) == len(stems) else paths)]
    with output_file(output, options.overwrite) as draft:
        _draw(kind, options, results, names, draft, output.suffix[1:].lower())
    print(f"wrote {output}")
    return DONE
