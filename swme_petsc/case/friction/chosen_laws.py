"""Match the friction laws that the options choose with their parameters, for `build_case`."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ...arrays import Array
from ...errors import InputError
from ...physics.laws import BED_LAWS, BULK_LAWS, CUSTOM
from ...reading.text.declare import Option, as_text, options_of
from ...reading.text.entries import VALUE_WORDS, Entry
from ...reading.text.values import Choice, Real, looks_like_a_number
from ..fields.field import Field, factor_of
from ..options.run_options import BED_NAMES, BULK_NAMES, DEGREES, MATERIAL, Options, unit_of
from .user_laws import FrictionModule

# A user's law shares the options in _SHARED with the built-in laws, and may not use those in _RESERVED. These
# sets never grow: any other name belongs to the law file that declares it, so a new built-in option cannot
# change what that file means.
_SHARED = """
    density gravity viscosity slip_length manning_n bed_angle voellmy_xi internal_angle bulk_mu mu_s
    mu_2 inertial_i0 grain_diameter grain_density
""".split()
_RESERVED = """
    h help model moments da_grid_x domain slope scale_length scale_height bed_friction bulk_friction
    friction_module bulk_quadrature surface_stress bed initial_h initial_u initial_alpha1 terrain
    bed_columns bc_left bc_right left_discharge left_depth right_discharge right_depth scheme order
    source cfl h_min velocity_cutoff end_time output_times output_interval stop_at_rest
    rest_fraction front_depth output overwrite restart max_steps wall_time checkpoint_interval
    friction_mat_type
""".split()


_SAMOS_MU = 0.155
#: This names the bulk law that -slip_ratio derives from the bed law. No user's function can have this name.
FROM_BED_LAW = "from the bed law"

Parameter = float | Field
#: Such a function reads an entry as a field whose values must lie in the given range.
FieldReader = Callable[[Entry, Real], Field]


@dataclass(frozen=True)
class ChosenLaw:
    """A bed or bulk friction law, with the values that a case gives its parameters."""

    name: str = "none"
    parameters: tuple[
        tuple[str, Parameter], ...
    ] = ()  #: These are the names and values as they were given, so angles are in degrees.
    module: FrictionModule | None = None  #: This is the file of a user's law, or None for a built-in one.
    tangents: tuple[str, ...] = ()  #: The law takes the tangents of these parameters.

    @property
    def table_name(self) -> str:
        """Return the law's key in `BED_LAWS` or `BULK_LAWS`, which is `CUSTOM` for a user's law."""
        return CUSTOM if self.module else self.name

    def values(self, arrays: Mapping[str, Array] | None = None) -> tuple[Any, ...]:
        """Return the parameters as the law takes them, with tangents in place of angles.

        A field is replaced by its entry in `arrays`, or by NaN if it has none.
        """
        numbers = {
            name: math.tan(math.radians(value)) if name in self.tangents else value
            for name, value in self.parameters
            if not isinstance(value, Field)
        }
        return tuple(numbers.get(name, (arrays or {}).get(name, math.nan)) for name, _ in self.parameters)

    def kernel_arguments(self, arrays: Mapping[str, Array] | None) -> tuple[Any, ...]:
        """Return the `values` for the kernels. A user's law pairs them with the address of its code."""
        return (self.module.address(self.name), self.values(arrays)) if self.module else self.values(arrays)


def module_parameters(module: FrictionModule | None) -> set[str]:
    """Return the names of the options that the functions of a user's module bring as their parameters."""
    codes = [function.__code__ for function in (module.functions if module else {}).values()]
    return {name.lower() for code in codes for name in code.co_varnames[3 : code.co_argcount]}


def names_taken_by(module: FrictionModule | None) -> set[str]:
    """Return the parameters that belong to a module's laws alone, even if a built-in option has that name."""
    names = {name for law in module.laws for name in module.parameters(law)} if module else set()
    return names - {*_SHARED, *_RESERVED}


def shadowed_names(given: Mapping[str, Entry], taken: set[str], *laws: ChosenLaw) -> Iterator[str]:
    """Yield a warning for each given option or chosen law whose built-in meaning the user's module hides."""
    for name in sorted(taken & given.keys() & options_of(Options).keys()):
        yield (
            f"{given[name].label} sets the parameter in -friction_module; rename that to get the "
            "built-in option"
        )
    for law in laws:
        if law.module and law.name in BED_NAMES + BULK_NAMES:
            yield f"{law.name} is the function in -friction_module; rename it to get the built-in law"


def read_parameter(entry: Entry, kind: Real, read_field: FieldReader) -> Parameter:
    """Read a law's parameter as a number in the range `kind`, or else as a field."""
    if entry.value is not None:
        return read_field(entry, kind)
    try:
        return float(Option(MATERIAL, kind, None, "").read(entry))
    except InputError:
        if looks_like_a_number(entry.text) and not entry.names_a_file:
            raise
    return read_field(entry, kind)


def _parameter(
    name: str,
    default: Any,
    options: Options,
    given: Mapping[str, Entry],
    law: Entry,
    is_users: bool,
    read_field: FieldReader,
) -> Parameter:
    """Return a law's parameter from its option, or else from the law's default or the option's default."""
    if name in {*_RESERVED, *VALUE_WORDS}:
        raise InputError(f"{law.label}: the name of the law's parameter {name} is taken; rename it")
    if name in ("density", "gravity"):
        return float(getattr(options, name))
    declared = None if is_users and name not in _SHARED else options_of(Options)[name]
    kind = declared.kind if declared and isinstance(declared.kind, Real) else Real()
    if name in given:
        return read_parameter(given[name], kind, read_field)
    if default is not None:
        return float(
            Option(MATERIAL, Real(), None, "").read(
                Entry(name, as_text(default), f"the default in {law.text}")
            )
        )
    if declared is None or declared.default is None:
        unit = f" ({declared.unit})" if declared and declared.unit else ""
        other = " or -bed_mu" if name == "bed_angle" else ""
        raise InputError(f"{law.label} {law.text} needs -{name}{unit}{other}; give it")
    return float(declared.default)


def _with_factor(name: str, value: Parameter, given: Mapping[str, Entry]) -> Parameter:
    """Return a parameter times its -NAME_factor. A field is returned as it is, as it applies its own."""
    if isinstance(value, Field) or f"{name}_factor" not in given or name in ("density", "gravity"):
        return value
    value, declared = value * factor_of(name, given), options_of(Options).get(name)
    if declared and isinstance(declared.kind, Real) and not declared.kind.allows(value):
        raise InputError(
            f"{given[f'{name}_factor'].label} makes -{name} {value:g}; keep that {declared.kind.describe()}"
        )
    return value


def choose_law(
    is_bed: bool,
    options: Options,
    given: Mapping[str, Entry],
    module: FrictionModule | None,
    read_field: FieldReader,
) -> ChosenLaw:
    """Return the bed law if `is_bed`, or else the bulk law, with its parameters read and checked."""
    entry, taken = given.get("bed_friction" if is_bed else "bulk_friction"), names_taken_by(module)
    if entry is None:
        return ChosenLaw()
    builtin = BED_NAMES if is_bed else BULK_NAMES
    own = tuple(module.functions) if module else ()
    with entry.named_in_errors():
        name = Choice(builtin + own).parse(entry.text)
    if name == "none" or (options.moments == 0 and not is_bed):
        return ChosenLaw()
    ours = {key: item for key, item in given.items() if key not in taken}
    if module and name in own:
        defaults = module.parameters(name)
        tangents = tuple(key for key in defaults if key in _SHARED and unit_of(key) == DEGREES)
    else:
        built_in = (BED_LAWS if is_bed else BULK_LAWS)[name]
        module, defaults, tangents = None, dict.fromkeys(built_in.parameters), built_in.tangents
    values: list[tuple[str, Parameter]] = []
    slope = [key for key in ours if key in ("bed_angle", "bed_mu")][
        -1:
    ]  # If both are given, the last one counts.
    for key, default in defaults.items():
        if key == "bed_angle" and (slope == ["bed_mu"] or (not slope and name == "samos_at" and not module)):
            values.append(
                ("bed_mu", _parameter("bed_mu", _SAMOS_MU, options, ours, entry, False, read_field))
            )
        else:
            entries = given if module else ours
            values.append((key, _parameter(key, default, options, entries, entry, bool(module), read_field)))
    values = [(key, _with_factor(key, value, ours)) for key, value in values]
    law, numbers = (
        ChosenLaw(name, tuple(values), module, tangents),
        {key: v for key, v in values if isinstance(v, float)},
    )
    if module and len(numbers) == len(values):
        module.check(name, law.values())
    elif not module and numbers.get("mu_2", math.inf) < numbers.get("mu_s", 0.0):
        raise InputError(f"{given['mu_2'].label}: must not be below -mu_s; raise it or swap the two")
    return law


def bulk_from_slip_ratio(options: Options, given: Mapping[str, Entry], read_field: FieldReader) -> ChosenLaw:
    """Return the bulk law that -slip_ratio derives from the bed law. It needs N > 0 and no other bulk law."""
    entry, kind = given["slip_ratio"], options_of(Options)["slip_ratio"].kind
    assert isinstance(kind, Real)
    slip_ratio = read_parameter(entry, kind, read_field)
    if options.moments == 0:
        raise InputError(f"{entry.label} shapes the velocity profile, and N = 0 has none; give -moments 2")
    if options.bulk_friction.lower() != "none":
        raise InputError(
            f"{entry.label} derives the bulk stress from the bed law, and {given['bulk_friction'].label} "
            "gives another; remove one, or add -bulk_friction none"
        )
    return ChosenLaw(FROM_BED_LAW, (("slip_ratio", _with_factor("slip_ratio", slip_ratio, given)),))
