"""Sample a result's peak fields along a path, and find the furthest point at which one exceeds a threshold.

The command `path` calls this. Stations are the evenly spaced points at which the path is sampled, and the
corridor is the strip on both sides of the path whose cells count.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
import shapely.ops
from matplotlib.figure import Figure

from ...arrays import Array
from ...errors import InputError
from ...io.grid_file import GridFile
from ...mesh import blocks
from ..plots.map_style import shown_unit
from ..plots.plot_basics import label
from ..quantities import ground_height
from ..transect import heights_at

PEAKS = ("max_h", "max_speed", "max_pressure")
# The flow has left the corridor if it misses this many stations in a row.
_GAP_STATIONS = 3
# A share of the flow's area up to this may lie outside the corridor without a warning.
_NOTABLE_SHARE = 0.05
#: By default, the corridor reaches this share of the line's length to each side.
CORRIDOR_SHARE = 0.05
_MOST_LABELS = 10


@dataclass(frozen=True)
class Runout:
    """The furthest point along a path at which a peak field exceeds its threshold.

    `drop` is how far that point lies below the start of the path. `is_at_the_end` is true if it falls on the
    last station, so that the flow may have gone further.
    """

    distance: float  #: The distance is measured horizontally along the path, from its start.
    point: tuple[float, ...]
    drop: float
    is_at_the_end: bool

    @property
    def angle(self) -> float:
        """Return the runout angle in degrees, whose tangent is the drop over the distance."""
        return math.degrees(math.atan2(self.drop, self.distance))


@dataclass(frozen=True)
class PathProfile:
    """The horizontal distance, the elevation and the peak fields at each station of a path, and the runout.

    `runout` is None if the threshold is nowhere exceeded.
    """

    distance: Array
    points: Array  #: The coordinates of the stations are an array [station, axis].
    elevation: Array
    peaks: dict[str, Array]  #: Each field has its largest value across the corridor at each station.
    runout: Runout | None
    warnings: tuple[str, ...] = ()
    is_reversed: bool = False  #: This says whether the line was drawn against the flow.


def _horizontal_distance(result: GridFile, points: Array, heights: Array) -> Array:
    """Return the horizontal distance along the points, which lie on the ground at these heights.

    On a tilted plane, a point at x with the bed b lies at x cos(theta) + b sin(theta). Its height is
    b cos(theta) - x sin(theta), which gives b.
    """
    angle, level = math.radians(result.attributes["slope"]), points.copy()
    if angle:
        is_known = np.isfinite(heights)
        beds = (heights + points[:, 0] * math.sin(angle))[is_known] / math.cos(angle)
        beds = np.interp(np.arange(len(points)), np.flatnonzero(is_known), beds)
        level[:, 0] = points[:, 0] * math.cos(angle) + beds * math.sin(angle)
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(level, axis=0), axis=1)))


def _runs_backwards(places: Array, arrivals: Array, heights: Array) -> bool:
    """Return whether the flow ran against the direction in which the positions `places` rise.

    The arrival times decide, as a flow reaches the far places later. If they do not differ, the flow is taken
    to come from the higher end.
    """
    has_arrived, known = np.isfinite(arrivals), heights[np.isfinite(heights)]
    if has_arrived.any() and np.ptp(arrivals[has_arrived]):
        lateness = arrivals[has_arrived] - arrivals[has_arrived].mean()
        return bool(places[has_arrived] @ lateness < 0)
    return bool(known[-1] > known[0])


def _runout(distance: Array, points: Array, elevation: Array, station: float | None) -> Runout | None:
    """Return the runout at the index `station`, which may lie between two stations, or None without one."""
    if station is None:
        return None

    def at(values: Array) -> float:
        return float(np.interp(station, np.arange(len(values)), values))

    start = elevation[np.isfinite(elevation)][0]
    return Runout(
        at(distance), tuple(map(at, points.T)), start - at(elevation), station >= len(distance) - 1.5
    )


def along_x(result: GridFile, field: str, threshold: float) -> PathProfile:
    """Return the profile of a one-dimensional result, from the end of the domain that the flow came from.

    The runout is the last cell in which the peak field `field` exceeds `threshold`.
    """
    elevation = ground_height(result, result.mesh.whole)
    # Files of format 1 have no arrival times, but the cells outside the release were reached later than it.
    arrivals = (
        result.read("arrival_time")
        if "arrival_time" in result.units
        else np.where(result.read("max_h") > threshold, result.read("h", 0) == 0, np.nan)
    )
    order = slice(None, None, -1 if _runs_backwards(result.x, arrivals, elevation) else 1)
    points, elevation = result.x[order, None], elevation[order]
    peaks = {name: result.read(name)[order] for name in PEAKS if name in result.units}
    distance = _horizontal_distance(result, points, elevation)
    if "distance" in result.units:
        distance = abs(result.read("distance")[order] - result.read("distance")[order][0])
    beyond = np.flatnonzero(peaks[field] > threshold)
    return PathProfile(
        distance,
        points,
        elevation,
        peaks,
        _runout(distance, points, elevation, beyond[-1] if len(beyond) else None),
    )


def _reached_cells(result: GridFile) -> tuple[Array, dict[str, Array]]:
    """Return the centres of the cells that the flow reached as [cell, axis], and their peaks and arrivals."""
    mesh, centres, found = result.mesh, [], list[Array]()
    names = (*PEAKS, "arrival_time")
    for box in blocks(mesh.whole, 2**18):
        rows, columns = np.nonzero(result.read("max_h", *box))
        centres.append(np.column_stack([mesh.along(0, box[1])[columns], mesh.along(1, box[0])[rows]]))
        found.append(
            np.array([result.read(name, *box)[rows, columns] if len(rows) else [] for name in names])
        )
    return np.concatenate(centres), dict(zip(names, np.hstack(found), strict=True))


def _located(line: shapely.LineString, corridor: float, centres: Array) -> Array:
    """Return how far along the line its nearest point to each cell lies, or NaN outside the corridor."""
    inside = shapely.intersects_xy(line.buffer(corridor, cap_style="flat"), *centres.T)
    along = np.full(len(centres), np.nan)
    along[inside] = shapely.line_locate_point(line, shapely.points(centres[inside]))
    return along


def _first_gap(along: Array, spacing: float) -> float:
    """Return the middle of the first stretch that the flow missed but then passed, or infinity."""
    places = np.sort(along[np.isfinite(along)])
    gaps = np.flatnonzero(np.diff(places) > _GAP_STATIONS * spacing)
    return float(places[gaps[0] : gaps[0] + 2].mean()) if len(gaps) else math.inf


def along_line(
    result: GridFile, vertices: Array, corridor: float, field: str, threshold: float
) -> PathProfile:
    """Return the profile of a two-dimensional result along a line, followed in the direction of the flow.

    Each cell within the distance `corridor` of the line counts at the line's nearest point. Where the line
    bends back past the flow, a cell counts on the limb along which the flow came. The runout is the furthest
    point at which the peak field `field` exceeds `threshold`.
    """
    mesh, line, warnings = result.mesh, shapely.LineString(vertices), []
    corridor, (centres, cells) = max(corridor, 0.75 * max(mesh.spacing)), _reached_cells(result)
    stations, spacing = np.linspace(
        0, line.length, math.ceil(line.length / (1.5 * max(mesh.spacing))) + 1, retstep=True
    )

    def points_at(places: Array) -> Array:
        return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(line, places)))

    if not np.isfinite(heights := heights_at(result, points_at(stations))).any():
        raise InputError(f"the line lies outside the terrain of {result.path}; check its coordinate system")
    along = _located(line, corridor, centres)
    if is_reversed := _runs_backwards(along[along >= 0], cells["arrival_time"][along >= 0], heights):
        line, along, heights = line.reverse(), line.length - along, heights[::-1]
    if np.isnan(heights[0]):
        raise InputError(f"the upper end of the line lies outside the terrain of {result.path}; shorten it")
    exceeds = cells[field] > threshold
    if (gap := _first_gap(along, spacing)) < math.inf:
        earlier = _located(shapely.ops.substring(line, 0, gap), corridor, centres)
        along = np.where(earlier >= 0, earlier, along)
        if (exceeds & (along > gap)).any():
            warnings.append(
                f"the flow misses the corridor around {gap:.5g} along the line, and the runout lies beyond "
                "that; check that the line follows this flow, or change -corridor"
            )
    inside = along >= 0
    if (outside := exceeds & ~inside).sum() > _NOTABLE_SHARE * exceeds.sum():
        warnings.append(
            f"{outside.sum() / exceeds.sum():.0%} of the area that exceeds the threshold lies outside the "
            f"corridor of {corridor:.3g} along the line, and does not count; if it belongs to this path, "
            "raise -corridor or extend the line"
        )
    peaks = {name: np.zeros(len(stations)) for name in PEAKS}
    for name, largest in peaks.items():
        np.maximum.at(largest, (along[inside] / spacing).round().astype(int), cells[name][inside])
    # The vertices count too, as the chords between the stations would cut the line's corners.
    corners = np.cumsum(np.hypot(*np.diff(shapely.get_coordinates(line), axis=0).T))
    places = np.union1d(stations, corners)
    lengths = _horizontal_distance(result, points_at(places), heights_at(result, points_at(places)))
    distance, points = np.interp(stations, places, lengths), points_at(stations)
    furthest = along[exceeds & inside].max() / spacing if (exceeds & inside).any() else None
    runout = _runout(distance, points, heights, furthest)
    return PathProfile(distance, points, heights, peaks, runout, tuple(warnings), is_reversed)


def path_figure(
    first: GridFile, profiles: Sequence[PathProfile], names: Sequence[str], field: str, threshold: float
) -> Figure:
    """Plot the ground and the peak fields along a path, with a curve and a marked runout for each profile.

    The result `first` gives the units. A dashed line marks `threshold` in the panel of `field`.
    """
    figure = Figure(figsize=(9, 8.5), layout="constrained")
    ground, *rows = figure.subplots(1 + len(profiles[0].peaks), sharex=True)
    ground.plot(profiles[0].distance, profiles[0].elevation, color="0.3")
    ground.set_ylabel(label(first, "x", "elevation"))
    titles = {"max_h": "peak depth", "max_speed": "peak speed", "max_pressure": "peak pressure"}
    for number, (profile, name) in enumerate(zip(profiles, names, strict=True)):
        for axes, key in zip(rows, profiles[0].peaks, strict=True):
            factor, unit = shown_unit(first.units[key])
            axes.plot(profile.distance, factor * profile.peaks[key], color=f"C{number}", label=name)
            axes.set_ylabel(titles[key] + unit)
        if profile.runout:
            for axes in (ground, *rows):
                axes.axvline(profile.runout.distance, color=f"C{number}", linestyle=":")
    rows[PEAKS.index(field)].axhline(
        shown_unit(first.units[field])[0] * threshold, color="0.5", linestyle="--", linewidth=0.8
    )
    rows[-1].set_xlabel(label(first, "x", "horizontal distance along the path"))
    if len(profiles) <= _MOST_LABELS:
        rows[0].legend(fontsize="small")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure
