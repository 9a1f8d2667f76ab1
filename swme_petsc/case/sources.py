"""Split -inflow_area into sources, if the table of -inflow_discharge has a column for each of its names.

`build_case` reads the sources, and the process `Inflow` feeds each with its own hydrograph.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, cast

from ..errors import InputError
from ..reading.text.entries import Entry
from ..reading.text.series.time_table import labelled_columns
from .fields.field import Field
from .fields.series import Series

if TYPE_CHECKING:
    from ..reading.gis.polygons import Polygons

# Each source has an array of its own over the cells.
MAX_SOURCES = 100


class Source(NamedTuple):
    """An area through which material enters, with the discharge that it shares out."""

    name: str  #: This is empty if all of -inflow_area is one source.
    area: Field
    discharge: Series


def named_areas(given: Mapping[str, Entry], area: Field | None) -> dict[str, Field]:
    """Return the part of -inflow_area that has each name, if the hydrograph's columns use the names."""
    table = given.get("inflow_discharge")
    if (
        not (area and area.is_polygons and table and table.names_a_file)
        or "inflow_discharge_columns" in given
    ):
        return {}
    polygons = cast("Polygons", area.source)
    names, date_format = list(dict.fromkeys(polygons.names)), given.get("date_format", Entry("")).text
    with table.named_in_errors():
        if not (found := labelled_columns(table.path, names, date_format) if names else {}):
            return {}
        for name in (name for name in names if name not in found):
            raise InputError(
                f"{table.path} has a column for the source {next(iter(found))!r}, but none for {name!r}; add "
                "one, if only of zeros"
            )
        if len(names) > MAX_SOURCES:
            raise InputError(f"these are {len(names)} sources, and the limit is {MAX_SOURCES}; join some")
    return {name: replace(area, source=polygons.called(name), outside=0.0) for name in names}
