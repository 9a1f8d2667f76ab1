"""An option as the user gave it, with its place, and the splitting of text into such entries."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from . import formula
from .decoding import DASHES, excerpt

_DOUBLE_QUOTES, _SINGLE_QUOTES = '"“”„«»″', "'‘’‚`´′"
_QUOTED = "|".join(f"[{marks}]([^{marks}]*)[{marks}]" for marks in (_DOUBLE_QUOTES, _SINGLE_QUOTES))
_WORD = re.compile(rf"(#.*)|{_QUOTED}|([-{DASHES}]+\w[\w-]*=|[^\s#]+)")
_KEY = re.compile(rf"[-{DASHES}]{{1,2}}(([a-z]\w*)[\w-]*)(?:=(.*))?", re.I | re.A | re.S)
_FIELD = re.compile(r"initial_|exact_|bed$|elevation$")

#: A minus before one of these starts a value, not an option.
VALUE_WORDS = formula.NAMES | {"inf", "nan"}
#: The name of an entry that stands for text in PETSC_OPTIONS or a petscrc file that could not be read. Its
#: text says why.
UNREADABLE = "?"


@dataclass(frozen=True)
class Entry:
    name: str
    text: str = ""
    origin: str = ""  #: such as "case.opts, line 3"; empty on the command line
    folder: Path = Path()  #: where relative input paths start
    is_shared: bool = False  #: from PETSC_OPTIONS or a petscrc file, which also serve other programs

    value: Any = field(default=None, compare=False)  #: an array or a function, given in Python
    shape: tuple[int, ...] = ()  #: This is the shape that a list of places had in Python.

    @property
    def label(self) -> str:
        return f"{self.origin}: -{self.name}" if self.origin else f"-{self.name}"

    @property
    def path(self) -> Path:
        """The input file named: beside the options file, or else in the working directory."""
        name = os.path.expanduser(self.text.strip())
        places = [
            folder / spelling
            for spelling in (name, name.replace("\\", "/"))
            for folder in (self.folder, Path())
        ]
        return next(filter(os.path.exists, places), places[0])

    @property
    def names_a_file(self) -> bool:
        return os.path.isfile(self.path)

    def named_in_errors(self) -> contextlib.AbstractContextManager[None]:
        return errors_prefixed_by(self.label)


@contextlib.contextmanager
def errors_prefixed_by(label: str) -> Iterator[None]:
    """Put an option's place in front of any complaint."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def label_of(given: Mapping[str, Entry], name: str) -> str:
    return given.get(name, Entry(name)).label


@dataclass(frozen=True)
class Word:
    text: str
    quoted: bool = False


def split_line(line: str, origin: str) -> list[Word]:
    words = []
    for match in _WORD.finditer(line):
        comment, double, single, bare = match.groups()
        if bare and bare[0] in _DOUBLE_QUOTES + _SINGLE_QUOTES:
            raise InputError(f"{origin}: the quote before {excerpt(bare[1:])} is not closed; close it")
        if comment is None:
            words.append(Word(bare, False) if bare else Word(double or single or "", True))
    return words


def group_words(words: Iterable[Word], place: Entry) -> list[Entry]:
    """One entry, at `place`, for each `-key` with the words that follow it."""
    groups: list[tuple[str, list[str]]] = []
    for word in words:
        key = None if word.quoted else _KEY.fullmatch(word.text.strip())
        # Unlike x, these may also name a parameter of a user's law.
        is_coordinate = key and key[2].lower() in ("y", "z") and groups and not groups[-1][1]
        if key and key[2].lower() not in VALUE_WORDS and not (is_coordinate and _FIELD.match(groups[-1][0])):
            groups.append((key[1].lower().replace("-", "_"), [key[3]] if key[3] else []))
        elif not groups or (groups[-1][0] == "output" and groups[-1][1]):
            raise InputError(
                f"{place.origin or 'the command line'}: {excerpt(word.text)} is not an option; "
                "write -name value, quote a name with spaces, and start comments with #"
            )
        elif groups[-1][1] or word.quoted:
            groups[-1][1].append(word.text)
        elif word.text != "=":
            groups[-1][1].append(word.text.removeprefix("="))
    return [replace(place, name=name, text=" ".join(values)) for name, values in groups]


def render(name: str, text: str) -> str:
    """A line of an options file that reads back as this option."""
    if re.search(r"[\s#]|^-[^\d.]", text):
        text = f"'{text}'" if '"' in text else f'"{text}"'
    return f"-{name} {text}".rstrip()
