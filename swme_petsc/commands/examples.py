"""Implement the command `examples`, which copies the example options files and their data to a folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..io.draft import replacing
from ..reading.text.declare import help_text, option
from ..reading.text.values import Flag
from . import DONE
from .arguments import names_and_settings


@dataclass(frozen=True)
class ExamplesOptions:
    """The options of the command `examples`."""

    overwrite: bool = option(
        "Options", Flag(), False, "Replace the files in DIR that differ from the examples."
    )


HELP = f"""\
usage: python -m swme_petsc examples DIR [-overwrite]

Copies the example option files into DIR.
{help_text(ExamplesOptions)}"""


def main(arguments: Sequence[str]) -> int:
    """Copy the examples to the folder that the arguments name, and return the exit status."""
    names, options = names_and_settings(arguments, ExamplesOptions)
    if len(names) != 1:
        raise InputError("name one folder for the files, as in: examples my_cases")
    package, folder = Path(__file__).parent.parent, Path(names[0])
    # A wheel holds the examples inside the package, and a checkout holds them beside it.
    source = package / "options" if (package / "options").is_dir() else package.parent / "options"
    files = {
        folder / path.name: path.read_bytes()
        for path in source.iterdir()
        if path.suffix in (".opts", ".csv", ".py", ".tif", ".geojson")
    }
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content and not options.overwrite:
                raise InputError(f"{path} exists and differs; add -overwrite, or choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            with replacing(path, overwrite=True) as draft:
                draft.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder") from None
    print(f"copied {len(files)} files to {folder}")
    return DONE
