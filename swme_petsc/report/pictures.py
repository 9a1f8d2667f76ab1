"""Draw the maps and the profile of a report, as images that the page can hold within itself."""

import base64
import io
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..analysis.of_studies.study_maps import study_map
from ..analysis.of_studies.study_statistics import Sample
from ..analysis.paths import along_path
from ..analysis.plots.dam_plots import crest_figure, heights_figure
from ..analysis.plots.fit_plots import fit_figure, misfit_figure
from ..analysis.plots.map_plots import MapView
from ..analysis.plots.map_style import MapStyle
from ..analysis.plots.plot_basics import as_label
from ..analysis.plots.study_plots import runout_figure, study_map_figure, zones_figure
from ..analysis.quantities import MapData, framed
from ..analysis.runs import Run, envelope, shortest_return_period
from ..analysis.zones.hazard_zones import Zones
from ..arrays import Array
from ..io.result import Result
from ..io.study import Study, runout_of
from ..mesh import grown, overlap, shape_of

#: The flow counts as having reached a place at this depth in metres, or in a smaller flow at this share of
#: its depth.
_REACHED, _REACHED_SHARE = 0.1, 0.05
_MOST_PERIODS, _MOST_PROFILES = 4, 8
# A report is about the whole flow, so its corridor reaches this share of the path's length to each side.
_CORRIDOR_SHARE = 0.2
_PEAKS = {
    "max_pressure": "peak pressure",
    "max_h": "peak depth",
    "max_speed": "peak speed",
    "deposit": "deposit",
}


class Picture(NamedTuple):
    """A figure of the report."""

    source: str  #: This is the PNG image as a data URL.
    caption: str
    is_wide: bool  #: A wide picture takes the whole width of the page, and others stand two in a row.


def picture(figure: Figure, caption: str) -> Picture:
    """Return a figure as a picture for the page."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return Picture(source, caption, figure.get_figwidth() > 0.95 * figure.get_figheight())


def reached_depth(runs: Sequence[Run]) -> float:
    """Return the peak depth from which a place counts as reached by the flow."""
    deepest = max(float(run.file.attributes["max_depth"]) for run in runs)
    return min(_REACHED, float(f"{_REACHED_SHARE * deepest:.1g}"))


def _layers(file: Result | Study, runs: Sequence[Run]) -> Iterator[tuple[MapData, str]]:
    """Yield the maps of a report with their captions."""
    peaks, depth = (
        {name: text for name, text in _PEAKS.items() if name in (*file.maps, "deposit")},
        reached_depth(runs),
    )
    periods = sorted({run.return_period for run in runs if run.return_period})

    def largest(name: str, of: Sequence[Run]) -> MapData:
        return MapData(peaks[name], file.units.get(name, file.units["max_h"]), partial(envelope, of, name))

    if all(run.return_period for run in runs):
        years = MapData("", "years", partial(shortest_return_period, runs, "max_h", depth))
        yield (
            years,
            "The shortest return period at which the flow is deeper than "
            f"{depth:g}{' m' * (file.units['x'] == 'm')}.",
        )
        for period in periods if len(periods) <= _MOST_PERIODS else periods[-1:]:
            of_period = [run for run in runs if run.return_period == period]
            which = (
                f"the scenario “{of_period[0].label}”"
                if len(of_period) == 1
                else f"any of {len(of_period)} members"
            )
            when = "" if f"{period:g} y" in which else f", at {period:g} years"
            yield largest("max_pressure", of_period), f"The peak pressure in {which}{when}."
    elif isinstance(file, Study) and len(runs) > 1:
        yield (
            study_map(file, "max_h", depth, None, None),
            "The share of the members' weight in which the flow reaches each place.",
        )
    for name in (
        name for name in peaks if name != "max_pressure" or not all(run.return_period for run in runs)
    ):
        of_all = f", as the largest of the {len(runs)} members" * (len(runs) > 1)
        yield largest(name, runs), f"The {peaks[name]}{of_all}."


def map_pictures(file: Result | Study, runs: Sequence[Run], view: MapView | None) -> list[Picture]:
    """Draw the peak fields of the runs, by return period if they have one.

    In one dimension, `view` is None.
    """
    return [
        picture(study_map_figure(file, layer, MapStyle(), view), caption)
        for layer, caption in _layers(file, runs)
    ]


def zones_pictures(view: MapView, zones: Zones) -> list[Picture]:
    """Draw the zones, and a closer view of them around any gauges and structures."""
    found, mesh = [picture(zones_figure(view, zones), "The hazard zones.")], zones.mesh
    if len(points := view.landmarks.points()):
        (x0, y0), (x1, y1) = points.min(axis=0), points.max(axis=0)
        box = framed(view.result, [grown(overlap(mesh.covering((x0, x1, y0, y1)), mesh.whole), 12)])
        if max(shape_of(box)) < 0.7 * max(shape_of(view.box)):
            figure = zones_figure(MapView(view.result, box, view.landmarks), zones)
            found.append(picture(figure, "The zones around the gauges and structures."))
    return found


def study_pictures(study: Study) -> list[Picture]:
    """Draw the search for a dam's height, the fit of a calibration, or an ensemble's runouts."""
    if study.sizes_a_dam:
        return [
            picture(heights_figure(study), "The volume that passes the crest at each height that was tried."),
            picture(crest_figure(study), "The height that the guideline asks for along the crest."),
        ]
    if "observed" in study.settings:
        return [
            picture(fit_figure(study), "The best fit beside the observation."),
            picture(
                misfit_figure(study),
                "The misfit of all runs. A band marks the values that fit nearly as well.",
            ),
        ]
    if "sampling" in study.settings and Sample(study).members:
        return [picture(runout_figure(study), "The spread of the runout, and the options that drive it.")]
    return []


def representatives(runs: Sequence[Run]) -> list[Run]:
    """Return all of a few runs.

    Of many, return the longest at each return period, or else three across the range.
    """
    if len(runs) <= _MOST_PROFILES:
        return list(runs)
    ordered = sorted(runs, key=lambda run: np.nan_to_num(runout_of(run.file.attributes)))
    longest = {run.return_period: run for run in ordered}
    if None not in longest:
        return sorted(longest.values(), key=lambda run: run.return_period or 0)[-_MOST_PROFILES:]
    return [ordered[0], ordered[len(ordered) // 2], ordered[-1]]


def profiles_along(
    runs: Sequence[Run], line: Array | None, corridor: float | None, depth: float
) -> tuple[list[along_path.PathProfile], Picture]:
    """Return the profile of each run along a line, or along x if there is none, and a picture of them."""
    if line is None:
        profiles = [along_path.along_x(run.file, "max_h", depth) for run in runs]
    else:
        corridor = corridor or _CORRIDOR_SHARE * np.hypot(*np.diff(line, axis=0).T).sum()
        profiles = [along_path.along_line(run.file, line, corridor, "max_h", depth) for run in runs]
    figure = along_path.path_figure(
        runs[0].file, profiles, [as_label(run.label) for run in runs], "max_h", depth
    )
    figure.set_size_inches(8, 6.5)
    caption = (
        "The ground, and the largest values across the corridor of the path. A dotted line marks each runout."
    )
    return profiles, picture(figure, caption)
