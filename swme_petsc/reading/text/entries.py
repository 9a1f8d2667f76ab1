"""Split text into options, and remember where the user gave each so that a message can point there.

`option_files.py` and the commands make the entries. The packages `case` and `studies` interpret them.
"""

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

#: A minus before one of these words starts a value, as in -sin(x), and not an option.
VALUE_WORDS = formula.NAMES | {"inf", "nan"}
#: An entry has this name if it stands for unreadable text in PETSC_OPTIONS or a petscrc file. The entry's
#: text then says what is wrong.
UNREADABLE = "?"


@dataclass(frozen=True)
class Entry:
    """One option as the user gave it: its name without the dash, its unparsed text, and its origin."""

    name: str
    text: str = ""
    origin: str = ""  #: The origin reads like "case.opts, line 3". It is empty on the command line.
    folder: Path = Path()  #: Relative paths of input files start in this folder.
    #: A shared entry comes from PETSC_OPTIONS or a petscrc file, which also serve other programs.
    is_shared: bool = False

    value: Any = field(default=None, compare=False)  #: This holds an array or a function given in Python.
    shape: tuple[int, ...] = ()  #: A list of gauges or sections that was given in Python had this shape.

    @property
    def label(self) -> str:
        """Return the option's origin and name for a message, as in "case.opts, line 3: -slope"."""
        return f"{self.origin}: -{self.name}" if self.origin else f"-{self.name}"

    @property
    def path(self) -> Path:
        """Return the path of the input file that the text names.

        The file is sought beside the options file first, and then in the working directory. Backslashes are
        also tried as separators of folders.
        """
        name = os.path.expanduser(self.text.strip())
        places = [
            folder / spelling
            for spelling in (name, name.replace("\\", "/"))
            for folder in (self.folder, Path())
        ]
        return next(filter(os.path.exists, places), places[0])

    @property
    def names_a_file(self) -> bool:
        """Return whether the text is the name of an existing file."""
        return os.path.isfile(self.path)

    def named_in_errors(self) -> contextlib.AbstractContextManager[None]:
        """Return a context that puts this option's label in front of the message of any InputError."""
        return errors_prefixed_by(self.label)


@contextlib.contextmanager
def errors_prefixed_by(label: str) -> Iterator[None]:
    """Put `label` in front of the message of any InputError that is raised within the context."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def label_of(given: Mapping[str, Entry], name: str) -> str:
    """Return the label of the option `name` for a message, with its origin if the user gave it."""
    return given.get(name, Entry(name)).label


@dataclass(frozen=True)
class Word:
    """A word of an options file or of the command line. A quoted word is never the name of an option."""

    text: str
    quoted: bool = False


def split_line(line: str, origin: str) -> list[Word]:
    """Split a line into words, keeping quoted text together and dropping a comment that starts with #.

    `origin` names the line in the message about a quote that is not closed.
    """
    words = []
    for match in _WORD.finditer(line):
        comment, double, single, bare = match.groups()
        if bare and bare[0] in _DOUBLE_QUOTES + _SINGLE_QUOTES:
            raise InputError(f"{origin}: the quote before {excerpt(bare[1:])} is not closed; close it")
        if comment is None:
            words.append(Word(bare, False) if bare else Word(double or single or "", True))
    return words


def group_words(words: Iterable[Word], place: Entry) -> list[Entry]:
    """Return an entry for each `-name` among the words, with the words that follow it as its text.

    `place` is a template from which each entry takes its origin, its folder and whether it is shared.
    """
    groups: list[tuple[str, list[str]]] = []
    for word in words:
        key = None if word.quoted else _KEY.fullmatch(word.text.strip())
        # Unlike -x, the words -y and -z may name a parameter of a user's law. They start a formula only
        # directly after the name of a field.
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
    """Return a line of an options file that gives the option `name` this text, quoted where necessary."""
    if re.search(r"[\s#]|^-[^\d.]", text):
        text = f"'{text}'" if '"' in text else f'"{text}"'
    return f"-{name} {text}".rstrip()
