"""Read the crest lines of -dams, set them on the ground, and say what is doubtful about them.

`structures/build.py` calls `read_dams` once the grid and the bare ground are known.
"""

import itertools
import math
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...mesh import Mesh
from ...reading.text.decoding import listed
from ...reading.text.values import Real, Several, suggestion
from ..case import Case
from .dams import LEAST_SIDE, Dam, Dams
from .stray_vertices import stray_vertex
from .walls import USUAL_HEIGHT

if TYPE_CHECKING:
    from ...reading.gis.features import Features

#: A dam's sides have this angle in degrees by default, which is a slope of 1 in 1.5.
_DAM_SLOPE = 34.0
# A side of under this many degrees may be meant as a ratio, and a dam under this many m as a line on the map.
_GENTLEST_SLOPE, _LOWEST_DAM = 5.0, 0.3


class _Drawn(NamedTuple):
    """A dam as its file and the options give it. A measure that is not given is NaN."""

    name: str
    lines: list[Array]  #: These are the parts of the crest line, as arrays [vertex, axis] of x, y and z.
    height: float
    crest: float
    width: float
    slope: float


def is_list_of_points(text: str) -> bool:
    """Return whether the text of -dams gives the points of a line, rather than the name of a file."""
    return bool(re.fullmatch(r"[-+\d.,eE\s]+", text))


def _densified(vertices: Array, mesh: Mesh) -> Array:
    """Return a line with a vertex at least at every cell's length, except where it is far from the domain."""
    low, high = np.array(mesh.domain[::2]), np.array(mesh.domain[1::2])
    centre, radius, pieces = 0.5 * (low + high), 2 * math.dist(low, high), []
    for start, end in itertools.pairwise(vertices):
        length = math.dist(start[:2], end[:2])
        if not (count := math.ceil(length / max(mesh.spacing))):
            continue
        nearest = (centre - start[:2]) @ (end - start)[:2] / length
        first, stop = np.clip(np.array([nearest - radius, nearest + radius]) / length * count, 0, count)
        numbers = np.union1d([0], np.arange(math.floor(first), math.ceil(stop)))
        pieces.append(start + numbers[:, None] * ((end - start) / count))
    return np.concatenate([*pieces, vertices[-1:]])


def _ground_under(points: Array, case: Case) -> Array:
    """Return the interpolated height of the ground at the points, or NaN outside the domain."""
    mesh, found = case.mesh, np.full(len(points), np.nan)
    inside = np.flatnonzero(((points >= mesh.domain[::2]) & (points <= mesh.domain[1::2])).all(axis=1))
    if len(inside):
        for some in np.array_split(inside, len(inside) // 64 + 1):
            corners, weights = mesh.around(points[some])
            box = tuple(slice(cells.min(), cells.max() + 1) for cells in corners)
            heights = case.ground_height(box)[tuple(cells - cells.min() for cells in corners)]
            found[some] = (weights * heights).sum(axis=0)
    return found


def _chained(lines: list[Array]) -> list[Array]:
    """Return the parts of a line in the order and the direction of one walk, so all have the same right side.

    The walk grows from the first part, at either end, by the part that comes nearest.
    """
    chain, others = [lines[0]], list(lines[1:])
    while others:
        ends = np.array([[line[0, :2], line[-1, :2]] for line in others])
        gaps = np.linalg.norm(
            ends[None] - np.array([chain[-1][-1, :2], chain[0][0, :2]])[:, None, None], axis=-1
        )
        at_the_start, k, by_its_end = np.unravel_index(gaps.argmin(), gaps.shape)
        line = others.pop(k)
        chain.insert(0 if at_the_start else len(chain), line if by_its_end == at_the_start else line[::-1])
    return chain


def _check_elevations(name: str, line: Array, case: Case) -> None:
    """Refuse a line whose z is the crest, if one vertex has the 0 or the -9999 of a missing z."""
    is_missing = (line[:, 2] == 0) | (line[:, 2] <= -9999)
    is_buried = line[:, 2] < _ground_under(line[:, :2], case)
    if not is_missing.all():
        for x, y, z in line[is_missing & is_buried][:1]:
            raise InputError(
                f"the vertex at x = {x:.9g}, y = {y:.9g} of the dam {name!r} has z = {z:g}, which lies below "
                "the ground and would leave a gap; give it the elevation of the crest, or give the dam a "
                "height"
            )


def _dam(case: Case, drawn: _Drawn) -> Dam:
    """Return a dam whose crest has its height above the ground, or else its `crest` or the z of its lines."""
    name, lines, height, crest, width, slope = drawn
    mesh, parts = case.mesh, list[Array]()
    if not 0 < slope <= 90:
        raise InputError(f"the dam {name!r} has the slope {slope:g}; give the angle of its sides in degrees")
    if sum(np.hypot(*np.diff(line[:, :2], axis=0).T).sum() for line in lines) < 2 * max(mesh.spacing):
        raise InputError(
            f"the dam {name!r} is shorter than two cells; draw its crest as a line, or use smaller cells"
        )
    for line in _chained([line for line in lines if np.ptp(line[:, :2], axis=0).any()]):
        points = _densified(line, mesh)
        ground = _ground_under(points[:, :2], case)
        if (is_known := np.isfinite(ground)).any() and not math.isnan(height):
            # The crest goes on beyond the terrain, so that it leaves no gap at the edge.
            numbers = np.arange(len(points))
            points[:, 2] = np.interp(numbers, numbers[is_known], ground[is_known]) + height
        elif not math.isnan(crest):
            points[:, 2] = crest
        else:
            _check_elevations(name, line, case)
        parts.append(np.column_stack([points, (points[:, 2] - ground) * (height != 0)]))
        if is_known.any() and np.isnan(points[:, 2]).any():
            raise InputError(
                f"the dam {name!r} has no height; give it the attribute height or crest, or give -dams_height"
            )
    above = np.concatenate(parts)[:, 3]
    if np.isnan(above).all():
        raise InputError(
            f"the dam {name!r} lies outside the terrain; check its coordinate system, or remove it"
        )
    if np.nanmax(above) <= 0 and height != 0:
        raise InputError(
            f"the crest of the dam {name!r} lies at least {-np.nanmax(above):.4g} below the ground; crest "
            "and z are elevations, so give a height above the ground as the attribute height, or as "
            "-dams_height"
        )
    return Dam(name, tuple(parts), width, math.tan(math.radians(slope)))


def _chosen(case: Case, names: list[str]) -> int | None:
    """Return the index of the dam that -dam_height applies to, or None without that option."""
    wanted = case.options.dam
    if case.options.dam_height is None:
        return None
    if wanted is None and len(names) > 1:
        raise InputError(f"there are {len(names)} dams, {listed(names)}; name one of them with -dam")
    found = [k for k, name in enumerate(names) if wanted in (None, name)]
    found = found or [
        k for k, name in enumerate(names) if name.strip().casefold() == str(wanted).strip().casefold()
    ]
    if not found:
        raise InputError(
            "there is no dam "
            f"{wanted!r}{suggestion(str(wanted), names) or f'; give -dam one of {listed(names)}'}"
        )
    if len(found) > 1:
        raise InputError(f"{len(found)} dams are called {wanted!r}; give each its own name")
    return found[0]


def _drawn_dams(case: Case, features: "Features | None") -> tuple[list[_Drawn], list[str]]:
    """Return the dams of a file, or with None the one of a list of points, and warnings about the columns."""
    options = case.options
    crest = options.dams_crest
    height = math.nan if options.dams_height is None and crest is not None else options.dams_height
    given = dict(height=height, crest=crest, width=options.dams_width, slope=options.dams_slope)
    defaults = dict(height=math.nan, crest=math.nan, width=0.0, slope=_DAM_SLOPE)
    if not features:
        if len(numbers := Several(Real()).parse(case.given["dams"].text)) % 2 or len(numbers) < 4:
            raise InputError("give x,y for each of two or more points of the crest, or name a file")
        line = np.pad(np.reshape(numbers, (-1, 2)), ((0, 0), (0, 1)), constant_values=np.nan)
        measures = defaults | {name: value for name, value in given.items() if value is not None}
        return [_Drawn("dam", [line], **measures)], []
    from ...reading.gis.measures import misspelt_columns, strict_measure

    columns = [
        strict_measure(
            features,
            name,
            given[name],
            defaults[name],
            "degrees" if name == "slope" else "m",
            name == "crest",
        ).tolist()
        for name in given
    ]
    unit = (1.0, 1.0, features.description.factor)
    lines = [[part * unit for part in parts] for parts in features.lines_on(case.mesh)]
    drawn = [_Drawn(*row) for row in zip(features.names, lines, *columns, strict=True)]
    return drawn, list(misspelt_columns(features, given))


def _gaps(dam: Dam) -> Iterator[str]:
    """Yield a warning for the first place at which the dam's line dips into the ground between its ends."""
    points = np.concatenate(dam.parts)
    if not len(built := np.flatnonzero(points[:, 3] > 0)):
        return
    points = points[built[0] : built[-1] + 1]
    # A crest that runs through a knoll leaves no gap, as the ground there is as high as the crest on either
    # side.
    crest, ground = np.where(points[:, 3] > 0, points[:, 2], -np.inf), points[:, 2] - points[:, 3]
    beside = np.minimum(np.maximum.accumulate(crest), np.maximum.accumulate(crest[::-1])[::-1])
    for x, y, *_ in points[(points[:, 3] < 0) & (ground < beside)][:1]:
        yield (
            f"the crest of {dam.name!r} dips below the ground at x = {x:.9g}, y = {y:.9g}, which leaves a gap"
        )


def _warnings(case: Case, drawn: list[_Drawn], dams: list[Dam], chosen: int | None) -> Iterator[str]:
    lowest = min(_LOWEST_DAM, 0.1 * max(case.mesh.spacing))
    has_own_height = [case.options.dams_height is None and k != chosen for k in range(len(dams))]
    faults = {
        f"the sides of these dams slope by under {_GENTLEST_SLOPE:g} degrees, and so reach very far: {{}}. "
        "The slope is an angle, and 1 in 1.5 is 34 degrees": [item.slope < _GENTLEST_SLOPE for item in drawn],
        "these dams hardly rise above the ground: {}. If the line was draped on the terrain, give it the "
        "attribute height, or give -dams_height": [
            0 < dam.height < lowest and k != chosen for k, dam in enumerate(dams)
        ],
        "these dams have the height 0, and are not built: {}. Leave the height empty if the crest is to "
        "count": [item.height == 0 and is_own for item, is_own in zip(drawn, has_own_height, strict=True)],
        f"these dams are over {USUAL_HEIGHT:g} m high: {{}}. A height counts from the ground; give an "
        "elevation as the attribute crest, or as -dams_crest": [dam.height > USUAL_HEIGHT for dam in dams],
        "over a quarter of the crest lies below the ground, and is not built there: {}": [
            (np.concatenate(dam.parts)[:, 3] < 0).mean() > 0.25 for dam in dams
        ],
    }
    for text, has_fault in faults.items():
        if any(has_fault):
            yield text.format(listed([dam.name for dam in itertools.compress(dams, has_fault)]))
    for dam in dams:
        yield from _gaps(dam)
    vertices = [np.concatenate(item.lines) for item in drawn]
    yield from filter(None, [stray_vertex([dam.name for dam in dams], vertices, case.mesh)])


def read_dams(case: Case, features: "Features | None") -> Dams:
    """Return the dams of a GIS file, or with None the one dam whose points -dams lists."""
    drawn, warnings = _drawn_dams(case, features)
    if (chosen := _chosen(case, [item.name for item in drawn])) is not None:
        drawn[chosen] = drawn[chosen]._replace(height=case.options.dam_height or 0.0)
    dams = [_dam(case, item) for item in drawn]
    text = str(features.path) if features else case.given["dams"].text
    return Dams(case.mesh, tuple(dams), text, (*warnings, *_warnings(case, drawn, dams, chosen)), chosen)


def widening_note(dams: Dams) -> str:
    """Return the header's remark on the dams whose sides are too narrow for the cells, or "" if none is."""
    least = LEAST_SIDE * max(dams.mesh.spacing)
    if not (steep := [dam.name for dam in dams.dams if 0 < dam.side < least]):
        return ""
    return f"the sides of these dams are widened to {least:g}, which is {LEAST_SIDE:g} cells: {listed(steep)}"
