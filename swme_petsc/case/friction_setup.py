"""Match the chosen friction laws with their parameters."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..physics.laws import BED_LAWS, BULK_LAWS, CUSTOM
from ..reading.declare import Option, as_text, options_of
from ..reading.entries import VALUE_WORDS, Entry
from ..reading.values import Choice, Real
from .options import BED_NAMES, BULK_NAMES, DEGREES, MATERIAL, Options
from .user_laws import FrictionModule

# The options that a user's law shares with us, or may not use. These sets never grow: any other name
# belongs to the law file that declares it, so a new built-in option cannot change what that file means.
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


@dataclass(frozen=True)
class ChosenLaw:
    name: str = "none"
    parameters: tuple[tuple[str, float], ...] = ()  #: as given, so angles are in degrees
    module: FrictionModule | None = None  #: set for a user's law

    @property
    def table_name(self) -> str:
        return CUSTOM if self.module else self.name

    @property
    def values(self) -> tuple[float, ...]:
        angles = {name for name in _SHARED if options_of(Options)[name].unit == DEGREES}
        return tuple(
            math.tan(math.radians(value)) if name in angles else value for name, value in self.parameters
        )

    @property
    def kernel_arguments(self) -> tuple[Any, ...]:
        return (self.module.address(self.name), self.values) if self.module else self.values


def module_parameters(module: FrictionModule | None) -> set[str]:
    """The options that the laws in a module bring with them."""
    codes = [function.__code__ for function in (module.functions if module else {}).values()]
    return {name.lower() for code in codes for name in code.co_varnames[3 : code.co_argcount]}


def names_taken_by(module: FrictionModule | None) -> set[str]:
    """The parameters of a module's laws that are theirs alone, even where we have an option of that name."""
    names = {name for law in module.laws for name in module.parameters(law)} if module else set()
    return names - {*_SHARED, *_RESERVED}


def shadowed_names(given: Mapping[str, Entry], taken: set[str], *laws: ChosenLaw) -> Iterator[str]:
    for name in sorted(taken & given.keys() & options_of(Options).keys()):
        yield (
            f"{given[name].label} sets the parameter in -friction_module; rename that to get the "
            "built-in option"
        )
    for law in laws:
        if law.module and law.name in BED_NAMES + BULK_NAMES:
            yield f"{law.name} is the function in -friction_module; rename it to get the built-in law"


def _parameter(
    name: str, default: Any, options: Options, given: Mapping[str, Entry], law: Entry, is_users: bool
) -> float:
    if name in {*_RESERVED, *VALUE_WORDS}:
        raise InputError(f"{law.label}: the name of the law's parameter {name} is taken; rename it")
    declared = None if is_users and name not in _SHARED else options_of(Options)[name]
    value = getattr(options, name) if declared else None
    if value is None and (name in given or default is not None):
        entry = given.get(name) or Entry(name, as_text(default), f"the default in {law.text}")
        value = (declared if declared and not is_users else Option(MATERIAL, Real(), None, "")).read(entry)
    if value is None:
        unit = f" ({declared.unit})" if declared and declared.unit else ""
        raise InputError(f"{law.label} {law.text} needs -{name}{unit}; give it")
    return float(value)


def choose_law(
    is_bed: bool, options: Options, given: Mapping[str, Entry], module: FrictionModule | None
) -> ChosenLaw:
    entry = given.get("bed_friction" if is_bed else "bulk_friction")
    if entry is None:
        return ChosenLaw()
    builtin = BED_NAMES if is_bed else BULK_NAMES
    own = tuple(module.functions) if module else ()
    with entry.blamed():
        name = Choice(builtin + own).parse(entry.text)
    if name == "none" or (options.moments == 0 and not is_bed):
        return ChosenLaw()
    if module and name in own:
        defaults = module.parameters(name)
    else:
        module, defaults = None, dict.fromkeys((BED_LAWS if is_bed else BULK_LAWS)[name].parameters)
    values = {
        key: _parameter(key, default, options, given, entry, bool(module))
        for key, default in defaults.items()
    }
    law = ChosenLaw(name, tuple(values.items()), module)
    if module:
        module.check(name, law.values)
    elif name == "mu_i" and values["mu_2"] < values["mu_s"]:
        raise InputError(f"{given['mu_2'].label}: must not be below -mu_s; raise it or swap the two")
    return law
