"""Declare a table that has a row for each of some named places, such as the loads on each wall.

A monitor hands the declaration to `Component.place_table`. The writer, `export`, studies and the report all
follow it, so they take a user's table as they take ours, which `built_in_tables.py` declares.
"""

import json
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple


class Column(NamedTuple):
    """A figure that a table has for each of its places.

    Attributes
    ----------
    name : str
        The name in the result and in a CSV file.
    unit : str
        The unit in SI, such as "m" or "m s-1". A scaled case has no units but "Pa".
    description : str
        What the figure is, in a few words.
    heading : str, optional
        The column's heading in the report. The default is the description.
    worst : {"largest", "least"}, optional
        Which value counts among those of several steps, ranks or members.
    unit_in_1d : str, optional
        The unit in one dimension, if the figure is there taken for each metre of width.
    is_always_si : bool, optional
        Whether the figure has its unit in a scaled case too.

    Examples
    --------
    >>> Column("least_clearance", "m", "least room under the deck", "Clearance", worst="least").worst
    'least'
    """

    name: str
    unit: str
    description: str
    heading: str = ""
    worst: Literal["largest", "least"] = "largest"
    unit_in_1d: str = ""
    is_always_si: bool = False

    def unit_in(self, dimensions: int, is_scaled: bool) -> str:
        """Return the column's unit in a case with so many dimensions."""
        if is_scaled and not (self.is_always_si or self.unit == "Pa"):
            return "1"
        return self.unit_in_1d if dimensions == 1 and self.unit_in_1d else self.unit


class PlaceTable(NamedTuple):
    """A table with a row for each of some named places, which the result, studies and the report hold.

    Attributes
    ----------
    name : str
        The name of the table, which `Result.table` and `export -table` take.
    place : str
        What one of its places is called, such as "bridge".
    caption : str
        A sentence that says what the table shows.
    columns : sequence of Column
        The figures of each place.
    unlisted : sequence of Column, optional
        Further datasets of the result, which CSV files and the report do not list.

    Examples
    --------
    >>> table = PlaceTable("bridges", "bridge", "The depth at the bridges.", [Column("max_h", "m", "depth")])
    """

    name: str
    place: str
    caption: str
    columns: Sequence[Column]
    unlisted: Sequence[Column] = ()

    def column(self, name: str) -> Column | None:
        """Return the column or the further dataset with this name, or None if there is none."""
        return next((item for item in (*self.columns, *self.unlisted) if item.name == name), None)

    def as_text(self) -> str:
        """Return the declaration as JSON, which a file keeps beside the table."""
        return json.dumps([self.name, self.place, self.caption, [item._asdict() for item in self.columns]])

    @staticmethod
    def from_text(text: str) -> "PlaceTable":
        """Return the declaration that `as_text` has written."""
        name, place, caption, columns = json.loads(text)
        return PlaceTable(name, place, caption, [Column(**item) for item in columns])


class TableRows(NamedTuple):
    """A table with its places. `fixed` has their "name", and any other columns that a run does not change."""

    table: PlaceTable
    fixed: dict[str, Sequence[Any]]
