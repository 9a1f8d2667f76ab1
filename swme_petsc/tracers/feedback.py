"""Let the material parameters follow the tracers, as in -bed_mu "0.35 + 0.2 * (1 - fines)".

`tracers/process.py` calls `Feedback.update` between two steps. It writes into the same arrays from which the
kernels read any parameter that is a field, so every law has feedback, a user's own too.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..arrays import Array, Flags, Indices
from ..case.tracers import STAND_IN
from ..compiled.cache import compile_kernel
from ..layout.patch import GHOSTS, aligned_zeros
from ..mesh import blocks
from ..reading.text.formula import Formula
from ..solver.processes.process import StepFailed
from ..solver.run.component import Component
from .felt_values import list_felt_values
from .ghosts import Ghosts
from .layers import Cells, Layers
from .tracer import Tracer


class Feedback:
    """The material parameters whose formulas use a tracer. Its arrays belong to the process `owner`."""

    def __init__(self, owner: Component, tracers: Sequence[Tracer]) -> None:
        self._flow, case = owner.flow, owner.flow.case
        self._formulas = {name: cast(Formula, case.fields[name].source) for name in case.feedback_parameters}
        used = {key for formula in self._formulas.values() for key in formula.variables if formula.uses(key)}
        self._tracers = [tracer for tracer in tracers if {tracer.name, f"{tracer.name}_bed"} & used]
        self._coordinates = {key: owner.cell_array() for key in sorted(used - case.tracer_variables)}

    def start(self) -> None:
        """Store the coordinates that the formulas use, such as x or cos_theta."""
        flow = self._flow
        if self._coordinates:
            for box in blocks(flow.grid.box):
                for formula in self._formulas.values():
                    for key, values in flow.case.coordinates(box, formula).items():
                        if key in self._coordinates:
                            flow.view(self._coordinates[key].values, box)[:] = values

    def prepare(self) -> None:
        """Allocate the lists for this rank's cells."""
        self._ghosts = Ghosts(self._flow, GHOSTS)
        self._tables = [aligned_zeros(3, self._flow.patch.size) for _ in self._tracers]

    def _arguments(self, cells: Cells, k: int) -> tuple[object, ...]:
        tracer = self._tracers[k]
        return cells, self._flow.state, tracer.c.values, tracer.brought["source"].values, self._tables[k]

    def compile(self, layers: Layers, cells: Cells) -> None:
        """Compile the kernel that lists the cells."""
        self._list = compile_kernel(list_felt_values, layers, *self._arguments(cells, 0))

    def _variables(self, cells: Cells) -> tuple[Indices, dict[str, Array]]:
        """Return the indices of the cells that the step will visit, and the formulas' variables in them."""
        variables: dict[str, Array] = {}
        for k, tracer in enumerate(self._tracers):
            listed = self._tables[k][:, : self._list(*self._arguments(cells, k))]
            variables |= {tracer.name: listed[1], f"{tracer.name}_bed": listed[2]}
        indices = listed[0].astype(int)
        return indices, variables | {key: array.values[indices] for key, array in self._coordinates.items()}

    def _first_wet(self, indices: Indices, is_wrong: Flags) -> list[int]:
        """Return the place in `indices` of the first wet cell that `is_wrong`, as a list of one or none."""
        places = np.flatnonzero(is_wrong)
        return list(places[self._flow.state[indices[places], 0] > self._flow.case.options.h_min][:1])

    def update(self, cells: Cells) -> None:
        """Evaluate the formulas for the coming step, and raise StepFailed if one leaves its range.

        All ranks must call this together.
        """
        flow, case, failures = self._flow, self._flow.case, []
        indices, variables = self._variables(cells)
        for name, formula in self._formulas.items():
            field = case.fields[name]
            values = field.factor * formula(**variables)
            is_valid = field.kind.allows(values)
            for k in self._first_wet(indices, ~is_valid):
                there = ", ".join(f"{key} = {variables[key][k]:g}" for key in variables if formula.uses(key))
                cure = f"with {there}; make its formula {field.kind.describe()} for all values of the tracers"
                failures.append(StepFailed(f"{field.label} became {values[k]:g}", int(indices[k]), cure))
            flow.static.fields[name][indices] = case.for_law(name, np.where(is_valid, values, STAND_IN))
            self._ghosts.fill(flow.static.fields[name])
        if not case.friction_module and {"mu_s", "mu_2"} & self._formulas.keys():
            for k in self._first_wet(indices, flow.static.mu_2_is_below_mu_s(lambda array: array[indices])):
                failures.append(
                    StepFailed("-mu_2 fell below -mu_s", int(indices[k]), "change their formulas")
                )
        if failures:  # This comes last, as the other ranks wait in the exchange of ghosts.
            raise failures[0]
