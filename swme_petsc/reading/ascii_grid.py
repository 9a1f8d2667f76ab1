"""Check an ESRI ASCII grid before GDAL reads it: GDAL takes any word for 0, and a short row for a shift."""

import itertools
import re
from pathlib import Path

from ..errors import InputError
from .text import DASHES, excerpt, read_lines

_KEY = rb"(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value)"
_NUMBER = rb"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan)"
_HEADER = re.compile(rb"\s*" + _KEY + rb"\s+(" + _NUMBER + rb")\s*", re.I)
_SIGNS = bytes.maketrans(b"123456789,\t\r\nE+", b"000000000.   e-")
_RECODED_MEGABYTES = 256


def plain_copy(path: Path) -> bytes | None:
    """The grid in ASCII with ordinary line ends, if an editor saved it otherwise."""
    with path.open("rb") as file:
        start = file.read(2**16)
    if start.isascii() and b"\0" not in start and b"\n" in start and start[:1].isalpha():
        return None
    text = "\n".join(line.strip() for line in read_lines(path, _RECODED_MEGABYTES) if line.strip())
    return re.sub(f"[{DASHES}]", "-", re.sub(r"[^\S\n]", " ", text)).encode("ascii", "replace") + b"\n"


def check_grid(path: Path, copy: bytes | None) -> None:
    header, count = {}, 0
    with path.open("rb") as file:
        lines = enumerate(copy.splitlines() if copy else file, 1)
        for number, line in lines:
            if match := _HEADER.fullmatch(line):
                header[match[1].lower().decode()] = float(match[2].replace(b",", b"."))
            elif line.strip():
                lines = itertools.chain([(number, line)], lines)  # type: ignore[assignment]
                break
        for number, line in lines:
            shapes = line.translate(_SIGNS).split()  # With all digits alike, few words differ.
            count += len(shapes)
            if wrong := [shape for shape in set(shapes) if not re.fullmatch(_NUMBER, shape, re.I)]:
                word = excerpt(line.split()[shapes.index(wrong[0])].decode("latin-1"))
                raise InputError(
                    f"{path}, line {number}: {word} is not a number; mark gaps by the NODATA_value"
                )
    for names in (
        ["ncols"],
        ["nrows"],
        ["xllcorner", "xllcenter"],
        ["yllcorner", "yllcenter"],
        ["cellsize", "dy"],
    ):
        if not header.keys() & names:
            raise InputError(f"{path}: the header lacks {' or '.join(names)}; add it")
    if count != header["ncols"] * header["nrows"]:
        raise InputError(
            f"{path} has {count} values, but its header promises {header['ncols']:g} x {header['nrows']:g}; "
            "export it again"
        )
