"""Read the shapes and attributes of a shapefile, a GeoPackage, GeoJSON or KML, zipped or not.

The fields of a case and the studies make polygons from these features, and `places.py` points and lines.
"""

import importlib.util
import json
import re
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely

from ...arrays import Array
from ...errors import InputError
from ...mesh import Mesh
from ..places import NAME_COLUMNS
from ..text.decoding import excerpt, listed, plain, printable, read_lines
from ..text.number_marks import is_number, thousands_mark, to_number
from ..text.values import NUMBER
from .crs import coincide, parsed, transformation
from .description import Description, Request, describe
from .formats import GEOJSON, GEOPACKAGE, JSON_COMMENTS, KML, SHAPEFILE, ZIP, check_size, map_format
from .side_files import Staging, side_file

MAX_MEGABYTES = 256
_KML = "http://www.opengis.net/kml/2.2"
# GDAL looks this far into a file for the signs of other formats.
_PADDING = 2**16
_LAYER_KINDS = {"polygons": "Poly|Surf", "lines": "Line|Curve", "points": "Point"}
_LAYER_KINDS |= {"polygons or lines": "Poly|Surf|Line|Curve", "shapes": "."}
_NAME_LENGTH = 10  # A shapefile keeps only this many letters of a column's name.

Columns = dict[str, Sequence[Any]]
Contents = tuple[list[Any], Columns, str]


def _geojson_system(path: Path, member: Any) -> str:
    properties = member["properties"]
    name = f"EPSG:{properties['code']}" if "code" in properties else str(properties["name"]).strip()
    if re.search(r"CRS:?84", name, re.I):
        return "EPSG:4326"
    codes = re.findall(r"(EPSG|ESRI)[:/]+(?:[\d.]+[:/])?(\d+)", name, re.I)  # A vertical one comes second.
    try:
        return ":".join(codes[0]).upper() if codes else parsed(name).to_wkt()
    except InputError:
        raise InputError(
            f"{path}: the coordinate system {excerpt(name)} is unknown; name an EPSG code"
        ) from None


def _json_documents(text: str) -> list[Any]:
    """Return the JSON documents that follow each other in a text, as the features of GeoJSONSeq do."""
    decoder, gap = json.JSONDecoder(), re.compile(r"[\s\x1e]*")
    documents, position = [], 0
    while (position := gap.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        document, position = decoder.raw_decode(text, position)
        documents.append(document)
    return documents


def _from_geojson(path: Path) -> Contents:
    """Return the shapes, the columns and the coordinate system of a GeoJSON file.

    GDAL does not get this format, because it would follow a link to a coordinate system.
    """
    text = "\n".join(read_lines(path, MAX_MEGABYTES))
    try:
        documents = _json_documents(
            JSON_COMMENTS.sub(lambda match: "\n" * match[0].count("\n"), text, count=1)
        )
        document = documents[0]
        features = [item for each in documents for item in each.get("features", [each])]
        if any(each.get("crs") != document.get("crs") for each in documents):
            raise ValueError
        outlines = [item.get("geometry", item) for item in features]
        shapes = [outline and shapely.geometry.shape(outline) for outline in outlines]
        rows = [item.get("properties") or {} for item in features]
        columns: Columns = {name: [row.get(name) for row in rows] for name in sorted(set().union(*rows))}
        return shapes, columns, _geojson_system(path, document["crs"]) if document.get("crs") else ""
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}); export it again"
        ) from None
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError, shapely.errors.ShapelyError):
        raise InputError(
            f"{path} is not GeoJSON with a named coordinate system or none; export it again"
        ) from None


def _staged_kml(path: Path, staging: Staging) -> Path:
    """Write a copy of a KML file without its links to other files, and return the path of the copy."""
    try:
        root = ElementTree.fromstring(path.read_bytes().lstrip())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not valid XML ({error}); export it again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element[:] = [child for child in element if not re.search("NetworkLink|[sS]tyle|Overlay", child.tag)]
        element.attrib = {key: value for key, value in element.items() if key in ("id", "name", "type")} | {
            key: "#" + value.rpartition("#")[2] for key, value in element.items() if key == "schemaUrl"
        }
    root.attrib, root.text = {"xmlns": _KML}, " " * _PADDING
    target = staging.new_name(".kml")
    target.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))
    return target


def _one_of(path: Path, names: list[str], layer: str, request: Request, what: str) -> int:
    """Return the index of `layer` among the `names`, or of the only layer if none is chosen."""
    chosen = [k for k, name in enumerate(names) if name == layer]
    chosen = chosen or [k for k, name in enumerate(names) if name.lower() == layer.lower() or not layer]
    if not names:
        raise InputError(f"{path} holds no {what}; draw some, or name another file")
    if len(chosen) != 1:
        cure = f"choose one with -{request.option}_layer" if request.option else "save one of them alone"
        raise InputError(f"{path} has {len(names)} layers of {what} ({', '.join(names)}); {cure}")
    return chosen[0]


def _import_pyogrio() -> Any:
    """Import pyogrio without pandas, which takes a third of a second and is needed only beside GeoPandas."""
    if "pandas" in sys.modules or importlib.util.find_spec("geopandas"):
        return importlib.import_module("pyogrio")
    sys.modules["pandas"] = None  # type: ignore[assignment]
    try:
        return importlib.import_module("pyogrio")
    finally:
        del sys.modules["pandas"]


def _from_gdal(path: Path, kind: str, layer: str, request: Request, what: str) -> Contents:
    pyogrio = _import_pyogrio()
    if kind == SHAPEFILE and not side_file(path, ".shx"):
        raise InputError(f"{path.with_suffix('.shx')} is missing; copy all files of the shapefile")
    staging = Staging()
    if kind == KML:
        staged = _staged_kml(path, staging)
    elif kind == GEOPACKAGE:  # SQLite follows the link to any edits that a GIS has not merged yet.
        (staged := staging.new_name(".gpkg")).symlink_to(path.resolve())
    else:
        staged = staging.link(path, ".shp")
    try:
        with warnings.catch_warnings(action="ignore"):
            pattern = f"{_LAYER_KINDS[what]}|Unk|Geom"
            names = [
                str(name) for name, shape in pyogrio.list_layers(staged) if re.search(pattern, shape or "")
            ]
            if kind == KML:  # Each folder is a layer, even one that only holds others.
                names = [name for name in names if pyogrio.read_info(staged, layer=name)["features"]]
            name = names[_one_of(path, names, "" if kind == SHAPEFILE else layer, request, what)]
            facts, _, shapes, values = pyogrio.raw.read(staged, layer=name)
        columns = dict(zip(facts["fields"], values, strict=True))
        return list(shapely.from_wkb(shapes, on_invalid="fix")), columns, facts["crs"] or ""
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        reason = str(error).replace(str(staged), path.name)
        raise InputError(f"cannot read {path}: {reason}; export it again") from None


def converted(path: Path, shapes: Any, source: str, target: str) -> Any:
    """Return the shapes of the file `path`, converted from the coordinate system `source` to `target`."""
    convert = transformation(source, target)
    shapes = shapely.transform(shapes, lambda points: np.column_stack(convert(*points.T)))
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{path} does not fit the coordinate system that it names; assign the right one")
    return shapes


@dataclass(frozen=True, eq=False)
class Features:
    """The shapes in one layer of a vector file, with the columns of their attribute table."""

    path: Path
    description: Description
    #: This is true for GeoJSON that names no system and whose coordinates are small enough for degrees. By
    #: its standard such a file is in degrees, but in practice it often is not.
    may_be_degrees: bool
    shapes: list[Any]
    numbers: list[int]  #: Each shape has the number of its feature, counted from 1 in the file.
    columns: Columns
    #: Each shape has the z of its vertices, which is NaN in a file without z. Only lines keep these.
    elevations: tuple[Array, ...] = ()

    @staticmethod
    def read(path: Path, request: Request, layer: str = "", what: str = "polygons") -> "Features":
        """Read the features of a file, and leave out those without a shape.

        `what` is a kind of shape, such as "polygons", "lines" or "points". `layer` names the layer to read,
        and is needed only if several layers hold shapes of that kind.
        """
        path, kind = path.absolute(), map_format(path)
        check_size(path, MAX_MEGABYTES, f"export the {what} that you need")
        if kind == ZIP:
            return _from_archive(path, request, layer, what)
        shapes, columns, crs = (
            _from_geojson(path) if kind == GEOJSON else _from_gdal(path, str(kind), layer, request, what)
        )
        drawn = [k for k, shape in enumerate(shapes) if shape is not None and not shape.is_empty]
        if not drawn:
            raise InputError(f"{path} holds no {what}; draw some, or name another file")
        elevations = tuple(
            shapely.get_coordinates(shapes[k], include_z=True)[:, 2] for k in drawn if what == "lines"
        )
        shapes = list(shapely.force_2d([shapes[k] for k in drawn]))
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise InputError(f"{path} has coordinates that are no numbers; export it again")
        description = describe(path, request, crs, "", has_heights=False)
        is_small = abs(shapely.total_bounds(shapes)).max() <= 180
        columns = {name: [column[k] for k in drawn] for name, column in columns.items()}
        may_be_degrees = kind == GEOJSON and not description.crs and bool(is_small)
        return Features(
            path, description, may_be_degrees, shapes, [k + 1 for k in drawn], columns, elevations
        )

    def picked_by(self, text: str, option: str) -> "Features":
        """Return the features that the `text` of an option picks.

        The text lists numbers or names with commas between them, or it is COLUMN=VALUE. A number counts from
        1 in the file. A cell of the column may list several values, with commas or semicolons between them.
        """
        text = plain(text)
        if text.isdecimal() and int(text) in self.numbers:
            return self.chosen([self.numbers.index(int(text))])
        names = [plain(name).casefold() for name in self.names]
        if "=" in text and text.casefold() not in names:
            column, _, value = text.partition("=")
            return self.chosen(self._with_value(column.strip(), value.strip(), option))
        picked: set[int] = set()
        for word in [text] if text.casefold() in names else map(str.strip, text.split(",")):
            if word.isdecimal() and int(word) in self.numbers:
                picked.add(self.numbers.index(int(word)))
            elif word.casefold() in names:
                picked |= {k for k, name in enumerate(names) if name == word.casefold()}
            else:
                cure = f"give {option} 1 to {self.numbers[-1]}"
                if self.name_column:
                    cure += f", or names such as {listed(self.names)}"
                raise InputError(
                    f"{self.path} has no feature {word if word.isdecimal() else excerpt(word)}; {cure}"
                )
        return self.chosen(sorted(picked))

    def _with_value(self, name: str, wanted: str, option: str) -> list[int]:
        """Return the places in `shapes` of the features whose column `name` lists the `wanted` value."""
        if (column := self.column_called(name)) is None:
            has = ", ".join(sorted(self.columns)) or "none"
            raise InputError(
                f"{self.path} has no column {excerpt(name)}; give {option} one that it has: {has}"
            )

        def key(text: str) -> str | float:
            return float(text) if NUMBER.fullmatch(text) else text.casefold()

        cells = [plain(str(value)) for value in self.columns[column]]
        values = [[cell, *map(str.strip, re.split("[,;]", cell))] for cell in cells]
        found = [k for k, own in enumerate(values) if key(wanted) in map(key, own)]
        if not found:
            known = list(dict.fromkeys(value for own in values for value in own[1:]))
            raise InputError(
                f"{self.path}: no feature has {excerpt(wanted)} in {column}; give {option} one of its "
                f"values, which are {listed(known)}"
            )
        return found

    def chosen(self, indices: Iterable[int]) -> "Features":
        """Return only the features at these places in `shapes`."""
        indices = list(indices)
        return replace(
            self,
            shapes=[self.shapes[k] for k in indices],
            numbers=[self.numbers[k] for k in indices],
            columns={name: [column[k] for k in indices] for name, column in self.columns.items()},
            elevations=tuple(self.elevations[k] for k in indices if self.elevations),
        )

    def shapes_on(self, mesh: Mesh) -> list[Any]:
        """Return the shapes in the coordinate system of `mesh`.

        A file that names no system is taken to be in that of the mesh, unless it `may_be_degrees`.
        """
        crs = "EPSG:4326" if self.may_be_degrees and mesh.crs else self.description.crs
        if crs and not mesh.crs and parsed(crs).is_geographic:
            raise InputError(
                f"{self.path} is in degrees, and the terrain names no coordinate system; give that by -crs, "
                "or save this file in the terrain's"
            )
        if coincide(crs, mesh.crs, tuple(shapely.total_bounds(self.shapes)[[0, 2, 1, 3]])):
            return self.shapes
        return list(converted(self.path, self.shapes, crs, mesh.crs))

    def lines_on(self, mesh: Mesh) -> list[list[Array]]:
        """Return the parts of each line as arrays [vertex, axis] of x, y and z, in the system of `mesh`."""
        lines = []
        for number, shape, z in zip(self.numbers, self.shapes_on(mesh), self.elevations, strict=True):
            if shapely.get_dimensions(shape) != 1:
                raise InputError(f"{self.path}: feature {number} is a {shape.geom_type}; draw lines")
            ends = np.cumsum(shapely.get_num_coordinates(shapely.get_parts(shape)))
            lines.append(np.split(np.column_stack([shapely.get_coordinates(shape), z]), ends[:-1]))
        return lines

    @property
    def name_column(self) -> str | None:
        """Return the column that names the features, or None if there is none."""
        return next(filter(None, map(self.column_called, NAME_COLUMNS)), None)

    @property
    def names(self) -> list[str]:
        """Return the name of each feature, or its number if it has none."""
        names = self.columns[self.name_column] if self.name_column else [None] * len(self.numbers)
        return [
            printable(str(name).replace("\0", ""))
            if name is not None and name == name and name != ""
            else str(number)
            for number, name in zip(self.numbers, names, strict=True)
        ]

    def column_called(self, name: str) -> str | None:
        """Return the file's own spelling of the column `name`, or None if it has no such column.

        The exact name wins over one in another letter case. A name that a shapefile has shortened counts only
        if no other column could be meant.
        """
        found = [key for key in self.columns if key == name]
        found = found or [key for key in self.columns if key.strip().lower() == name.lower()]
        if not found and len(name) > _NAME_LENGTH and max(map(len, self.columns), default=0) <= _NAME_LENGTH:
            short = name.lower()[:_NAME_LENGTH]
            found = [key for key in self.columns if key.lower() == short]
            # GDAL and ArcGIS number the shortened names that would be equal.
            numbered = rf"{re.escape(short[:8])}[_\d]\d|{re.escape(short[:9])}\d"
            found += [key for key in self.columns if key not in found and re.fullmatch(numbered, key.lower())]
            if [key.lower() for key in found] != [short] and found:
                found = list(self.columns)
        if len(found) > 1:
            raise InputError(
                f"{self.path}: {name} could be more than one of the columns {', '.join(found)}, as a "
                f"shapefile keeps {_NAME_LENGTH} letters of a name; name the column exactly as it is listed "
                "here"
            )
        return found[0] if found else None

    def values(self, name: str, option: str) -> list[float]:
        """Return the number of each feature in the column `name`, converted to the wanted unit.

        `option` is the name of the option that gives the file, for messages.
        """
        if (key := self.column_called(name)) is None:
            has = (
                f"it has {', '.join(sorted(self.columns))}"
                if self.columns
                else "its table is missing or empty"
            )
            raise InputError(
                f"{self.path} has no column {name} ({has}); give the value with -{option}_inside, or name "
                f"the column with -{option}_attribute"
            )
        cells = [
            (number, plain(str(value)), 0)
            for number, value in zip(self.numbers, self.columns[key], strict=True)
        ]
        for number, text, _ in cells:
            if not is_number(text):
                raise InputError(
                    f"{self.path}: {key} of feature {number} is {excerpt(text)}, not a number; fill it in, "
                    f"or give -{option}_inside"
                )
        is_text = [isinstance(value, str) for value in self.columns[key]]
        texts = [cell for cell, chosen in zip(cells, is_text, strict=True) if chosen]
        mark = thousands_mark(self.path, texts, ",", f"{key} of feature")
        return [
            self.description.factor * to_number(cell[1], mark if chosen else "")
            for cell, chosen in zip(cells, is_text, strict=True)
        ]


def _from_archive(path: Path, request: Request, layer: str, what: str) -> Features:
    staging = Staging()
    maps = [
        item for item in staging.unpack(path) if item.suffix.lower() in (".shp", ".gpkg", ".geojson", ".kml")
    ]
    if not maps:
        raise InputError(
            f"{path} holds no shapefile, GeoPackage, GeoJSON or KML; unpack it, and name the file"
        )
    if len(maps) > 1:
        maps, layer = [maps[_one_of(path, [item.stem for item in maps], layer, request, "shapes")]], ""
    try:
        if map_format(maps[0]) not in (SHAPEFILE, GEOPACKAGE, GEOJSON, KML):
            raise InputError(f"{maps[0]} is not what its name says; export it again")
        return replace(Features.read(maps[0], request, layer, what), path=path)
    except InputError as error:
        raise InputError(str(error).replace(str(maps[0].parent), str(path))) from None
