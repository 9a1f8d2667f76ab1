"""Define `Case`, the checked description of one run.

`build_case` makes it, and the solver, the writer and the commands read their settings from it.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..arrays import Array, Indices
from ..errors import InputError
from ..mesh import Box, Mesh, shape_of
from ..physics.coefficients import Coefficients
from ..physics.equilibrium import Equilibrium, find_equilibria
from ..physics.friction import Friction
from ..physics.models import Model
from ..physics.space import Space
from ..reading.places import Places
from ..reading.text.entries import Entry
from ..reading.text.formula import Formula
from . import named_maps, tracers, units
from .fields.cell_values import CellValues
from .fields.field import Field, is_field
from .fields.series import Series
from .friction.chosen_laws import FROM_BED_LAW, ChosenLaw, Parameter
from .friction.user_laws import FrictionModule
from .ground.elevation import Elevation
from .ground.terrain import Terrain
from .guideline.choice import Choice
from .inflow.profile import InflowProfile
from .options.run_options import SIDES, Options
from .sources import Source
from .structures.dams import Dams
from .structures.walls import Walls

if TYPE_CHECKING:
    from ..reading.gis.polygons import Polygons

#: Material thinner than this share of the largest initial depth is a film.
FILM_SHARE = 1e-3
# Two terrain models that differ by less than this many metres differ by rounding.
_SAME_ELEVATION = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """The frozen, checked description of one run. Make one with `make_case`, and solve it with `run`.

    Attributes
    ----------
    options : Options
        The value of each option, with the defaults resolved, as in `case.options.end_time`.
    given : mapping of str to Entry
        The options that were given, each with its text and the place where it was given.
    mesh : Mesh
        The grid, with its `shape`, `domain`, `spacing` and coordinate system `crs`.
    fields, series, places : mapping
        The inputs that vary in space, those that vary in time, and the gauges and sections, by option name.
    terrain, elevation : Terrain or Elevation or None
        The ground of -terrain or of -elevation, if that option is given.
    sources : tuple of Source
        The areas of -inflow_area, each with its hydrograph.
    walls, dams : Walls or Dams or None
        The structures of -walls and -dams.
    bed_law, bulk_law : ChosenLaw
        The friction laws with their parameters.
    snapshot_times : tuple of float
        The times at which the flow is stored, from 0 to the end.
    output : Path
        The result file.
    notes : tuple of str
        Remarks on how the input was read, such as conversions of units.
    choices : tuple of Choice
        The values that -preset and -new_snow have chosen, each with its `option`, its `value` and its
        `source`.
    warnings : tuple of str
        What is doubtful about the case.

    Examples
    --------
    >>> case = make_case("options/dam_break.opts", end_time=1)
    >>> case.cells, case.snapshot_times
    (1000, (0.0, 0.5, 1.0))
    """

    options: Options  #: Every default is resolved here.
    given: Mapping[str, Entry]  #: This holds the last entry that was given for each name.
    mesh: Mesh
    #: These are the fields by option name, with those of the laws. A field that is absent is 0.
    fields: Mapping[str, Field]
    terrain: Terrain | None
    elevation: Elevation | None
    bed_law: ChosenLaw
    bulk_law: ChosenLaw
    snapshot_times: tuple[float, ...]
    petsc_options: tuple[Entry, ...]
    #: These remarks say what shapes the case without showing in the user's own options.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: These are the inputs that vary in time, by option name.
    series: Mapping[str, Series] = field(default_factory=dict)
    #: These are the gauges and the sections, by option name.
    places: Mapping[str, Places] = field(default_factory=dict)
    sources: tuple[Source, ...] = ()
    walls: Walls | None = None
    dams: Dams | None = None
    choices: tuple[Choice, ...] = ()
    #: These are the velocity profiles of the inflows that are no plugs, by their side.
    inflow_profiles: Mapping[str, InflowProfile] = field(default_factory=dict)

    @property
    def cells(self) -> int:
        """Return the number of cells of the whole grid."""
        return self.mesh.cells

    @property
    def scaled(self) -> bool:
        """Return whether the case is in scaled variables rather than in SI."""
        return self.options.scale_length is not None

    @property
    def epsilon(self) -> float:
        """Return the aspect ratio H / L of a scaled case, or 1 in SI."""
        return units.Units.of(self.options).epsilon

    @property
    def boundaries(self) -> dict[str, str]:
        """Return the kind of boundary condition at each side of the domain, by the name of the side."""
        return {side: getattr(self.options, f"bc_{side}") for side in SIDES[: 2 * self.mesh.dimensions]}

    def is_periodic(self, axis: int) -> bool:
        """Return whether the domain is periodic along `axis`, which is 0 for x and 1 for y."""
        return self.boundaries[SIDES[2 * axis]] == "periodic"

    def cells_copied_to(self, axis: int, cells: Indices) -> Indices:
        """Return the cells of the domain whose fields these cells along `axis` have, even beyond its ends.

        A wall mirrors the cells inside, a periodic boundary wraps around, and any other repeats its last
        cell.
        """
        count, (low, high) = (
            self.mesh.shape[-1 - axis],
            list(self.boundaries.values())[2 * axis : 2 * axis + 2],
        )
        if low == "wall":
            cells = np.where(cells < 0, -1 - cells, cells)
        if high == "wall":
            cells = np.where(cells >= count, 2 * count - 1 - cells, cells)
        return cells % count if low == "periodic" else np.clip(cells, 0, count - 1)

    def copied_cells(self, box: Box) -> list[Indices]:
        """Return, for each dimension of `box`, the indices of the cells in the domain that its cells copy."""
        return [
            self.cells_copied_to(len(box) - 1 - dimension, np.arange(part.start, part.stop))
            for dimension, part in enumerate(box)
        ]

    @property
    def as_published(self) -> bool:
        """Return whether the scheme is that of arXiv:2512.15332: first-order PRICE-C on a bare plane."""
        return (self.options.scheme, self.options.order) == ("price_c", 1) and not (
            self.elevation or self.walls
        )

    @functools.cached_property
    def sections(self) -> Places:
        """Return the lines that record the discharge: those of -sections, and then each dam's crest."""
        lines = [*self.places.get("sections", ())]
        lines += [(dam.name, dam.built_lines) for dam in self.dams.dams] if self.dams else []
        return Places(tuple(name for name, _ in lines), tuple(parts for _, parts in lines), "")

    @property
    def entrains(self) -> bool:
        """Return whether the flow takes up material, by the erosion law or at an entrainment rate."""
        return self.erodes or (bool(self.options.entrainment_rate) and "erodible_h" in self.fields)

    @property
    def erodes(self) -> bool:
        """Return whether the flow takes up material by the erosion law with a threshold."""
        return self.options.erosion_per_stress is not None

    @property
    def output(self) -> Path:
        """Return the path of the result file."""
        return Path(self.options.output or "")

    @property
    def model(self) -> Model:
        """Return the moment equations of the case, with their closure, degree N and dimensions."""
        return Model(self.options.moments, self.mesh.dimensions, self.options.model)

    @property
    def space(self) -> Space:
        """Return the layout of the state, and whether the ground is curved, as the kernels need them."""
        return Space(self.options.moments, self.mesh.dimensions, bool(self.elevation))

    @property
    def has_vertical_columns(self) -> bool:
        """Return whether the pressure on curved ground is hydrostatic in vertical columns."""
        return bool(self.elevation) and self.options.hydrostatic == "vertical"

    @property
    def has_slip_ratio(self) -> bool:
        """Return whether -slip_ratio derives the bulk stress from the bed law."""
        return self.bulk_law.name == FROM_BED_LAW

    @property
    def friction(self) -> Friction:
        """Return the bed and bulk stress terms in the form that the kernels take."""
        laws = self.bed_law.table_name, self.bulk_law.table_name
        nodes = self.options.bulk_quadrature or 0
        if self.has_slip_ratio:
            return Friction.by_slip_ratio(self.options.moments, laws[0], nodes)
        return Friction.of(self.options.moments, *laws, nodes, limit_bed=not self.as_published)

    @property
    def coefficients(self) -> Coefficients:
        """Return the coefficients of the equations. A law's parameter that is a field is NaN here."""
        # This is not cached, as it can hold the address of a user's law, and a Case is sent to other
        # processes.
        return units.coefficients(self.options, self.bed_law, self.bulk_law, None)

    @property
    def friction_module(self) -> FrictionModule | None:
        """Return the file of the user's laws, if a chosen law is from it."""
        return self.bed_law.module or self.bulk_law.module

    def for_law(self, name: str, values: Array) -> Array:
        """Return the values of a law's parameter as that law takes them: tangents in place of angles."""
        is_tangent = name in self.bed_law.tangents or name in self.bulk_law.tangents
        return np.tan(np.radians(values)) if is_tangent else values

    @property
    def law_parameters(self) -> dict[str, Parameter]:
        """Return the parameters of both friction laws by name, each as a number or a field."""
        return dict(self.bed_law.parameters + self.bulk_law.parameters)

    @property
    def varying_parameters(self) -> list[str]:
        """Return the names of the friction parameters that are fields."""
        return [name for name, value in self.law_parameters.items() if isinstance(value, Field)]

    @property
    def tracers(self) -> list[str]:
        """Return the names of the tracers, in alphabetical order."""
        return tracers.tracer_names(self.fields.keys() - self.law_parameters.keys())

    @property
    def tracer_variables(self) -> set[str]:
        """Return the names under which the formula of a material parameter may use the tracers."""
        return set(tracers.formula_variables(self.tracers))

    @functools.cached_property
    def feedback_parameters(self) -> list[str]:
        """Return the names of the friction parameters whose formulas use a tracer."""
        sources = {name: self.fields[name].source for name in self.varying_parameters}
        return [
            name
            for name, source in sources.items()
            if isinstance(source, Formula) and any(map(source.uses, self.tracer_variables))
        ]

    @property
    def cell_values(self) -> dict[str, CellValues]:
        """Return the fields that were given as arrays or functions, which the result records."""
        sources = {name: item.source for name, item in self.fields.items()}
        if self.elevation:
            sources["elevation"] = self.elevation.source
        return {name: source for name, source in sources.items() if isinstance(source, CellValues)}

    def __repr__(self) -> str:
        cells = " x ".join(map(str, self.mesh.shape[::-1]))
        return (
            f"<Case: {self.options.model}, N = {self.options.moments}, {cells} cells, bed "
            f"{self.bed_law.name}, bulk {self.bulk_law.name}, end_time {self.options.end_time}, output "
            f"{self.output}>"
        )

    def largest(self, name: str) -> float:
        """Return the largest value of the series `name` up to the end of the run, or 0 if it is not given."""
        return self.series[name].largest(0.0, self.snapshot_times[-1]) if name in self.series else 0.0

    def front_depth(self, initial_max_depth: float) -> float:
        """Return the depth that marks the front: -front_depth, or by default a film's, at least -h_min."""
        return self.options.front_depth or max(FILM_SHARE * initial_max_depth, self.options.h_min)

    @property
    def rest_fraction(self) -> float:
        """Return the share of the peak kinetic energy below which the flow is at rest."""
        return 1e-4 if self.options.rest_fraction is None else self.options.rest_fraction

    @property
    def stops_with_its_outline(self) -> bool:
        """Return whether a final outline counts as rest.

        It does not if the case measures volumes, which go on growing while the track drains.
        """
        measures = self.dams or "sections" in self.places
        return self.options.rest_fraction is None and bool(self.elevation or self.terrain) and not measures

    def equilibrium(self, depth: float) -> Equilibrium:
        """Return the first of the `equilibria`, which is the fastest stable one."""
        return self.equilibria(depth)[0]

    def equilibria(self, depth: float) -> list[Equilibrium]:
        """Find the steady uniform flows of this depth, which need a plane and a uniform material."""
        if self.elevation:
            label = self.given["elevation"].label
            raise InputError(f"{label}: a uniform flow needs a uniform slope; give -slope in its place")
        if self.varying_parameters:
            label = self.given[self.varying_parameters[0]].label
            raise InputError(f"{label}: a uniform flow needs a uniform material; give a number")
        return find_equilibria(self.model.along, self.friction, self.coefficients, depth)

    def coordinates(self, box: Box, source: object) -> dict[str, Array]:
        """Return the coordinates and the named maps in `box` that the `source` of a field may use."""
        variables = self.mesh.centres(box)
        if self.terrain:
            variables["s"] = self.terrain.distance_at(variables["x"])
        elif self.elevation and isinstance(source, Formula):
            variables["s"] = variables["x"]
            if source.uses("cos_theta"):
                variables["cos_theta"] = 1 / self.elevation.frames(self.mesh, box)[2]
            if source.uses("z"):
                variables["z"] = self.elevation.heights(self.mesh, box)
            # Without the preset, -map_track_class is a named map like any other.
            has_classes = self.options.preset == "swiss" or "map_track_class" not in self.fields
            if source.uses("track_class") and has_classes:
                variables["track_class"] = self.track_classes(box)
        if isinstance(source, Formula):
            for name in named_maps.map_names(self.fields):
                if name in source.variables and source.uses(name) and name not in variables:
                    has_ground = ~np.isnan(self.elevation.heights(self.mesh, box)) if self.elevation else True
                    variables[name] = self.sample(f"map_{name}", box, has_ground)
        return variables

    def track_classes(self, box: Box) -> Array:
        """Return the classes that -map_track_class gives, and elsewhere those of the ground's shape."""
        assert self.elevation
        found = self.elevation.track_classes(self.mesh, box)
        if not (item := self.fields.get("map_track_class")):
            return found
        if item.is_polygons:  # The mean of two classes would be a third.
            given = cast("Polygons", item.source).sample(self.mesh, box, item.outside, blends=False)
        else:
            given = self.sample("map_track_class", box, ~np.isnan(self.elevation.heights(self.mesh, box)))
        return np.where(given >= 0.5, np.round(given), found)

    def sample(self, name: str, box: Box, needed: Any = True, zeta: float = 0.5) -> Array:
        """Return the values of the field `name` at the cells of `box`, or zeros if it is not given.

        A bad value raises an InputError only where `needed`, a flag or an array of flags, is true. A tracer
        is taken at the height `zeta`. A parameter that follows the tracers gets stand-ins for them, since
        only the run knows their values and can check its range.
        """
        if name not in self.fields:
            if not is_field(name):
                raise InputError(f"-{name} is no field; declare its option with the kind FieldValue")
            return np.zeros(shape_of(box))
        item = self.fields[name]
        variables: dict[str, Any] = {**self.coordinates(box, item.source), "zeta": zeta}
        if name == "initial_h" and (self.options.initial_h_vertical or self.is_released_by_a_surface):
            return self._vertical_release(box, variables, needed) * self._cos_theta(box)
        if name not in self.feedback_parameters:
            return item.sample(self.mesh, box, variables, needed)
        variables |= dict.fromkeys(self.tracer_variables, tracers.STAND_IN)
        values = item.sample(self.mesh, box, variables, needed=False)
        return np.where(item.kind.allows(values), values, tracers.STAND_IN)

    @property
    def has_coarser_cells(self) -> bool:
        """Return whether the cells are larger than those of the terrain's raster."""
        raster = self.elevation and self.elevation.own_mesh
        return bool(raster and max(self.mesh.spacing) > 1.001 * max(raster.spacing))

    @property
    def is_released_by_a_surface(self) -> bool:
        """Return whether -initial_h is the elevation of the release's top."""
        return bool(self.options.initial_h_surface and self.elevation)

    def _cos_theta(self, box: Box) -> Array | float:
        """Return the cosine of the ground's slope at the cells of `box`, and 1 where there is no ground."""
        if not self.elevation:
            return math.cos(math.radians(self.options.slope))
        return np.nan_to_num(1 / self.elevation.frames(self.mesh, box)[2], nan=1.0)

    def _vertical_release(self, box: Box, variables: Mapping[str, Any], needed: Any) -> Array:
        """Return the vertical depth of the release, which -initial_h gives either itself or by its top."""
        item = self.fields["initial_h"]
        if not (self.elevation and self.is_released_by_a_surface):
            return item.sample(self.mesh, box, variables, needed)
        if item.is_map:  # The top is resampled just as the ground is, so that the two agree beside the slide.
            top = replace(self.elevation, source=item.source, dams=None).heights(self.mesh, box)
        else:
            top = item.sample(self.mesh, box, variables, needed)
        depth = np.nan_to_num(top - self.bare_ground_height(box))
        return np.where(depth > _SAME_ELEVATION, depth, 0.0)

    def bed(self, box: Box) -> Array:
        """Return the height of the bed above the plane at the cells of `box`, with any dams."""
        if self.terrain:
            bed = np.broadcast_to(self.terrain.bed_at(self.mesh.along(0, box[-1])), shape_of(box))
        else:
            bed = self.sample("bed", box)
        return self.dams.raised(bed, self.mesh, box) if self.dams and not self.elevation else bed

    def ground_height(self, box: Box) -> Array:
        """Return the elevation at the cells of `box`, or on a plane the height of the bed above it."""
        return self.elevation.heights(self.mesh, box) if self.elevation else self.bed(box)

    def bare_ground_height(self, box: Box) -> Array:
        """Return what `ground_height` does, for the ground without the dams."""
        return replace(
            self, dams=None, elevation=self.elevation and replace(self.elevation, dams=None)
        ).ground_height(box)

    def initial_state(self, box: Box, has_ground: Any = True) -> Array:
        """Return the conserved variables (h, h u, h alpha_1, ...) at the start, as [..., variable].

        Cells in which `has_ground` is false stay empty. A formula may give a depth there, but a map that does
        so raises an InputError.
        """
        h = self.sample("initial_h", box, has_ground)
        release = self.fields.get("initial_h")
        if release and release.is_map and not (release.is_polygons and self.has_coarser_cells):
            for index in np.argwhere((h > 0) & np.logical_not(has_ground))[:1]:
                raise InputError(
                    f"{self.fields['initial_h'].label}: the release lies where -elevation has no data, at "
                    f"{self.mesh.place(box, index)}; trim the release, or fill the terrain there"
                )
        state = np.zeros((*h.shape, self.space.variables))
        state[..., 0] = h = np.where(has_ground, h + 0.0, 0.0)  # The sum turns -0 into 0.
        if (wet := h > self.options.h_min).any():
            for k, name in enumerate(self.space.velocity_names, 1):
                state[wet, k] = h[wet] * self.sample(f"initial_{name}", box, wet)[wet]
        return state
