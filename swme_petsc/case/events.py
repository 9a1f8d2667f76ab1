"""Read the time series of inflows and boundaries, and the places of gauges and sections, for `build_case`."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from ..errors import InputError
from ..mesh import Mesh
from ..reading import places
from ..reading.places import Places
from ..reading.text.entries import Entry
from ..reading.text.formula import Formula
from ..reading.text.series.time_table import SeriesRequest, other_columns, read_time_table
from ..reading.text.table import Table
from ..reading.text.values import Real, Several
from .case import Case
from .fields.field import Field, factor_of
from .fields.series import Series
from .ground.elevation import Elevation
from .options.in_use import is_recorded
from .options.kinds import SeriesValue
from .options.run_options import SIDES, Options, kind_of, unit_of
from .sources import Source, named_areas

MAX_PLACES = 10_000
MAX_READINGS = 10_000_000
# A run that misses less than this share of a hydrograph's volume is not warned of.
_NOTABLE_SHARE = 1e-3


def side_length(side: str, mesh: Mesh, elevation: Elevation | None) -> float:
    """Return the length of a side of the domain along the ground, without the parts that have no data."""
    axis, box = SIDES.index(side) // 2, list(mesh.whole)
    last = mesh.shape[-1 - axis] - 1
    box[-1 - axis] = slice(last, last + 1) if SIDES.index(side) % 2 else slice(0, 1)
    if not elevation:
        return mesh.shape[axis] * mesh.spacing[1 - axis]
    z, tilt, area = elevation.frames(mesh, tuple(box))
    return float(np.sqrt(1 + tilt[1 - axis] ** 2 * (1 + area))[~np.isnan(z)].sum()) * mesh.spacing[1 - axis]


def _series_table(
    entry: Entry,
    given: Mapping[str, Entry],
    is_si: bool,
    mesh: Mesh,
    elevation: Elevation | None,
    column: str = "",
) -> Table:
    """Read the table of a series. A total discharge at a side of the domain is spread over that side.

    `column` is the label of the column of values, if that is known.
    """
    place, _, quantity = entry.name.partition("_")
    wanted = [unit_of(entry.name)]
    if quantity == "discharge" and (place in SIDES or mesh.dimensions == 1):
        wanted = ["m^2/s", "m^3/s"]
    columns, unit, date_format = (
        given.get(name, Entry("")).text
        for name in (f"{entry.name}_columns", f"{entry.name}_unit", "date_format")
    )
    request = SeriesRequest(quantity, wanted, is_si, entry.name, columns, unit, date_format, column)
    table, unit = read_time_table(entry.path, request)
    if unit not in wanted[1:] or not is_si:
        return table
    width = side_length(place, mesh, elevation) if mesh.dimensions == 2 else 1.0
    if not width:
        raise InputError(f"the terrain has no data along the {place} side; crop it with -domain")
    over = f"the {width:.6g} m of the {place} side" if mesh.dimensions == 2 else "a strip that is 1 m wide"
    note = f"{table.path}: its total discharge is spread evenly over {over}"
    return replace(table, values=table.values / width, notes=(*table.notes, note))


def read_series(
    options: Options, given: Mapping[str, Entry], mesh: Mesh, elevation: Elevation | None, area: Field | None
) -> tuple[dict[str, Series], tuple[Source, ...]]:
    """Return the discharges, depths and speeds by their option's name, and the sources in `area`.

    If there are several sources, the series of -inflow_discharge is that of the first.
    """
    found: dict[str, Series] = {}
    sources: list[Source] = []
    for name, part in (areas := named_areas(given, area)).items():
        with given["inflow_discharge"].named_in_errors():
            table = _series_table(
                given["inflow_discharge"], given, not options.scale_length, mesh, elevation, name
            )
        is_first = not sources
        unused_labels = other_columns(table.path, list(areas), options.date_format or "") if is_first else []
        for label in unused_labels:
            unused = (
                f"{table.path}: the column {label!r} names no source of -inflow_area, so its discharge never "
                "enters"
            )
            table = replace(table, warnings=(*table.warnings, unused))
        sources.append(
            Source(name, part, Series.of(table, "discharge", 0.0, factor_of("inflow_discharge", given)))
        )
        found["inflow_discharge"] = sources[0].discharge
    for name, entry in given.items():
        if isinstance(kind_of(name), SeriesValue) and name not in found:
            source, factor = getattr(options, name), factor_of(name, given)
            with entry.named_in_errors():
                try:
                    source = Formula(source, ("t",)) if isinstance(source, str) else source
                except InputError:
                    if not (PurePath(source).suffix[1:].isalpha() or entry.names_a_file):
                        raise
                    source = _series_table(entry, given, not options.scale_length, mesh, elevation)
                found[name] = Series.of(source, name.partition("_")[2], options.end_time or 0.0, factor)
    return found, tuple(sources or ([Source("", area, found["inflow_discharge"])] if area else []))


def cut_off_warnings(
    options: Options, given: Mapping[str, Entry], series: Mapping[str, Series], sources: tuple[Source, ...]
) -> Iterator[str]:
    """Warn of each hydrograph that has not ended when the run does."""
    for name, item in (*series.items(), *(("inflow_discharge", source.discharge) for source in sources[1:])):
        place, _, quantity = name.partition("_")
        flows_in = quantity == "discharge" and getattr(options, f"bc_{place}", "inflow") == "inflow"
        if flows_in and options.end_time and (share := item.share_after(options.end_time)) > _NOTABLE_SHARE:
            yield (
                f"{given[name].label}: {100 * share:.3g} % of its volume comes after -end_time "
                f"{options.end_time:g}, and never enters; raise -end_time, or let the series start earlier"
            )


def check_gauge_interval(options: Options, given: Mapping[str, Entry]) -> None:
    """Refuse an interval that would fill the disk with readings."""
    # With -stop_at_rest, the end time is often a mere formality.
    duration = min(options.end_time or 0.0, 1e4 if options.stop_at_rest else math.inf)
    if options.gauge_interval and duration / options.gauge_interval > MAX_READINGS:
        raise InputError(
            f"{given['gauge_interval'].label}: this makes more than {MAX_READINGS} readings; give a longer "
            "interval, or remove it to read after each step"
        )


def _read_places(entry: Entry, layer: str, mesh: Mesh) -> Places:
    is_line = entry.name == "sections" and mesh.dimensions == 2
    wanted = ("x0", "y0", "x1", "y1") if is_line else ("x", "y")[: mesh.dimensions]
    if not entry.names_a_file and re.fullmatch(r"[-+\d.,eE\s]+", entry.text):
        numbers = Several(Real()).parse(entry.text)
        if len(entry.shape) > 1 and math.prod(entry.shape[1:]) != len(wanted):
            raise InputError(
                f"each has {math.prod(entry.shape[1:])} numbers; give {','.join(wanted)} for each, as a row"
            )
        if len(numbers) % len(wanted):
            raise InputError(f"give {','.join(wanted)} for each, or name a file")
        return places.of_coordinates(np.reshape(numbers, (-1, len(wanted))), mesh.dimensions, entry.text)
    if not places.is_gis_file(entry.path):
        return places.of_table(entry.path, wanted, mesh.dimensions)
    if mesh.dimensions == 1:
        raise InputError(f"{entry.path} is a map, but the case has one dimension; give a list of x")
    return places.of_gis_file(entry.path, "lines" if is_line else "points", mesh, entry.name, layer)


def _check_place(
    kind: str, name: str, parts: tuple[np.ndarray, ...], mesh: Mesh, elevation: Elevation | None
) -> None:
    """Refuse a place outside the domain, a section without length, or a gauge where there is no ground."""
    low, high, vertices = np.array(mesh.domain[::2]), np.array(mesh.domain[1::2]), np.concatenate(parts)
    where = ", ".join(f"{axis} = {at:.9g}" for axis, at in zip("xy", vertices[0], strict=False))
    if len(vertices) > 1 and not np.ptp(vertices, axis=0).any():
        raise InputError(f"the section {name!r} has no length; give it two different ends")
    samples = np.concatenate(
        [np.linspace(part[:-1], part[1:], 200).reshape(-1, len(low)) for part in parts] + [vertices]
    )
    if not ((samples >= low) & (samples <= high)).all(axis=1).any():
        domain = ",".join(f"{end:.9g}" for end in mesh.domain)
        raise InputError(
            f"the {kind} {name!r} at {where} lies outside the domain {domain}; move or remove it"
        )
    if elevation and kind == "gauge":
        cell = np.minimum(
            (vertices[0] - low) // mesh.spacing[: len(low)], np.array(mesh.shape[::-1]) - 1
        ).astype(int)
        if np.isnan(elevation.heights(mesh, tuple(slice(k, k + 1) for k in cell[::-1].tolist()))).any():
            raise InputError(f"the gauge {name!r} at {where} lies where the terrain has no data; move it")


def read_places(given: Mapping[str, Entry], mesh: Mesh, elevation: Elevation | None) -> dict[str, Places]:
    """Read and check the gauges and the sections, and return them by the name of their option."""
    found = {}
    for option in (name for name in ("gauges", "sections") if name in given):
        with given[option].named_in_errors():
            found[option] = _read_places(given[option], given.get(f"{option}_layer", Entry("")).text, mesh)
            if len(found[option].names) > MAX_PLACES:
                raise InputError(f"these are more than the limit of {MAX_PLACES}; give fewer")
            for name, parts in found[option]:
                _check_place(option[:-1], name, parts, mesh, elevation)
    return found


def _series_line(name: str, item: Series, end_time: float, width: float, units: tuple[str, str, str]) -> str:
    """Describe a series. `units` are those of its times, its values and, if it is a discharge, its volume."""
    of_time, of_value, of_volume = units
    if isinstance(item.source, Table):
        start, end = item.source.positions[[0, -1]].tolist()
    else:
        start, end = 0.0, min(item.last_time() or end_time, end_time)
    line = (
        f"{name} starts at t = {start:.6g}{of_time}, lasts {end - start:.6g}{of_time} and peaks at "
        f"{width * item.largest(max(start, 0.0), max(end, 0.0)):.6g}{of_value}"
    )
    if "discharge" in name:
        line += f"; its volume is {width * item.integral(0.0, max(end, 0.0)):.6g}{of_volume}"
    return line


def series_lines(case: Case) -> Iterator[str]:
    """Yield the start, the duration, the peak and the volume of each series that is no plain number.

    A misread table shows in these figures. In two dimensions, the discharge at a side is that of the whole
    side.
    """
    named = {f"-{name}": item for name, item in case.series.items() if is_recorded(case, name)}
    if case.sources[1:]:
        del named["-inflow_discharge"]
        named |= {f"-inflow_discharge of {source.name!r}": source.discharge for source in case.sources}
    power = case.mesh.dimensions + 1
    for name, item in named.items():
        if item.is_constant:
            continue
        option = name[1:].split()[0]
        place, _, quantity = option.partition("_")
        width, units = 1.0, (" s", f" {unit_of(option)}", "")
        if quantity == "discharge":
            units = " s", f" m^{power}/s", f" m^{power}"
            if place in SIDES and case.space.two_d:
                width = side_length(place, case.mesh, case.elevation)
        yield _series_line(name, item, case.snapshot_times[-1], width, ("", "", "") if case.scaled else units)
