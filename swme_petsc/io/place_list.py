"""Describe where the places of a table lie, apart from the figures that a run has for them.

The members of a study mostly share their gauges and buildings. `GridFile.places` gives them one and the same
`PlaceList`, so that what follows from it is worked out once.
"""

import collections
import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array


class Place(NamedTuple):
    """A row of a table of places. Two places may have the same name, and `repeat` counts those from 1."""

    name: str
    repeat: int


@dataclass(frozen=True, eq=False)
class PlaceList:
    """The names of a table's places, with as much of their geometry as the table has."""

    names: tuple[str, ...]
    outlines: tuple[str, ...]  #: A wall or a dam has its shape as WKT. That of a formula is empty.
    points: Array  #: A gauge has its coordinates, as [gauge, axis].
    heights: Array  #: A wall or a dam has its height, which is 0 if it is not built.

    @staticmethod
    def of(table: Mapping[str, Any]) -> "PlaceList":
        """Return the places of a table, which is given by its columns."""
        return PlaceList(
            tuple(table.get("name", ())),
            tuple(table.get("outline", ())),
            np.transpose([table[axis] for axis in "xy" if axis in table]),
            np.asarray(table.get("height", ()), float),
        )

    @property
    def key(self) -> Hashable:
        """Return a value that is equal for two lists of the same places."""
        return self.names, self.outlines, self.points.tobytes(), self.heights.tobytes()

    @functools.cached_property
    def places(self) -> list[Place]:
        """Return the place of each row."""
        seen: collections.Counter[str] = collections.Counter()
        places = []
        for name in self.names:
            seen[name] += 1
            places.append(Place(name, seen[name]))
        return places

    @functools.cached_property
    def shapes(self) -> Any:
        """Return each place as one of Shapely's shapes, or None if it has none, in two dimensions."""
        import shapely

        if self.points.size:
            return shapely.points(self.points)
        return shapely.from_wkt([text or None for text in self.outlines or [""] * len(self.names)])
