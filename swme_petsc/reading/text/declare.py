"""Declare the options of a command as the attributes of a dataclass.

A declaration holds all that is known of an option: its kind of value, default, meaning, unit, and the
conditions under which it has no effect. Parsing, `-help`, the options page of the manual, the warnings about
ignored options and the identity of a restart all follow from it.
"""

import dataclasses
import functools
import re
import textwrap
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

from ...errors import InputError
from .entries import Entry
from .values import Flag, Kind, suggestion

Settings = TypeVar("Settings")


class Idle(NamedTuple):
    """A condition under which an option has no effect.

    Such an option is warned of if the user gives it. It also stays out of the identity of a checkpoint, so
    that a new option cannot keep older checkpoints from continuing.
    """

    #: This takes the case and the option's name. It returns why the option is idle, or something false.
    reason: Callable[[Any, str], Any]
    #: This is true only where a release kept the option in the identity all the same, which must then go on.
    is_recorded: bool = False


@dataclass(frozen=True)
class Option:
    """The declaration of one option, or of a family such as -initial_alpha1, -initial_alpha2 and so on."""

    group: str  #: This is the heading under which `-help` lists the option.
    kind: Kind
    default: Any
    help: str
    unit: str = ""  #: The option has this unit in every case.
    si_unit: str = ""  #: The option has this unit in SI, and none in a scaled case.
    idle: tuple[Idle, ...] = ()
    family: str = ""  #: This regular expression matches the names of all options of the family.
    without: str = ""  #: This says what holds without the option, if `default` does not say it all.

    def read(self, entry: Entry) -> Any:
        """Return the value that the entry gives, or raise an InputError that names it."""
        with entry.named_in_errors():
            if not entry.text.strip() and not isinstance(self.kind, Flag):
                raise InputError(f"the value is missing; give {self.kind.describe()}")
            return self.kind.parse(entry.text)

    @property
    def default_text(self) -> str:
        """Return what holds without the option, or "" if its declaration does not say."""
        if self.without or self.default in (None, (), ""):
            return self.without or ("false" if isinstance(self.kind, Flag) else "")
        return as_text(self.default)


def option(group: str, kind: Kind, default: Any, help: str, unit: str = "", **more: Any) -> Any:
    """Return a dataclass attribute that declares an option. The arguments are those of `Option`."""
    declared = Option(group, kind, default, help, unit, **more)
    return dataclasses.field(default=default, metadata={"option": declared})


def options_of(table: Any) -> dict[str, Option]:
    """Return the options that a dataclass declares, by name. Callers must not change the dictionary."""
    return _declared(table)


def _option_name(field: dataclasses.Field[Any]) -> str:
    """Return the name of an attribute's option. The attribute of -lambda must be called `lambda_`."""
    return field.name.removesuffix("_")


@functools.cache
def _declared(table: Any) -> dict[str, Option]:
    return {_option_name(field): field.metadata["option"] for field in dataclasses.fields(table)}


def declaration_in(table: Any, name: str) -> Option | None:
    """Return the declaration of this name or of its family, or None if the dataclass has neither."""
    declared = options_of(table)
    families = (item for item in declared.values() if item.family and re.fullmatch(item.family, name))
    return declared.get(name) or next(families, None)


def as_text(value: Any) -> str:
    """Return a value as it is written in an options file, to the last digit."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, Collection) and not isinstance(value, str):
        return ",".join(map(as_text, value))
    return str(value)


def read_table_options(table: type[Settings], given: Mapping[str, Entry]) -> Settings:
    """Return the dataclass with the values of those entries that it declares."""
    declared = options_of(table)
    attributes = {_option_name(field): field.name for field in dataclasses.fields(cast(Any, table))}
    return table(
        **{attributes[name]: declared[name].read(entry) for name, entry in given.items() if name in declared}
    )


def unknown_option(entry: Entry, known: Collection[str]) -> InputError:
    """Return the error for an unknown option, which suggests the nearest known one."""
    return InputError(f"{entry.label}: unknown option{suggestion(entry.name, known, '-') or '; see -help'}")


def help_text(*tables: Any) -> str:
    """Return the list of these dataclasses' options that `-help` prints."""
    lines, group = [], ""
    for name, item in (pair for table in tables for pair in options_of(table).items()):
        if item.group != group:
            group = item.group
            lines += ["", f"{group}:"]
        facts = [item.kind.describe(), item.unit]
        if item.default_text not in ("", "false"):
            facts.append(f"default: {item.default_text}" if item.without else f"default {item.default_text}")
        text = f"{item.help} ({'; '.join(filter(None, facts))})"
        lines += textwrap.wrap(text, 100, initial_indent=f"  -{name} ".ljust(24), subsequent_indent=" " * 24)
    return "\n".join(lines)
