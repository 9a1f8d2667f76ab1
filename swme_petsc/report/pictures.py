"""Draw the maps and the profile of a report, as images that the page can hold within itself."""

import base64
import io
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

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
from ..analysis.quantities import MapData
from ..analysis.runs import Run, envelope, runs_of, shortest_return_period
from ..analysis.zones.hazard_zones import Zones
from ..arrays import Array, Indices
from ..io.result import Result
from ..io.study import Study, runout_of
from ..mesh import overlap, shape_of

#: The flow counts as having reached a place at this depth in metres, or in a smaller flow at this share of
#: its depth.
_REACHED, _REACHED_SHARE = 0.1, 0.05
_MOST_PROFILES = 8
# There are at most so many close-ups, each with so many places within so many cells.
_MOST_CLOSE_UPS, _MOST_IN_A_CLOSE_UP, _WIDEST_CLOSE_UP = 8, 60, 120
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

    source: str  #: This is the image as a data URL.
    caption: str
    #: A screen shows the picture this many pixels wide, at which its smallest text is 9 pixels high.
    width: int


def picture(figure: Figure, caption: str) -> Picture:
    """Return a figure as a picture for the page."""
    image = io.BytesIO()
    figure.savefig(image, format="webp", dpi=140, pil_kwargs=dict(quality=85))
    source = "data:image/webp;base64," + base64.b64encode(image.getvalue()).decode()
    return Picture(source, caption, round(96 * figure.get_figwidth()))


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
        for period in periods:
            of_period = [run for run in runs if run.return_period == period]
            which = (
                f"the scenario “{of_period[0].label}”"
                if len(of_period) == 1
                else f"any of {len(of_period)} members"
            )
            when = "" if f"{period:g} y" in which else f", at {period:g} years"
            yield largest("max_pressure", of_period), f"The peak pressure in {which}{when}."
    # A share of separate releases, or of only some members, would be no probability.
    elif (
        isinstance(file, Study)
        and 1 < len(runs) == len(runs_of(file))
        and "initial_h_feature" not in file.varied
    ):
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


def _settlements(points: Array, widest: float) -> list[Indices]:
    """Split points [point, axis] at their widest gaps, until each group fits one close-up."""
    groups, done = [np.arange(len(points))], []
    while groups:
        group = groups.pop()
        axis = np.ptp(points[group], axis=0).argmax()
        if len(group) <= _MOST_IN_A_CLOSE_UP and np.ptp(points[group, axis]) <= widest:
            done.append(group)
            continue
        group = group[np.argsort(points[group, axis], kind="stable")]
        shares = np.arange(1, len(group)) / len(group)
        # Among gaps of one size, that in the middle is best.
        cut = 1 + ((np.diff(points[group, axis]) + 0.05 * widest) * np.sqrt(shares * (1 - shares))).argmax()
        groups += [group[:cut], group[cut:]]
    return done


def close_ups(
    view: MapView, runs: Sequence[Run], shapes: Sequence[Any], zones: Zones | None
) -> tuple[list[Picture], int]:
    """Draw the settlements that the `shapes` form. Return the pictures and how many shapes they lack.

    The shapes are in the order of their hazard, and the settlements with the first of them are drawn.
    """
    import shapely

    if not shapes:
        return [], 0
    file, mesh, found = view.result, view.result.mesh, list[Picture]()
    points = shapely.get_coordinates(shapely.point_on_surface(shapes))
    groups = sorted(_settlements(points, _WIDEST_CLOSE_UP * mesh.spacing[0]), key=min)
    for group in groups[:_MOST_CLOSE_UPS]:
        middle = 0.5 * (points[group].min(axis=0) + points[group].max(axis=0))
        half = 0.55 * np.ptp(points[group], axis=0).max() + 8 * mesh.spacing[0]
        box = overlap(mesh.covering(tuple((middle[:, None] + (-half, half)).ravel())), mesh.whole)
        if min(shape_of(box)) < 2:
            continue
        near = MapView(file, box, view.landmarks.numbering_only([shapes[k] for k in group]))
        near.inches = view.inches
        pressure = MapData("peak pressure", "Pa", partial(envelope, runs, "max_pressure"))
        figure = zones_figure(near, zones) if zones else study_map_figure(file, pressure, MapStyle(), near)
        found.append(
            picture(
                figure, f"Close-up {len(found) + 1}. A number at a building or gauge is that of the tables."
            )
        )
    return found, sum(map(len, groups[_MOST_CLOSE_UPS:]))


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


def along_the_path(runs: Sequence[Run], shown: Sequence[Run], line: Array | None) -> list[Run]:
    """Return the runs whose profiles are drawn. Of several releases, only those along the line count."""
    if line is None or len(runs) == 1:
        return list(shown)
    cells = np.transpose([along[0] for along in runs[0].file.mesh.around(line)[0]])

    def share_of_line(run: Run) -> float:
        starts, stops = np.transpose([(part.start, part.stop) for part in run.reach])
        return float(((cells >= starts) & (cells < stops)).all(axis=1).mean())

    shares = [share_of_line(run) for run in runs]
    if min(shares) > 0:
        return list(shown)
    return representatives(
        [run for run, share in zip(runs, shares, strict=True) if share >= 0.7 * max(shares)]
    )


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
