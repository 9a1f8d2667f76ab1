"""Read the files that the options name, resolve the defaults, and make the `Case`.

The commands, `make_case` and the studies all get their cases from `build_case`.
"""

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from ..errors import InputError
from ..mesh import Mesh
from ..physics.space import StateLayout
from ..reading.gis.formats import map_format
from ..reading.reuse import Cache
from ..reading.text.declare import options_of, read_table_options, unknown_option
from ..reading.text.entries import Entry, errors_prefixed_by, label_of, render
from ..reading.text.table import Table
from ..reading.text.values import Real
from . import named_maps, tracers
from .case import Case
from .checks import conflicts
from .checks.laws import check_laws
from .checks.memory import check_memory
from .events import check_gauge_interval, cut_off_warnings, read_places, read_series
from .fields.cell_values import CellValues
from .fields.field import FILE_OPTION, Field, features_of_the_release, is_field, read_profile
from .friction.chosen_laws import (
    bulk_from_slip_ratio,
    choose_law,
    module_parameters,
    names_taken_by,
    read_parameter,
    shadowed_names,
)
from .friction.user_laws import FrictionModule
from .ground.domain import make_mesh
from .ground.elevation import Elevation
from .ground.terrain import Terrain
from .guideline import presets
from .guideline.release_depth import with_new_snow
from .inflow.reading import with_inflow_profiles
from .options import petsc_options
from .options.in_use import ignored, is_recorded
from .options.kinds import FileValue, SeriesValue
from .options.run_options import MATERIAL, MAX_SNAPSHOTS, SIDES, Options, kind_of
from .options.shared_options import without_other_programs
from .structures.build import with_structures

Given = Mapping[str, Entry]

_MATERIAL = {name: item for name, item in options_of(Options).items() if item.group == MATERIAL}
# A density below this many kg/m^3 on real terrain is probably in t/m^3.
_LEAST_DENSITY = 10.0


def _is_ours(name: str, known: Collection[str], own_parameters: Collection[str]) -> bool:
    if name in known or name == "options_file":
        return True
    if match := re.fullmatch(FILE_OPTION, name):
        name = match[1]
    return name in (*_MATERIAL, *own_parameters) or isinstance(kind_of(name), FileValue | SeriesValue)


def _petsc_entries(foreign: Iterable[Entry], known: Collection[str]) -> Iterator[Entry]:
    for entry in foreign:
        if not entry.name.startswith(petsc_options.FAMILIES):
            raise unknown_option(entry, [*known, *petsc_options.COMMON])
        if entry.name != "fp_trap":
            yield entry


def _read_terrain(options: Options, given: Given) -> Terrain | None:
    if options.terrain is None:
        return None
    with given["terrain"].named_in_errors():
        if map_format(given["terrain"].path):
            raise InputError("this option takes a profile of one path; give a raster as -elevation")
        profile = read_profile(given["terrain"], given)
        return Terrain.fit(profile, options.slope if "slope" in given else None, options.smoothing)


def _default_cfl(options: Options, order: int, is_on_a_map: bool) -> float:
    """Return the Courant number of a case that gives none.

    On terrain in two dimensions, a few cells set the step and the rest lie far below the limit, so a large
    number costs no accuracy. Elsewhere it would raise the error of a smooth wave by a fifth.
    """
    if options.scheme != "hll":
        return 0.8
    if order == 1:
        return 0.5
    return 0.95 if is_on_a_map else 0.8


def _resolve(options: Options, given: Given, mesh: Mesh, elevation: Elevation | None) -> Options:
    """Return the options with the defaults that depend on other options, the mesh or the ground."""
    order = options.order or (2 if options.scheme == "hll" else 1)
    stem = PurePath(given["options_file"].text).stem if "options_file" in given else "result"
    model = options.model
    if "model" not in given:
        model = "swlme" if "slip_ratio" in given else "swme" if options.in_plane_stress else model
    nodes = max(8, options.moments + 2)
    if "slip_ratio" in given and not options.in_plane_stress:  # This bulk stress is nearly a polynomial.
        nodes = options.moments + 1
    if elevation:
        defaults: dict[str, Any] = {"curvature_length": elevation.curvature_length}
        defaults |= {f"bc_{side}": "outflow" for side in SIDES if elevation.extent}
        options = replace(options, **{name: value for name, value in defaults.items() if name not in given})
    return replace(
        options,
        model=model,
        domain=mesh.domain,
        da_grid_x=mesh.shape[-1],
        da_grid_y=mesh.shape[0] if mesh.dimensions == 2 else None,
        cell_size=None,
        in_plane_stress=options.in_plane_stress or None,
        initial_h_vertical=options.initial_h_vertical or None,
        initial_h_surface=options.initial_h_surface or None,
        da_refine=None,
        order=order,
        cfl=options.cfl or _default_cfl(options, order, bool(elevation) and mesh.dimensions == 2),
        velocity_cutoff=options.velocity_cutoff or options.h_min,
        bulk_quadrature=options.bulk_quadrature or nodes,
        output=os.path.expanduser(options.output or f"{stem}.h5"),
    )


def _snapshot_times(options: Options, given: Given) -> tuple[float, ...]:
    end, interval = options.end_time or 0.0, options.output_interval
    regular = end / interval if interval else 0
    if regular + len(options.output_times) > MAX_SNAPSHOTS:
        label = label_of(given, "output_interval" if interval else "output_times")
        raise InputError(f"{label}: this makes more than {MAX_SNAPSHOTS} snapshots; ask for fewer")
    # The times are rounded, so that 3 x 0.1 is the 0.3 that the user may have given elsewhere.
    times = {float(f"{k * (interval or 0):.15g}") for k in range(int(regular) + 2)}
    times = {time for time in times if time < end * (1 - 1e-13)}
    return tuple(sorted({0.0, end, *times, *(time for time in options.output_times if time < end)}))


def _with_remarks(case: Case, own_parameters: set[str], taken: set[str]) -> Case:
    """Check the friction laws, and return the case with all its notes and warnings."""
    terrain, elevation = case.terrain, case.elevation
    sources = [
        *(field.source for field in case.fields.values()),
        *(series.source for series in case.series.values()),
        *(source.discharge.source for source in case.sources[1:]),
        terrain and terrain.profile,
        elevation and elevation.source,
    ]
    tables = [source for source in sources if isinstance(source, Table)]
    shared = [entry for entry in case.given.values() if entry.is_shared]
    notes = [f"{render(entry.name, entry.text)} comes from {entry.origin}" for entry in shared]
    notes += [*case.notes, *(note for table in tables for note in table.notes)]
    warnings = [*case.warnings, *check_laws(case), *ignored(case, own_parameters)]
    warnings += cut_off_warnings(case.options, case.given, case.series, case.sources)
    warnings += shadowed_names(case.given, taken, case.bed_law, case.bulk_law)
    warnings += [
        warning
        for source in filter(None, (*tables, terrain, elevation, *case.places.values()))
        for warning in source.warnings
    ]
    warnings += filter(None, [terrain.stretch_warning()] if terrain else [])
    if (terrain or elevation) and "density" not in case.given:
        warnings.append(
            f"-density is not given, so max_pressure is that of {case.options.density:g} kg/m^3, five times "
            "too large for a snow avalanche of 200; give the density of the flowing material"
        )
    elif elevation and elevation.own_mesh and case.options.density < _LEAST_DENSITY:
        warnings.append(
            f"{case.given['density'].label}: {case.options.density:g} kg/m^3 is lighter than any snow; if it "
            "is in t/m^3, multiply it by 1000"
        )
    return replace(case, notes=tuple(dict.fromkeys(notes)), warnings=tuple(dict.fromkeys(warnings)))


def _with_cell_values(
    options: Options, mesh: Mesh, elevation: Elevation | None, fields: dict[str, Field]
) -> tuple[Elevation | None, dict[str, Field]]:
    """Evaluate the functions from Python at the cells, and check that its arrays fit the grid."""
    if elevation and isinstance(elevation.source, CellValues):
        # Slopes and curvature look this far beyond the domain.
        margin = 8 + math.ceil(8 * (options.curvature_length or 0) / min(mesh.spacing[: mesh.dimensions]))
        with errors_prefixed_by(elevation.label):
            elevation = replace(elevation, source=elevation.source.on(mesh, margin))
    for name, field in fields.items():
        if isinstance(field.source, CellValues):
            with errors_prefixed_by(field.label):
                fields[name] = replace(field, source=field.source.on(mesh))
    return elevation, fields


def _read_case(
    given: Given, ours: Given, module: FrictionModule | None, warnings: list[str], cache: Cache
) -> Case:
    """Read the options, the ground, the laws and the fields, and return them as a case.

    `ours` is `given` without the parameters of the user's laws.
    """
    options = read_table_options(
        Options, {name: entry for name, entry in ours.items() if name not in _MATERIAL}
    )
    conflicts.check_ground(options, ours)
    warnings = [*warnings, *tracers.check_segregation(options, ours)]
    terrain, elevation = _read_terrain(options, ours), None
    if terrain:
        options = replace(options, domain=(0.0, float(terrain.x[-1])), slope=terrain.slope)
    elif options.elevation:
        elevation = Elevation.read(
            ours, options.smoothing, bool(options.da_grid_y) or len(options.domain) == 4, cache
        )
    is_on_a_raster = bool(elevation and elevation.own_mesh)
    # The cells of a raster follow from the system that we compute in, and that from the other maps.
    dimensions = 2 if is_on_a_raster else make_mesh(options, ours, elevation).dimensions
    variables = ("x", "y")[:dimensions] + (("z", "cos_theta", "track_class") if elevation else ())
    variables += ("s",) if terrain or (elevation and dimensions == 1) else ()
    fields: dict[str, Field] = {}
    of_tracers = tracers.formula_variables(tracers.tracer_names(ours))

    def read_field(entry: Entry, kind: Real | None = None) -> Field:
        known = variables + (of_tracers if kind else ())  # Only a material parameter comes with its `kind`.
        known += () if entry.name.startswith("map_") else named_maps.map_names(ours)
        fields[entry.name] = Field.read(entry, ours, known, not options.scale_length, cache, kind)
        return fields[entry.name]

    bed = choose_law(True, options, given, module, read_field)
    if "slip_ratio" in ours:
        bulk = bulk_from_slip_ratio(options, ours, read_field)
    else:
        bulk = choose_law(False, options, given, module, read_field)
    for name in _MATERIAL.keys() & ours.keys() - dict(bed.parameters + bulk.parameters).keys():
        read_parameter(ours[name], _MATERIAL[name].kind, lambda entry, kind: None)  # type: ignore
    initial = [f"initial_{name}" for name in ("h", *StateLayout(options.moments, dimensions).velocity_names)]
    for name in filter(is_field, ours):
        if name in initial or not name.startswith("initial_"):
            read_field(ours[name])
    if options.initial_h_surface and elevation and "initial_h" in fields:
        fields["initial_h"] = fields["initial_h"].as_surface(ours)
    notes: list[str] = []
    if is_on_a_raster or (dimensions == 2 and options.crs) or any(field.is_map for field in fields.values()):
        from .fields.map_system import in_one_system  # This loads the GIS libraries.

        mesh, elevation, fields, system = in_one_system(options, ours, elevation, fields, cache)
        notes, warnings = system.notes, warnings + system.warnings
    else:
        mesh = make_mesh(options, ours, elevation)
    options = _resolve(options, ours, mesh, elevation)
    conflicts.check_together(options, ours, dimensions)
    elevation, fields = _with_cell_values(options, mesh, elevation, fields)
    times = _snapshot_times(options, given)
    case = Case(
        options, given, mesh, fields, terrain, elevation, bed, bulk, times, (), tuple(notes), tuple(warnings)
    )
    of_places = tuple(
        entry for name, entry in ours.items() if name.startswith(("gauges", "sections", "elevation"))
    )
    places = cache.get(("places", of_places, mesh), lambda: read_places(ours, mesh, elevation))
    series, sources = read_series(options, ours, mesh, elevation, fields.get("inflow_area"))
    return replace(case, series=series, sources=sources, places=places)


def _with_preset(given: Given, read: Callable[[dict[str, Entry]], Case], cache: Cache) -> Case:
    """Return the case with the values of its preset. `read` reads the case with some entries added."""
    general, friction = presets.general_choices(given), presets.Chosen({}, [], [])
    if names := presets.open_parameters(given):
        with_any_friction = read(general.entries | {name: Entry(name, "1") for name in names})
        friction = presets.friction_choices(with_any_friction, given, cache)
    case = read(general.entries | friction.entries)
    choices = (*general.choices, *friction.choices, *case.choices)
    return replace(case, choices=choices, warnings=(*case.warnings, *friction.warnings))


def build_case(
    entries: Iterable[Entry],
    also_known: Collection[str] = (),
    node_share: float = 0.0,
    cache: Cache | None = None,
) -> Case:
    """Return the checked case for these entries. If a name is given twice, the last entry counts.

    `also_known` holds the names of a command's own options. `node_share` is the share of the cells that this
    node must hold: a grid that is too large for it is refused before its maps are looked through. `cache`
    lets several cases share the maps that they read.
    """
    entries, module = list(entries), None
    for entry in [entry for entry in entries if entry.name == "friction_module"][-1:]:
        with entry.named_in_errors():
            module = FrictionModule.read(entry.path)
    own_parameters, taken = module_parameters(module), names_taken_by(module)
    for entry in entries:
        may_vary = is_field(entry.name) or entry.name in (*_MATERIAL, *taken, "elevation")
        if entry.value is not None and not may_vary:
            raise InputError(f"{entry.label} is no field, so it takes no function or array; see -help")
    known = [*options_of(Options), *own_parameters, *also_known]
    entries, warnings = without_other_programs(entries, lambda name: _is_ours(name, known, own_parameters))
    given: dict[str, Entry] = {}
    for entry in entries:  # The names are kept in the order in which they were last given.
        given.pop(entry.name, None)
        given[entry.name] = entry
    given |= features_of_the_release(given)
    for check_names in (tracers.check_names, named_maps.check_names):
        check_names({name: entry for name, entry in given.items() if name not in own_parameters})
    foreign = [entry for name, entry in given.items() if not _is_ours(name, known, own_parameters)]
    for_petsc = tuple(_petsc_entries(foreign, known))
    cache = cache or Cache()

    def read(added: dict[str, Entry]) -> Case:
        ours = {name: entry for name, entry in (added | given).items() if name not in taken}
        return with_new_snow(_read_case(added | given, ours, module, warnings, cache))

    has_preset = "preset" in given.keys() - taken
    case = replace(_with_preset(given, read, cache) if has_preset else read({}), petsc_options=for_petsc)
    in_use = {
        name: item
        for name, item in case.fields.items()
        if name in case.law_parameters or is_recorded(case, name)
    }
    case = replace(case, fields=in_use)
    check_memory(case, node_share)
    if (case.elevation and case.elevation.own_mesh) or any(field.is_map for field in case.fields.values()):
        from .checks.maps import checked_maps

        case = checked_maps(case, cache)
    case = with_structures(case, cache)
    if case.places or case.walls or case.dams:
        check_gauge_interval(case.options, case.given)
    return with_inflow_profiles(_with_remarks(case, own_parameters, taken))
