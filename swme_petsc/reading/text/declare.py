"""Option tables: a dataclass whose fields are declared with `option` gives parsing and help."""

import dataclasses
import textwrap
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ...errors import InputError
from .entries import Entry
from .values import Flag, Kind, suggestion

Settings = TypeVar("Settings")


@dataclass(frozen=True)
class Option:
    group: str
    kind: Kind
    default: Any
    help: str
    unit: str = ""

    def read(self, entry: Entry) -> Any:
        with entry.named_in_errors():
            if not entry.text.strip() and not isinstance(self.kind, Flag):
                raise InputError(f"the value is missing; give {self.kind.describe()}")
            return self.kind.parse(entry.text)

    @property
    def default_text(self) -> str:
        return "" if self.default in (None, ()) or self.default is False else as_text(self.default)


def option(group: str, kind: Kind, default: Any, help: str, unit: str = "") -> Any:
    return dataclasses.field(default=default, metadata={"option": Option(group, kind, default, help, unit)})


def options_of(table: Any) -> dict[str, Option]:
    return {field.name: field.metadata["option"] for field in dataclasses.fields(table)}


def as_text(value: Any) -> str:
    """A value as it is written in an options file, to the last digit."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, Collection) and not isinstance(value, str):
        return ",".join(map(as_text, value))
    return str(value)


def read_table_options(table: type[Settings], given: Mapping[str, Entry]) -> Settings:
    declared = options_of(table)
    return table(**{name: declared[name].read(entry) for name, entry in given.items() if name in declared})


def unknown_option(entry: Entry, known: Collection[str]) -> InputError:
    return InputError(f"{entry.label}: unknown option{suggestion(entry.name, known, '-') or '; see -help'}")


def help_text(*tables: type) -> str:
    lines, group = [], ""
    for name, item in (pair for table in tables for pair in options_of(table).items()):
        if item.group != group:
            group = item.group
            lines += ["", f"{group}:"]
        facts = [item.kind.describe(), item.unit, item.default_text and f"default {item.default_text}"]
        text = f"{item.help} ({'; '.join(filter(None, facts))})"
        lines += textwrap.wrap(text, 100, initial_indent=f"  -{name} ".ljust(24), subsequent_indent=" " * 24)
    return "\n".join(lines)
