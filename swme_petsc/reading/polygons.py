"""Polygons with a value each, from a shapefile, a GeoPackage or GeoJSON."""

import hashlib
import json
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from ..physics.basis import Array
from .local_files import check_size, sidecar
from .mesh import Box, Mesh, overlap, shape_of, within
from .text import excerpt, read_lines
from .values import NUMBER

MAX_MEGABYTES = 256
# Neighbours that were drawn by hand overlap by up to this share of their area.
_SLIVER = 0.01

Columns = dict[str, Sequence[Any]]


def _from_geojson(path: Path) -> tuple[list[Any], Columns, str]:
    """Read here, as GDAL would follow a link to a coordinate system."""
    try:
        document = json.loads("\n".join(read_lines(path, MAX_MEGABYTES)))
        features = document.get("features", [document])
        outlines = [item.get("geometry", item) for item in features]
        shapes = [outline and shapely.geometry.shape(outline) for outline in outlines]
        rows = [item.get("properties") or {} for item in features]
        columns: Columns = {name: [row.get(name) for row in rows] for name in set().union(*rows)}
        named = document.get("crs") and str(document["crs"]["properties"]["name"])
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}); export it again"
        ) from None
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError, shapely.errors.ShapelyError):
        raise InputError(
            f"{path} is not GeoJSON with a named coordinate system or none; export it again"
        ) from None
    if named:
        code = re.search(r"EPSG\D*(?:[\d.]+[:/])?(\d+)$", named, re.I)
        if not code and "CRS84" not in named:
            raise InputError(f"{path}: the coordinate system {excerpt(named)} is unknown; name an EPSG code")
        return shapes, columns, f"EPSG:{code[1] if code else 4326}"
    # The standard says degrees, but many programs write other coordinates.
    return (
        shapes,
        columns,
        "DEGREES" if not np.nanmax(abs(shapely.total_bounds(shapes or [None])), initial=0) > 180 else "",
    )


def _from_gdal(path: Path, driver: str, layer: str, option: str) -> tuple[list[Any], Columns, str]:
    import pyogrio

    if driver != "GPKG" and not sidecar(path, ".shx"):
        raise InputError(f"{path.with_suffix('.shx')} is missing; copy all files of the shapefile")
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [
                str(name)
                for name, kind in pyogrio.list_layers(path)
                if kind and re.search("Poly|Unk|Surf|Geom", kind)
            ]
            chosen = [name for name in layers if name.lower() == layer.lower() or not layer]
            if not layers:
                raise InputError(f"{path} holds no polygons; draw the areas as polygons")
            if len(chosen) != 1:
                cure = f"choose one with -{option}_layer" if option else "save one of them alone"
                raise InputError(f"{path} has {len(layers)} layers of polygons ({', '.join(layers)}); {cure}")
            facts, _, shapes, values = pyogrio.raw.read(path, layer=chosen[0], force_2d=True)
        return (
            list(shapely.from_wkb(shapes)),
            dict(zip(facts["fields"], values, strict=True)),
            facts["crs"] or "",
        )
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"cannot read {path}: {error}; export it again") from None


def _areas(shape: Any) -> Any:
    """The polygons in a shape, mended where its outline crosses itself."""
    parts = shapely.get_parts(
        shapely.get_parts(shapely.make_valid(shapely.get_parts(shapely.force_2d(shape))))
    )
    return shapely.union_all([part for part in parts if part.geom_type == "Polygon"])


def _values(path: Path, columns: Columns, names: Sequence[str], option: str) -> list[float]:
    """Of the first of `names` that is a column. A shapefile keeps ten letters of a name."""
    matches = [key for name in names for key in columns if key.lower() in (name.lower(), name.lower()[:10])]
    if not matches:
        has = f"it has {', '.join(sorted(columns))}" if columns else "its table is missing or empty"
        raise InputError(
            f"{path} has no column {names[0]} ({has}); give the value with -{option}_inside, or name the "
            f"column with -{option}_attribute"
        )
    texts = [str(value).strip().replace(",", ".") for value in columns[matches[0]]]
    for number, text in enumerate(texts, 1):
        if not NUMBER.fullmatch(text) or abs(float(text)) > 1e30:
            raise InputError(
                f"{path}: {matches[0]} of feature {number} is {excerpt(text)}, not a number; fill it in, or "
                f"give -{option}_inside"
            )
    return list(map(float, texts))


@dataclass(frozen=True, eq=False)
class Polygons:
    path: Path
    crs: str  #: "DEGREES" for GeoJSON that names none, and may be in degrees
    shapes: tuple[Any, ...]  #: which do not overlap
    values: tuple[float, ...]
    covered: tuple[int, ...] = ()  #: the numbers of the features that lost area to a larger value

    @staticmethod
    def read(path: Path, driver: str, option: str, layer: str, value: float | Sequence[str]) -> "Polygons":
        """`value` is that of all polygons, or the names of its column. The largest wins an overlap."""
        path = path.resolve()
        check_size(path, MAX_MEGABYTES, "export the polygons that you need")
        shapes, columns, crs = (
            _from_geojson(path) if driver == "GeoJSON" else _from_gdal(path, driver, layer, option)
        )
        drawn = [k for k, shape in enumerate(shapes) if shape is not None and not shape.is_empty]
        areas = [_areas(shapes[k]) for k in drawn]
        for k, area in zip(drawn, areas, strict=True):
            if not area.area > 0:
                raise InputError(
                    f"{path}: feature {k + 1} is a {shapes[k].geom_type} with no area; draw a polygon"
                )
        if not areas:
            raise InputError(f"{path} holds no polygons; draw some")
        columns = {name: [column[k] for k in drawn] for name, column in columns.items()}
        values = [value] * len(areas) if isinstance(value, float) else _values(path, columns, value, option)
        order, tree = np.argsort(np.argsort(values, kind="stable")), shapely.STRtree(areas)
        kept, covered = [], []
        for own, area in enumerate(areas):
            above = [k for k in tree.query(area) if order[k] > order[own]]
            kept.append(area.difference(shapely.union_all([areas[k] for k in above])) if above else area)
            lost = sum(area.intersection(areas[k]).area for k in above if values[k] > values[own])
            if lost > _SLIVER * area.area:
                covered.append(drawn[own] + 1)
        return Polygons(path, crs, tuple(kept), tuple(values), tuple(covered))

    @property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(b"".join(shapely.to_wkb(self.shapes)) + np.array(self.values).tobytes())
        return f"polygons with checksum {digest.hexdigest()[:12]}"

    @property
    def domain(self) -> tuple[float, ...]:
        return tuple(shapely.total_bounds(self.shapes)[[0, 2, 1, 3]].tolist())

    def share_within(self, domain: tuple[float, ...]) -> float:
        inside = shapely.intersection(self.shapes, shapely.box(*domain[::2], *domain[1::2]))
        return float(shapely.area(inside).sum() / shapely.area(self.shapes).sum())

    def in_system(self, crs: str) -> "Polygons":
        from .crs import coincide, transformation

        if coincide(self.crs, crs, self.domain):
            return self
        convert = transformation(self.crs, crs)
        shapes = shapely.transform(self.shapes, lambda points: np.column_stack(convert(*points.T)))
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise InputError(
                f"{self.path} does not fit the coordinate system that it names; assign the right one"
            )
        return replace(self, crs=crs, shapes=tuple(shapely.make_valid(shapes)))

    def sample(self, mesh: Mesh, box: Box, outside: float) -> Array:
        """The mean over each cell: one that an outline cuts gets its exact share."""
        total, covered = np.zeros((2, *shape_of(box)))
        for shape, value in zip(self.shapes, self.values, strict=True):
            if shape.is_empty:
                continue
            low, high = (np.reshape(shape.bounds, (2, 2)) - mesh.domain[::2]) / mesh.spacing
            near = overlap(box, tuple(slice(math.floor(low[k]), math.ceil(high[k])) for k in (1, 0)))
            if 0 not in shape_of(near):
                share = _shares(shape, mesh, near)
                total[within(near, box)] += value * share
                covered[within(near, box)] += share
        return total + outside * np.where(covered > 1 - 1e-9, 0.0, 1 - covered)


def _shares(shape: Any, mesh: Mesh, box: Box) -> Array:
    """Halve the box until a part is wholly inside or outside, or small."""
    x, y = (mesh.along(axis, slice(part.start, part.stop + 1), 0) for axis, part in enumerate(box[::-1]))
    shapely.prepare(shape)
    whole, (rows, columns) = shapely.box(x[0], y[0], x[-1], y[-1]), shape_of(box)
    if (inside := shape.contains(whole)) or not shape.intersects(whole):
        return np.full((rows, columns), float(inside))
    if rows * columns > 256:
        k = int(columns > rows)
        middle = (box[k].start + box[k].stop) // 2
        halves = [
            (*box[:k], half, *box[k + 1 :])
            for half in (slice(box[k].start, middle), slice(middle, box[k].stop))
        ]
        return np.concatenate([_shares(shape, mesh, half) for half in halves], axis=k)
    cells = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None])
    share = shapely.contains(shape, cells).astype(float)
    cut = shapely.intersects(shape, cells) & (share == 0)
    share[cut] = shapely.area(shapely.intersection(cells[cut], shape)) / shapely.area(cells[cut])
    return np.where(share > 1e-9, share, 0.0)
