"""A checked description of one run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..physics.basis import Array
from ..physics.coefficients import Coefficients
from ..physics.friction import Friction
from ..physics.models import Model
from ..reading.entries import Entry, render
from ..reading.table import Table
from . import units
from .fields import Field
from .friction_setup import ChosenLaw
from .options import Options
from .terrain import Terrain

#: Cells handled at a time wherever NumPy makes temporary arrays.
PIECE = 2**16
#: Material thinner than this share of the largest initial depth is a film.
FILM_SHARE = 1e-3


def pieces(start: int, stop: int, size: int = PIECE) -> Iterator[slice]:
    return (slice(first, min(first + size, stop)) for first in range(start, stop, size))


@dataclass(frozen=True, eq=False)
class Case:
    options: Options  #: with every default resolved
    given: Mapping[str, Entry]  #: the last entry for each name
    fields: Mapping[str, Field]  #: by option name; an absent field is 0
    terrain: Terrain | None
    bed_law: ChosenLaw
    bulk_law: ChosenLaw
    snapshot_times: tuple[float, ...]
    petsc_options: tuple[Entry, ...]
    warnings: tuple[str, ...]

    @property
    def cells(self) -> int:
        return self.options.da_grid_x

    @property
    def dx(self) -> float:
        return (self.options.domain[1] - self.options.domain[0]) / self.cells

    @property
    def scaled(self) -> bool:
        return self.options.scale_length is not None

    @property
    def periodic(self) -> bool:
        return self.options.bc_left == "periodic"

    @property
    def as_published(self) -> bool:
        """Whether the scheme is the paper's."""
        return (self.options.scheme, self.options.order) == ("price_c", 1)

    @property
    def output(self) -> Path:
        return Path(self.options.output or "")

    @property
    def model(self) -> Model:
        return Model(self.options.model, self.options.moments)

    @property
    def friction(self) -> Friction:
        laws = self.bed_law.table_name, self.bulk_law.table_name
        nodes = self.options.bulk_quadrature or 0
        return Friction.of(self.options.moments, *laws, nodes, limit_bed=not self.as_published)

    @property
    def coefficients(self) -> Coefficients:
        # Not cached: it can hold the address of a user's law, and a Case is sent to other processes.
        return units.coefficients(self.options, self.bed_law, self.bulk_law)

    @property
    def law_parameters(self) -> dict[str, float]:
        return dict(self.bed_law.parameters + self.bulk_law.parameters)

    @property
    def tables(self) -> list[Table]:
        sources = [field.source for field in self.fields.values()] + [self.terrain and self.terrain.survey]
        return [source for source in sources if isinstance(source, Table)]

    @property
    def notes(self) -> list[str]:
        """What shapes the case, though the user's own options do not show it."""
        ambient = [entry for entry in self.given.values() if entry.ambient]
        notes = [f"{render(entry.name, entry.text)} comes from {entry.origin}" for entry in ambient]
        return notes + [note for table in self.tables for note in table.notes]

    def front_depth(self, initial_max_depth: float) -> float:
        return self.options.front_depth or max(FILM_SHARE * initial_max_depth, self.options.h_min)

    def centres(self, cells: slice) -> Array:
        return self.options.domain[0] + (np.arange(cells.start, cells.stop) + 0.5) * self.dx

    def _sample(self, name: str, x: Array) -> Array:
        return self.fields[name](x) if name in self.fields else np.zeros_like(x)

    def bed(self, x: Array) -> Array:
        return self.terrain.bed_at(x) if self.terrain else self._sample("bed", x)

    def initial_state(self, x: Array) -> Array:
        """(h, h u, h alpha_1, ...) for each x."""
        h = self._sample("initial_h", x)
        for k in np.flatnonzero(h < 0)[:1]:
            raise InputError(
                f"{self.fields['initial_h'].label}: the depth is negative ({h[k]:g}) at x = {x[k]:g}; "
                "keep it >= 0, for example with max(0, ...)"
            )
        state = np.zeros((len(x), self.model.fields))
        state[:, 0], wet = h, h > self.options.h_min
        names = ["initial_u", *(f"initial_alpha{i + 1}" for i in range(self.options.moments))]
        for k, name in enumerate(names, 1):
            state[wet, k] = h[wet] * self._sample(name, x[wet])
        return state
