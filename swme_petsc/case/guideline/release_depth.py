"""Measure a release on its terrain, and give it the depth of Salm, Burkard and Gubler (1990) for -new_snow.

`build_case` calls `with_new_snow`, and the presets take their volume class from `release_volume`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...mesh import Box, blocks, overlap, shape_of
from ...reading.text.decoding import listed
from ..case import Case
from ..fields.field import how_to_read
from .choice import Choice

if TYPE_CHECKING:
    from ...reading.gis.polygons import Polygons

_LEAST_SLOPE = 28.0
# No snowfall of three days, and no drift, has come near this many metres.
_DEEPEST_SNOW = 5.0
_MOST_LISTED = 10


class Site(NamedTuple):
    """The means of the ground under a release."""

    altitude: float
    slope: float  #: This is in degrees.
    area_ratio: float  #: This is the area on the ground over that on the map.


def slab_depth(site: Site, new_snow: float, wind_drift: float) -> float:
    """Return the depth of a slab normal to the ground, in metres. A slope below 28 degrees counts as 28.

    It is ((H + 0.05 (z - 2000) / 100) cos 28 + drift) 0.291 / (sin psi - 0.202 cos psi).
    """
    psi = math.radians(max(site.slope, _LEAST_SLOPE))
    on_level_ground = new_snow + 0.05 * (site.altitude - 2000) / 100
    on_the_slope = on_level_ground * math.cos(math.radians(_LEAST_SLOPE)) + wind_drift
    return on_the_slope * 0.291 / (math.sin(psi) - 0.202 * math.cos(psi))


def _sums(case: Case, box: Box, weights: Array) -> Array:
    """Return the sum of the weights on the ground, and the weighted sums of the members of `Site`."""
    assert case.elevation
    z, _, area = case.elevation.frames(case.mesh, box)
    counts = (weights > 0) & ~np.isnan(z)
    values = np.ones(counts.sum()), z[counts], np.degrees(np.arccos(1 / area[counts])), area[counts]
    return np.asarray(np.array(values) @ weights[counts])


def _site_of(sums: Array) -> Site | None:
    """Return the means that follow from `_sums`, or None if no ground lies under the release."""
    return Site(*(sums[1:] / sums[0]).tolist()) if sums[0] else None


def _polygon_site(case: Case, shape: Any) -> Site | None:
    """Return the means over the cells whose centres lie in a polygon, or over its box if there are none."""
    import shapely

    def measure() -> Site | None:
        west, south, east, north = shape.bounds
        box = overlap(case.mesh.covering((west, east, south, north)), case.mesh.whole)
        if 0 in shape_of(box):
            return None
        inside = shapely.contains_xy(shape, *case.mesh.centres(box).values())
        return _site_of(_sums(case, box, inside.astype(float) if inside.any() else np.ones(inside.shape)))

    assert case.elevation
    key = "site", how_to_read("elevation", case.given), case.options.smoothing, case.mesh, hash(shape.wkb)
    return case.elevation.cache.fact(key, measure) if case.elevation.own_mesh else measure()


def _depths(case: Case) -> Iterator[tuple[Box, Array]]:
    """Yield the depth of the release in each block that has any."""
    for box in blocks(case.mesh.whole):
        if (depth := np.nan_to_num(case.sample("initial_h", box, needed=False))).any():
            yield box, depth


def release_volume(case: Case) -> float:
    """Return the volume of the release. That of polygons does not depend on how the cells cut them."""
    item, total = case.fields["initial_h"], 0.0
    if item.is_polygons and case.elevation:
        polygons = cast("Polygons", item.source)
        for shape, value in zip(polygons.shapes, polygons.values, strict=True):
            if shape.area and (site := _polygon_site(case, shape)):
                total += shape.area * value * (1.0 if case.options.initial_h_vertical else site.area_ratio)
        return total * item.factor
    for box, depth in _depths(case):
        total += _sums(case, box, depth)[3] if case.elevation else depth.sum()
    return float(total) * math.prod(case.mesh.spacing)


def _check(case: Case) -> None:
    given, label = case.given, case.given["new_snow"].label
    for name in ("new_snow", "wind_drift"):
        if (depth := getattr(case.options, name) or 0.0) > _DEEPEST_SNOW:
            raise InputError(
                f"{given[name].label}: {depth:g} m is too deep; if that is in cm, give {depth / 100:g}"
            )
    for name in ("inside", "attribute", "vertical", "surface", "unit"):
        if f"initial_h_{name}" in given:
            raise InputError(
                f"{label} and {given[f'initial_h_{name}'].label} both give the depth; remove one"
            )
    if not (case.elevation and "initial_h" in case.fields):
        raise InputError(
            f"{label} needs the ground as -elevation, and the release areas as -initial_h; give both"
        )


def _site_of_a_mask(case: Case) -> Site | None:
    """Return the site of a release that is 1 in its cells and 0 elsewhere."""
    sums, factor = np.zeros(4), case.fields["initial_h"].factor
    largest = 0.0
    for box, depth in _depths(case):
        sums, largest = sums + _sums(case, box, depth), max(largest, depth.max() / factor)
    if largest and not math.isclose(largest, 1):
        raise InputError(
            f"its values and {case.given['new_snow'].label} both give the depth; remove that option, or make "
            "this 1 in the release and 0 elsewhere"
        )
    return _site_of(sums)


def with_new_snow(case: Case) -> Case:
    """Return the case with the depth that -new_snow gives each polygon, or else the whole, of its release."""
    if case.options.new_snow is None:
        return case
    _check(case)
    item, snow, drift = case.fields["initial_h"], case.options.new_snow, case.options.wind_drift or 0.0
    polygons = cast("Polygons", item.source) if item.is_polygons else None
    with case.given["initial_h"].named_in_errors():
        found = (
            [_polygon_site(case, shape) for shape in polygons.shapes] if polygons else [_site_of_a_mask(case)]
        )
        if not any(found):
            raise InputError(
                "the release lies nowhere on the terrain; check it, and the coordinate systems of both"
            )
    # A polygon that the grid crops away has no site, and `checked_maps` warns of it.
    labels = polygons.labels if polygons else ("release",)
    names, sites = [name for name, site in zip(labels, found, strict=True) if site], list(filter(None, found))
    depths = [slab_depth(site, snow, drift) for site in sites]
    if min(depths) <= 0:
        raise InputError(
            f"{case.given['new_snow'].label}: the formula leaves no snow at the altitude of "
            f"{min(site.altitude for site in sites):.0f} m, as it takes 5 cm off for each 100 m below 2000 "
            "m; give the depth by -initial_h_inside"
        )
    if polygons:
        values = [slab_depth(site, snow, drift) if site else min(depths) for site in found]
        item = replace(item, source=polygons.with_values(values))
    else:
        item = replace(item, factor=item.factor * depths[0])
    formula = f"Salm and others (1990) for {snow:g} m of new snow and {drift:g} m of drift"
    choices = [
        Choice(
            f"depth of {name!r}",
            f"{depth:.3f} m",
            f"{formula}, at {site.altitude:.0f} m and {site.slope:.1f} degrees",
        )
        for name, depth, site in zip(names, depths, sites, strict=True)
    ]
    if len(choices) > _MOST_LISTED:
        choices = [
            Choice(f"depths of {len(names)} releases", f"{min(depths):.3f} to {max(depths):.3f} m", formula)
        ]
    warnings = list(case.warnings)
    if gentle := [name for name, site in zip(names, sites, strict=True) if site.slope < _LEAST_SLOPE - 0.05]:
        warnings.append(
            f"{case.given['new_snow'].label}: the formula is meant for slopes from {_LEAST_SLOPE:g} degrees "
            f"up, so these gentler releases get the depth for that slope: {listed(gentle)}"
        )
    return replace(
        case,
        fields={**case.fields, "initial_h": item},
        choices=(*case.choices, *choices),
        warnings=tuple(warnings),
    )
