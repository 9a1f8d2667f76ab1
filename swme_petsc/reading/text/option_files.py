"""Collect options from PETSc's sources, in PETSc's order, with nested files expanded.

The commands call `collect`, and the Python interface calls `expand`. PETSc's own reader rejects or misreads
files as many editors save them, and forgets where an option came from. This module reads the same syntax, and
PETSc later gets the clean result.
"""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from .decoding import read_lines
from .entries import UNREADABLE, Entry, Word, group_words, split_line

MAX_MEGABYTES = 4
MAX_NESTING = 16
MAX_ENTRIES = 100_000


def _line_entries(line: str, place: Entry) -> list[Entry]:
    try:
        words = split_line(line, place.origin)
        if len(words) == 3 and words[0].text == "alias":
            return [replace(place, name="alias", text=f"{words[1].text} {words[2].text}".lower())]
        return group_words(words, place)
    except InputError as error:
        if not place.is_shared:
            raise
        if len(parts := re.split(r"\s(?=-+[a-zA-Z])", line)) == 1:
            return [replace(place, name=UNREADABLE, text=str(error))]
        return [entry for part in parts for entry in _line_entries(part, place)]


def text_entries(lines: list[str], name: str, place: Entry) -> Iterator[Entry]:
    """Yield the options in the lines of an options file. A line that starts with % or ! is a comment.

    `name` is the file's name for messages, and `place` is the template from which each entry is made.
    """
    for number, line in enumerate(lines, 1):
        origin = f"{name}, line {number}"
        if not line.lstrip().startswith(("%", "!")):
            yield from _line_entries(line, replace(place, origin=origin))


def _yaml_entries(text: str, name: str, place: Entry) -> Iterator[Entry]:
    """Yield the options in YAML text. As in PETSc, nested keys are joined by _, and lists by commas."""
    import yaml

    def walk(node: Any, path: tuple[str, ...], line: int, depth: int) -> Iterator[Entry]:
        if depth > MAX_NESTING:
            raise InputError(f"{name}, line {line}: nested more than {MAX_NESTING} deep; flatten it")
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                word = str(key.value).split(";")[0].lstrip("-").lower()
                if not word.startswith("$$"):
                    longer = path if word == "<<" or word.startswith("$") else (*path, word)
                    yield from walk(value, longer, key.start_mark.line + 1, depth + 1)
        elif all(isinstance(item, yaml.ScalarNode) for item in items):
            value = ",".join(item.value for item in items)
            if path or value:
                yield replace(place, name="_".join(path), text=value, origin=f"{name}, line {line}")
        else:
            for item in items:
                yield from walk(item, path, line, depth + 1)

    try:
        for document in yaml.compose_all(text, yaml.BaseLoader):
            yield from walk(document, (), 1, 0)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", "unreadable")
        raise InputError(
            f"{name}, line {mark.line + 1 if mark else 1}: not valid YAML ({problem}); correct it"
        ) from None


@dataclass
class _Collector:
    """A growing list of options, which expands options files and applies PETSc's prefixes and aliases."""

    entries: list[Entry] = field(default_factory=list)
    prefixes: list[str] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)
    seen: int = 0

    def add(self, entries: Iterator[Entry] | list[Entry], parents: tuple[Path, ...] = ()) -> None:
        for entry in entries:
            self.seen += 1
            if self.seen > MAX_ENTRIES:
                raise InputError(f"{entry.label}: more than {MAX_ENTRIES} options; remove repeated files")
            try:
                self._add_entry(entry, parents)
            except InputError as error:
                if not entry.is_shared:
                    raise
                self.entries.append(replace(entry, name=UNREADABLE, text=str(error)))

    def _add_entry(self, entry: Entry, parents: tuple[Path, ...]) -> None:
        if entry.name in ("options_file", "options_file_yaml"):
            self._add_file(entry, parents)
        elif entry.name == "options_string_yaml":
            self.add(_yaml_entries(entry.text, entry.label, entry), parents)
        elif entry.name == "prefix_push":
            self.prefixes.append(entry.text.lower())
        elif entry.name == "prefix_pop":
            if not self.prefixes:
                raise InputError(f"{entry.label}: there is no -prefix_push to end; remove it")
            self.prefixes.pop()
        elif entry.name == "alias":
            short, _, long = entry.text.partition(" ")
            self.aliases[short.lstrip("-")] = long.lstrip("-")
        else:
            name = "".join(self.prefixes) + entry.name
            self.entries.append(replace(entry, name=self.aliases.get(name, name)))

    def _add_file(self, entry: Entry, parents: tuple[Path, ...]) -> None:
        is_yaml = entry.name.endswith("yaml") or entry.text.lower().endswith(
            (".yaml", ".yml", ":yaml", ".json")
        )
        with entry.named_in_errors():
            if not entry.text:
                raise InputError("no file is named; give one")
            path = replace(entry, text=entry.text.removesuffix(":yaml")).path
            lines = read_lines(path, MAX_MEGABYTES)
            if path.resolve() in parents:
                raise InputError(f"{path} includes itself; remove this line")
            if len(parents) >= MAX_NESTING:
                raise InputError(f"options files nest more than {MAX_NESTING} deep; merge some")
        if not parents and (entry.origin or not entry.is_shared):  # A petscrc does not name the output.
            self.entries.append(replace(entry, name="options_file", text=str(path)))
        place = replace(entry, folder=path.parent)
        if is_yaml:
            entries = _yaml_entries("\n".join(lines), str(path), place)
        else:
            entries = text_entries(lines, str(path), place)
        self.add(entries, (*parents, path.resolve()))


def expand(entries: list[Entry]) -> list[Entry]:
    """Return the entries with the content of each options file inserted after the entry that names it.

    Prefixes and aliases are applied. Entries from PETSC_OPTIONS and petscrc files come first.
    """
    collector = _Collector()
    collector.add([entry for entry in entries if entry.is_shared])
    collector.prefixes.clear()
    collector.add([entry for entry in entries if not entry.is_shared])
    return collector.entries


def collect(arguments: Sequence[str]) -> list[Entry]:
    """Return the options of the petscrc files, the environment and the command line, in this order.

    `arguments` are the words of the command line. Of two entries with the same name, the later one counts.
    """
    variable = Entry("", origin="PETSC_OPTIONS", is_shared=True)
    entries = _line_entries(" ".join(os.environ.get("PETSC_OPTIONS", "").splitlines()), variable)
    if in_yaml := os.environ.get("PETSC_OPTIONS_YAML"):
        entries.append(Entry("options_string_yaml", in_yaml, "PETSC_OPTIONS_YAML", is_shared=True))
    entries += group_words(map(Word, arguments), Entry(""))
    if all(entry.name != "skip_petscrc" for entry in entries):
        paths = filter(os.path.isfile, (os.path.expanduser("~/.petscrc"), ".petscrc", "petscrc"))
        entries = [Entry("options_file", path, is_shared=True) for path in paths] + entries
    return expand(entries)
