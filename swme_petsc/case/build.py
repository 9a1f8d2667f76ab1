"""Check the options against each other, resolve their defaults, and make the Case."""

import math
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import PurePath

from ..errors import InputError
from ..reading.declare import options_of, read_table_options, unknown_option
from ..reading.entries import Entry
from ..reading.table import Table
from . import petsc_options
from .ambient import without_foreign
from .case import Case
from .fields import Field, read_profile
from .friction_setup import choose_law, module_parameters, names_taken_by, shadowed_names
from .options import MATERIAL, MAX_CELLS, MAX_SNAPSHOTS, Options
from .terrain import Terrain
from .user_laws import FrictionModule

Given = Mapping[str, Entry]

_FIELD = r"bed|initial_(?:h|u|alpha([1-9]\d?))"


def _label(given: Given, name: str) -> str:
    return given.get(name, Entry(name)).label


def _is_ours(name: str, known: Collection[str]) -> bool:
    return name in known or bool(re.fullmatch(rf"({_FIELD})(_columns)?|terrain_columns|options_file", name))


def _petsc_entries(given: Given, known: Collection[str]) -> Iterator[Entry]:
    for name, entry in given.items():
        if _is_ours(name, known) or name == "fp_trap":
            continue
        if not name.startswith(petsc_options.FAMILIES):
            raise unknown_option(entry, [*known, *petsc_options.COMMON])
        yield entry


def _read_terrain(options: Options, given: Given) -> Terrain | None:
    if options.terrain is None:
        return None
    for name in ("domain", "bed", "scale_length", "scale_height"):
        if name in given:
            raise InputError(
                f"{given[name].label}: -terrain sets domain and bed, in metres; remove one of them"
            )
    with given["terrain"].blamed():
        survey = read_profile(given["terrain"], given.get("terrain_columns"))
        return Terrain.fit(survey, options.slope if "slope" in given else None, options.smoothing)


def _resolve(options: Options, given: Given, terrain: Terrain | None) -> Options:
    order = options.order or (2 if options.scheme == "hll" else 1)
    stem = PurePath(given["options_file"].text).stem if "options_file" in given else "result"
    if terrain:
        options = replace(options, domain=(0.0, float(terrain.x[-1])), slope=terrain.slope)
    return replace(
        options,
        da_grid_x=options.da_grid_x * 2 ** (options.da_refine or 0),
        da_refine=None,
        order=order,
        cfl=options.cfl or (0.5 if (options.scheme, order) == ("hll", 1) else 0.8),
        velocity_cutoff=options.velocity_cutoff or options.h_min,
        bulk_quadrature=options.bulk_quadrature or max(8, options.moments + 2),
        output=os.path.expanduser(options.output or f"{stem}.h5"),
    )


def _check_together(options: Options, given: Given) -> None:
    domain = options.domain
    if options.da_grid_x > MAX_CELLS:
        raise InputError(f"{_label(given, 'da_refine')}: this makes more than {MAX_CELLS} cells; lower it")
    if len(domain) != 2 or not domain[0] < domain[1]:
        raise InputError(f"{_label(given, 'domain')}: give two numbers a,b with a < b and decimal points")
    if (domain[1] - domain[0]) / options.da_grid_x < 1e-12 * max(map(abs, domain)):
        raise InputError(f"{_label(given, 'domain')}: its cells are lost in rounding; move it nearer to 0")
    for name, partner in (("scale_length", "scale_height"), ("scale_height", "scale_length")):
        if name in given and partner not in given:
            raise InputError(f"{given[name].label} needs -{partner}; give both, or neither for SI")
    if (options.bulk_quadrature or 0) < options.moments:
        raise InputError(f"{_label(given, 'bulk_quadrature')}: give at least N = {options.moments} nodes")
    for side, other in (("left", "right"), ("right", "left")):
        kind, label = getattr(options, f"bc_{side}"), _label(given, f"bc_{side}")
        if kind == "periodic" and getattr(options, f"bc_{other}") != kind:
            raise InputError(f"{label} periodic needs -bc_{other} periodic; give both")
        needed = {"inflow": f"{side}_discharge", "depth": f"{side}_depth"}.get(kind)
        if needed and not getattr(options, needed):
            raise InputError(f"{label} {kind} needs -{needed}; give a value other than 0")
        if needed and (getattr(options, f"{side}_depth") or math.inf) <= options.h_min:
            raise InputError(f"{_label(given, f'{side}_depth')}: this depth is dry; give one above -h_min")


def _check_laws(case: Case) -> Iterator[str]:
    given, moments = case.given, case.options.moments
    for name, value in case.bed_law.parameters:
        if value != case.law_parameters[name]:
            raise InputError(
                f"-friction_module: both laws have a parameter {name}, with two defaults; rename one"
            )
    if case.bed_law.table_name == "no_slip":
        label = given["bed_friction"].label
        if moments == 0:
            raise InputError(f"{label} no_slip would hold all of a flow with N = 0; give -moments 1 or more")
        if case.options.source == "explicit":
            raise InputError(f"{label} no_slip needs the implicit solve; give -source implicit")
    if case.bed_law.table_name == "mu_i":
        label = given["bed_friction"].label
        if moments == 0:
            raise InputError(f"{label} mu_i follows the shear, and N = 0 has none; use coulomb or -moments 1")
        shear = [field for name, field in case.fields.items() if "alpha" in name]
        if all(field.source.fingerprint in ("0", "0.0") for field in shear):
            yield "the mu_i bed stress follows the shear, so an unsheared start feels no friction"
    if case.model.primitive and case.bulk_law.table_name in ("coulomb", "mu_i"):
        yield (
            f"with {case.options.model} and this bulk law, shear can drive a film ahead of a dry front "
            "at any speed; compare the runout with -model hswme"
        )
    if case.bed_law.name != "none" and case.bulk_law.name == "none" and moments:
        effect = "the bed law stops only the foot of the profile, and the rest slides on"
        if "bulk_friction" not in given:
            raise InputError(
                f"{given['bed_friction'].label}: with N = {moments} and no bulk law, {effect}; "
                "set -bulk_friction, or -moments 0"
            )
        yield f"with -bulk_friction none, {effect}"


def _ignored(case: Case, own_parameters: set[str]) -> Iterator[str]:
    options, given = case.options, case.given
    material = {name for name, item in options_of(Options).items() if item.group == MATERIAL} | own_parameters
    reasons = dict.fromkeys(
        material - {*case.law_parameters, "density", "gravity"}, "the chosen laws do not use it"
    )
    if options.moments == 0 and options.bulk_friction.lower() != "none":
        reasons["bulk_friction"] = "N = 0 has no shear"
    if case.bulk_law.name in ("none", "newtonian"):
        reasons["bulk_quadrature"] = "this bulk law needs no quadrature"
    if not (case.bed_law.module or case.bulk_law.module):
        reasons["friction_module"] = "neither -bed_friction nor -bulk_friction names a function in it"
    reasons["fp_trap"] = "the kernels divide by zero in cells that they then discard"
    if not case.terrain:
        reasons["smoothing"] = "there is no terrain"
    if not options.stop_at_rest:
        reasons["rest_fraction"] = "-stop_at_rest is not set"
    for side in ("left", "right"):
        kind = getattr(options, f"bc_{side}")
        unused = {"inflow": (), "depth": ("discharge",)}.get(kind, ("discharge", "depth"))
        reasons |= {f"{side}_{name}": f"that end is {kind}" for name in unused}
    tables = {name for name, field in case.fields.items() if isinstance(field.source, Table)}
    for name, entry in given.items():
        if re.fullmatch(_FIELD, name) and name not in case.fields:
            reasons[name] = f"N = {options.moments}"
        elif name.endswith("_columns") and name[:-8] not in tables | ({"terrain"} & given.keys()):
            reasons[name] = f"-{name[:-8]} is not a file"
        if name in reasons and name not in case.law_parameters:
            yield f"{entry.label} is ignored: {reasons[name]}"
    if any(time > case.snapshot_times[-1] for time in options.output_times) and options.end_time is not None:
        yield f"{given['output_times'].label}: times after -end_time are ignored"


def _snapshot_times(options: Options, given: Given) -> tuple[float, ...]:
    end, interval = options.end_time or 0.0, options.output_interval
    regular = end / interval if interval else 0
    if regular + len(options.output_times) > MAX_SNAPSHOTS:
        label = _label(given, "output_interval" if interval else "output_times")
        raise InputError(f"{label}: this makes more than {MAX_SNAPSHOTS} snapshots; ask for fewer")
    # Rounded, so that 3 x 0.1 is the 0.3 that the user may have given elsewhere.
    times = {float(f"{k * (interval or 0):.15g}") for k in range(int(regular) + 2)}
    times = {time for time in times if time < end * (1 - 1e-13)}
    return tuple(sorted({0.0, end, *times, *(time for time in options.output_times if time < end)}))


def build_case(entries: Iterable[Entry], also_known: Collection[str] = ()) -> Case:
    """The Case for `entries`, of which the last wins. Names in `also_known` are a command's own."""
    entries, module = list(entries), None
    for entry in [entry for entry in entries if entry.name == "friction_module"][-1:]:
        with entry.blamed():
            module = FrictionModule.read(entry.path)
    own_parameters = module_parameters(module)
    known = [*options_of(Options), *own_parameters, *also_known]
    entries, warnings = without_foreign(entries, lambda name: _is_ours(name, known))
    given = {entry.name: entry for entry in entries}
    for_petsc = tuple(_petsc_entries(given, known))
    taken = names_taken_by(module)
    options = read_table_options(Options, {name: entry for name, entry in given.items() if name not in taken})
    terrain = _read_terrain(options, given)
    options = _resolve(options, given, terrain)
    _check_together(options, given)
    fields = {
        name: Field.read(entry, given.get(f"{name}_columns"), terrain, not options.scale_length)
        for name, entry in given.items()
        if (match := re.fullmatch(_FIELD, name)) and int(match[1] or 0) <= options.moments
    }
    bed, bulk = (choose_law(is_bed, options, given, module) for is_bed in (True, False))
    case = Case(options, given, fields, terrain, bed, bulk, _snapshot_times(options, given), for_petsc, ())
    warnings += [
        *_check_laws(case),
        *_ignored(case, own_parameters),
        *shadowed_names(given, taken, bed, bulk),
    ]
    warnings += [warning for table in case.tables for warning in table.warnings]
    if terrain:
        warnings += filter(None, [*terrain.warnings, terrain.stretch_warning()])
    return replace(case, warnings=tuple(warnings))
