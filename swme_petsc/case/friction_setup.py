"""Match the chosen friction laws with their parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..physics.laws import BED_LAWS, BULK_LAWS, CUSTOM
from .declare import Option, as_text, options_of
from .entries import VALUE_WORDS, Entry
from .options import BED_NAMES, BULK_NAMES, DEGREES, MATERIAL, Options
from .user_laws import FrictionModule
from .values import Choice, Real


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
        angles = {name for name, item in options_of(Options).items() if item.unit == DEGREES}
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


def _parameter(name: str, default: Any, options: Options, given: Mapping[str, Entry], law: Entry) -> float:
    declared = options_of(Options).get(name)
    is_material = name in ("density", "gravity") or (declared and declared.group == MATERIAL)
    if (declared and not is_material) or name in {"h", "help", *VALUE_WORDS}:
        raise InputError(f"{law.label}: the name of the law's parameter {name} is taken; rename it")
    value = getattr(options, name) if declared else None
    if value is None and (name in given or default is not None):
        entry = given.get(name) or Entry(name, as_text(default), f"the default in {law.text}")
        value = Option(MATERIAL, Real(), None, "").read(entry)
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
        if name in builtin and name in own:
            raise InputError(f"{name} is both built in and in -friction_module; rename your function")
    if name == "none" or (options.moments == 0 and not is_bed):
        return ChosenLaw()
    if module and name in own:
        defaults = module.parameters(name)
    else:
        module, defaults = None, dict.fromkeys((BED_LAWS if is_bed else BULK_LAWS)[name].parameters)
    values = {key: _parameter(key, default, options, given, entry) for key, default in defaults.items()}
    law = ChosenLaw(name, tuple(values.items()), module)
    if module:
        module.check(name, law.values)
    elif name == "mu_i" and values["mu_2"] < values["mu_s"]:
        raise InputError(f"{given['mu_2'].label}: must not be below -mu_s; raise it or swap the two")
    return law
