"""Read a field, which is an input that may vary in space, and take its values at the cells.

Its source is a formula, a profile, a raster, polygons or values from Python. `build_case` reads the fields,
and `Case.sample` evaluates them.
"""

import math
import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, Union, cast

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...mesh import Box, Mesh, shape_of
from ...reading.gis.formats import POLYGONS, TILES, XYZ, map_format
from ...reading.reuse import Cache
from ...reading.text.entries import Entry
from ...reading.text.formula import Formula
from ...reading.text.table import Table, read_table
from ...reading.text.values import NOT_NEGATIVE, Real
from ..options.kinds import FILE_OPTIONS, FieldValue
from ..options.run_options import kind_of, unit_of
from .cell_values import CellValues, is_result

if TYPE_CHECKING:  # Only a case that reads a map loads the GIS libraries.
    from ...reading.gis.description import Request
    from ...reading.gis.polygons import Polygons
    from ...reading.gis.raster import Raster

Source = Union[Formula, Table, CellValues, "Raster", "Polygons"]

_OF_POLYGONS = ("inside", "outside", "attribute", "layer", "crs", "unit", "feature")
_OF_RASTERS = ("outside", "crs", "unit", "nodata")
#: This matches such an option. Its groups are the option that names the file, and the suffix.
FILE_OPTION = rf"(\w+)_({'|'.join(FILE_OPTIONS)})"


def is_field(name: str) -> bool:
    """Return whether this option is declared as a field. A law's parameters are not, but may be one."""
    return isinstance(kind_of(name), FieldValue)


def field_kind(name: str) -> FieldValue:
    """Return how a field is read. That of a law's parameter has no value outside its map by default."""
    return cast(FieldValue, kind_of(name)) if is_field(name) else FieldValue(outside=None)


def read_profile(entry: Entry, given: Mapping[str, Entry], is_si: bool = True) -> Table:
    """Read the table of positions and values that an entry names, in the columns that -NAME_columns picks."""
    columns = given.get(f"{entry.name}_columns", Entry(""))
    names = getattr(kind_of(entry.name), "columns", ()) or tuple(
        entry.name.removeprefix("initial_").split("_")
    )
    return read_table(entry.path, columns.text, f"{entry.name}_columns", names, is_si)


def number_given(given: Mapping[str, Entry], name: str, kind: Real) -> float | None:
    """Return the value of the option `name` as a number in the range `kind`, or None if it is not given."""
    if name not in given:
        return None
    with given[name].named_in_errors():
        return float(kind.parse(given[name].text))


def map_request(name: str, given: Mapping[str, Entry]) -> "Request":
    """Return what the options say about the map of -NAME: its unit, coordinate system and no-data value."""
    from ...reading.gis.crs import parsed
    from ...reading.gis.description import Request

    unit, crs = unit_of(name), given.get(f"{name}_crs", Entry(""))
    with crs.named_in_errors():
        system = parsed(crs.text).to_wkt() if crs.text else ""
    nodata = number_given(given, f"{name}_nodata", Real())
    return Request(
        name, unit, system, given.get(f"{name}_unit", Entry("")).text, math.nan if nodata is None else nodata
    )


def _read_polygons(entry: Entry, given: Mapping[str, Entry], kind: Real, cache: Cache) -> "Polygons":
    from ...reading.gis.features import Features
    from ...reading.gis.polygons import Polygons

    name, layer = entry.name, given.get(f"{entry.name}_layer", Entry("")).text
    inside, attribute = number_given(given, f"{name}_inside", kind), given.get(f"{name}_attribute")
    if inside is not None and attribute:
        raise InputError(f"-{name}_inside and -{name}_attribute both give the value; remove one")
    column = attribute.text if attribute else "thickness" if field_kind(name).is_depth else name

    def read_features() -> Features:
        try:
            return Features.read(entry.path, map_request(name, given), layer)
        except InputError as error:
            if not (field_kind(name).takes_lines and "holds no polygons" in str(error)):
                raise
            return Features.read(entry.path, map_request(name, given), layer, "shapes")

    features = cache.get(("features", name, entry.path, layer, repr(map_request(name, given))), read_features)
    if chosen := given.get(f"{name}_feature"):
        features = features.picked_by(chosen.text, f"-{name}_feature")
    if name == "initial_h" and "new_snow" in given:  # The depths follow once the terrain is known.
        return Polygons.as_drawn(features, 1.0)
    if inside is None and not (attribute or features.column_called(column)):
        inside = field_kind(name).inside
    value = column if inside is None else inside
    polygons = cache.get(
        how_to_read(name, given), lambda: Polygons.of(features, value, name, field_kind(name).takes_lines)
    )
    for k in np.flatnonzero(~kind.allows(np.array(polygons.values)))[:1]:
        raise InputError(
            f"{polygons.path}: feature {features.numbers[k]} has the value {polygons.values[k]:g}; give "
            f"{kind.describe()}"
        )
    return polygons


def features_of_the_release(given: Mapping[str, Entry]) -> dict[str, Entry]:
    """Return the entries that make -initial_h_feature pick the same polygon for the time and the velocity.

    This applies to fields from the same file and layer as -initial_h. Otherwise the rim of the release could
    take the values of a neighbouring polygon.
    """

    def source(name: str) -> tuple[Path, str]:
        return given[name].path.resolve(), given.get(f"{name}_layer", Entry("")).text

    if not ("initial_h_feature" in given and "initial_h" in given and given["initial_h"].names_a_file):
        return {}
    return {
        f"{name}_feature": replace(given["initial_h_feature"], name=f"{name}_feature")
        for name, entry in given.items()
        if is_field(name) and name.startswith(("initial_", "release_time"))
        if entry.names_a_file and source(name) == source("initial_h") and f"{name}_feature" not in given
    }


def tile_list(entry: Entry) -> list[Path]:
    """Return the files and folders of a list such as west.tif,east.tif, or [] if the text is no such list."""
    if os.path.exists(entry.path) or "," not in entry.text:
        return []
    paths = [replace(entry, text=part).path for part in entry.text.split(",") if part.strip()]
    return paths if any(map(os.path.exists, paths)) else []


def how_to_read(name: str, given: Mapping[str, Entry]) -> tuple[object, ...]:
    """Return the path and the options that decide how the map of -NAME is read, as a key for the cache."""
    names = [f"{name}_{suffix}" for suffix in FILE_OPTIONS if suffix != "factor"]
    return name, given[name].path, *(given[key].text if key in given else None for key in names)


def factor_of(name: str, given: Mapping[str, Entry]) -> float:
    """Return the value of -NAME_factor, which is 1 by default."""
    factor = number_given(given, f"{name}_factor", NOT_NEGATIVE)
    return 1.0 if factor is None else factor


def read_source(
    entry: Entry,
    given: Mapping[str, Entry],
    variables: tuple[str, ...],
    is_si: bool,
    kind: Real,
    cache: Cache,
) -> Source:
    """Read the formula, file or Python values that an entry gives.

    A formula may use the names in `variables`, and a map is allowed only if y is among them. `is_si` is false
    in a scaled case. `kind` is the range that the values of polygons must lie in.
    """
    if entry.value is not None:
        return CellValues.of(entry.value)
    try:
        return Formula(entry.text, variables)
    except InputError:
        is_file = os.path.exists(entry.path) or tile_list(entry)
        if not (PurePath(entry.text).suffix[1:].isalpha() or (entry.text and is_file) or "://" in entry.text):
            raise
    if is_result(entry.path):
        return CellValues.recorded(entry.path, entry.name)
    form = TILES if tile_list(entry) else map_format(entry.path)
    if form is None or (form == XYZ and f"{entry.name}_columns" in given):
        try:
            return read_profile(entry, given, is_si)
        except InputError as error:
            if "y" not in variables or "out of order" not in str(error):
                raise
            raise InputError(
                f"{error}. If the table lists the corners of a polygon, save that as GeoJSON, a GeoPackage "
                "or a shapefile"
            ) from None
    if "y" not in variables:
        raise InputError(
            f"{entry.path} is a map, but the case has one dimension; give -da_grid_y or a profile"
        )

    source: Raster | Polygons
    if form in POLYGONS:
        source = _read_polygons(entry, given, kind, cache)
    else:
        from ...reading.gis.derived_rasters import read_raster

        paths, request = tile_list(entry) or [entry.path], map_request(entry.name, given)
        source = cache.get(how_to_read(entry.name, given), lambda: read_raster(paths, request))
    unit = source.description.unit
    if unit and unit.size != 1 and not is_si and is_field(entry.name):
        raise InputError(f"{source.path} is in {unit.name}, but the case is scaled; scale its values")
    return source


def source_fingerprint(source: Source, checksum: str) -> str:
    """Return the text by which a restart recognises a source. Only a raster has a `checksum`."""
    return f"a raster whose values have the checksum {checksum}" if checksum else source.fingerprint  # type: ignore[union-attr]


@dataclass(frozen=True, eq=False)
class Field:
    """An input that may vary in space, with its source and the range of values that it may have."""

    name: str
    label: str  #: This names the option and where it was given, for messages.
    source: Source
    kind: Real  #: This is the range of the allowed values.
    outside: float = math.nan  #: The field has this value where its map has none.
    checksum: str = ""  #: This is the checksum of a raster's values in and around the domain.
    factor: float = 1.0

    @staticmethod
    def read(
        entry: Entry,
        given: Mapping[str, Entry],
        variables: tuple[str, ...],
        is_si: bool,
        cache: Cache,
        kind: Real | None = None,
    ) -> "Field":
        """Read the field that an entry gives, with its -NAME_factor and -NAME_outside.

        The arguments are those of `read_source`. By default, `kind` is the range that the option declares.
        """
        name, kind = entry.name, kind or field_kind(entry.name).allowed
        variables += field_kind(name).variables
        with entry.named_in_errors():
            field = Field(name, entry.label, read_source(entry, given, variables, is_si, kind, cache), kind)
        field = replace(field, factor=factor_of(name, given))
        outside = number_given(given, f"{name}_outside", kind)
        outside = field_kind(name).outside if outside is None else outside
        if outside is None and field.is_polygons:
            raise InputError(f"{entry.label} needs -{name}_outside, the value beyond the polygons; give it")
        return field if outside is None or not field.is_map else replace(field, outside=outside)

    def as_surface(self, given: Mapping[str, Entry]) -> "Field":
        """Return this field as an elevation, which may be negative and has no value beyond its map."""
        if self.is_polygons:
            raise InputError(
                f"{self.label}: -{self.name}_surface needs a raster, a profile or a formula of the "
                f"elevation; for polygons with a vertical depth, give -{self.name}_vertical in its place"
            )
        for name in (f"{self.name}_factor", f"{self.name}_outside"):
            if name in given:
                raise InputError(f"{given[name].label} does not apply to a surface; remove it")
        return replace(self, kind=Real(), outside=math.nan)

    @property
    def is_map(self) -> bool:
        """Return whether the source is a raster or polygons."""
        return not isinstance(self.source, Formula | Table | CellValues)

    @property
    def is_polygons(self) -> bool:
        """Return whether the source consists of polygons."""
        return hasattr(self.source, "shapes")

    @property
    def file_options(self) -> list[str]:
        """Return the names of the options, such as -NAME_unit, that apply to this kind of source."""
        used: tuple[str, ...] = (
            _OF_POLYGONS if self.is_polygons else _OF_RASTERS if self.is_map else ("columns",)
        )
        used = () if isinstance(self.source, Formula | CellValues) else used
        return [f"{self.name}_{suffix}" for suffix in (*used, "factor")]

    @property
    def text(self) -> str:
        """Return the text that stands for this field in an options file."""
        return self.source.text

    @property
    def fingerprint(self) -> str:
        """Return the text by which a restart recognises the field: its source, outside value and factor."""
        scaled = "" if self.factor == 1 else f", times {self.factor!r}"
        return source_fingerprint(self.source, self.checksum) + self.outside_text + scaled

    @property
    def outside_text(self) -> str:
        """Return the part of the fingerprint that gives the value outside the map, or "" if there is none."""
        return "" if math.isnan(self.outside) else f", and {self.outside!r} outside"

    def sample(self, mesh: Mesh, box: Box, variables: Mapping[str, Any], needed: Any = True) -> Array:
        """Return the values at the cells of `box`, and refuse bad ones where `needed` is true.

        `variables` holds the coordinates of those cells, and all else that a formula may use. A table is
        interpolated in the horizontal distance s if that is among them, and otherwise in x.
        """
        source = self.source
        if isinstance(source, Formula):
            values = source(**variables)
        elif isinstance(source, Table):
            values = self._interpolate(source, variables.get("s", variables["x"]))
        elif self.is_polygons and not field_kind(self.name).blends:
            values = cast("Polygons", source).sample(mesh, box, self.outside, blends=False)
        else:
            values = source.sample(mesh, box, self.outside)
        values = np.broadcast_to(values if self.factor == 1 else self.factor * values, shape_of(box))
        for index in np.argwhere(~self.kind.allows(values) & needed)[:1]:
            raise InputError(f"{self.label}: {self._complaint(values[tuple(index)], mesh.place(box, index))}")
        return values

    def _complaint(self, value: float, place: str) -> str:
        if self.is_map and math.isnan(value):
            return f"{self.text} has no value at {place}; extend it, or give -{self.name}_outside"
        if not abs(value) <= 1e50:
            return (
                f"the {'formula gives' if isinstance(self.source, Formula) else 'value is'} {value} at "
                f"{place}; make it finite"
            )
        if field_kind(self.name).is_depth and self.is_map:
            vertical = " -initial_h_vertical" if self.name == "initial_h" else ""
            return (
                f"the depth is negative ({value:g}) at {place}. If the map is a difference of two surveys "
                f"with noise below 0.2 m, give -map_change {shlex.quote(self.text)} -{self.name} 'change * "
                f"(change > 0.2)'{vertical}; if lost ground is negative in it, make that formula "
                "'abs(change) * (change < -0.2)'"
            )
        if field_kind(self.name).is_depth:
            return f"the depth is negative ({value:g}) at {place}; keep it >= 0, for example with max(0, ...)"
        return f"the value is {value:g} at {place}; give {self.kind.describe()} everywhere"

    def _interpolate(self, table: Table, positions: Array) -> Array:
        low, high = table.positions[[0, -1]]
        slack = 1e-6 * (high - low)  # A table of cell centres may have been printed with few digits.
        for position in positions[(positions < low - slack) | (positions > high + slack)][:1]:
            raise InputError(
                f"{self.label}: {table.path} covers {low:g} (line {table.lines[0]}) to {high:g} (line "
                f"{table.lines[1]}), but a cell lies at {position:g}; extend the table over the domain"
            )
        return np.interp(positions, table.positions, table.values)
