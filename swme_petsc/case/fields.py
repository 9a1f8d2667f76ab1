"""The bed and the initial fields: each a formula or a profile file, to be taken at cell centres."""

from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from ..errors import InputError
from ..physics.basis import Array
from ..reading.entries import Entry
from ..reading.formula import Formula
from ..reading.table import Table, read_table
from .terrain import Terrain

_COLUMN_NAMES = {
    "bed": ("b", "bed", "z", "elevation", "topography"),
    "terrain": ("z", "elevation", "altitude", "height"),
    "initial_h": ("h", "depth", "thickness"),
    "initial_u": ("u", "um", "velocity"),
}


def read_profile(entry: Entry, columns: Entry | None, is_si: bool = True) -> Table:
    names = _COLUMN_NAMES.get(entry.name, (entry.name.removeprefix("initial_"),))
    return read_table(entry.path, columns.text if columns else "", f"{entry.name}_columns", names, is_si)


@dataclass(frozen=True)
class Field:
    label: str  #: the option and where it was given
    source: Formula | Table
    terrain: Terrain | None = None  #: with one, formulas know s, and tables are in s

    @staticmethod
    def read(entry: Entry, columns: Entry | None, terrain: Terrain | None, is_si: bool) -> "Field":
        with entry.blamed():
            try:
                return Field(entry.label, Formula(entry.text, ("x", "s") if terrain else ("x",)), terrain)
            except InputError:
                if not (PurePath(entry.text).suffix[1:].isalpha() or entry.names_a_file):
                    raise
            return Field(entry.label, read_profile(entry, columns, is_si), terrain)

    @property
    def text(self) -> str:
        return self.source.text if isinstance(self.source, Formula) else str(self.source.path.resolve())

    def __call__(self, x: Array) -> Array:
        coordinates = {"x": x, "s": self.terrain.distance_at(x)} if self.terrain else {"x": x}
        if isinstance(self.source, Table):
            return self._interpolate(self.source, coordinates.get("s", x))
        values = self.source(**coordinates)
        for k in np.flatnonzero(~(abs(values) <= 1e50))[:1]:
            raise InputError(f"{self.label}: the formula gives {values[k]} at x = {x[k]:g}; make it finite")
        return values

    def _interpolate(self, table: Table, positions: Array) -> Array:
        low, high = table.positions[[0, -1]]
        slack = 1e-6 * (high - low)  # For tables of cell centres, printed with few digits.
        for position in positions[(positions < low - slack) | (positions > high + slack)][:1]:
            raise InputError(
                f"{self.label}: {table.path} covers {low:g} (line {table.lines[0]}) to {high:g} (line "
                f"{table.lines[1]}), but a cell lies at {position:g}; extend the table over the domain"
            )
        return np.interp(positions, table.positions, table.values)
