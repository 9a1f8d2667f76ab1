"""Check ESRI, GRASS and GeoClaw ASCII grids, and rewrite them in the one form that GDAL is given.

`raster_file.py` calls this. On its own, GDAL reads any word as 0, shifts all values after a short row, and
loses the origin of a header that it only half understands.
"""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ..text.decoding import DASHES, excerpt, read_lines

Line = tuple[int, bytes]

_NUMBER = rb"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan)"
_SYNONYMS = dict(
    cols="ncols", mx="ncols", rows="nrows", my="nrows", null="nodata_value", nodata="nodata_value"
)
_SYNONYMS |= dict(west="xllcorner", south="yllcorner", xlower="xllcenter", ylower="yllcenter")
_SYNONYMS |= dict(xll="xllcenter", yll="yllcenter", xllcentre="xllcenter", yllcentre="yllcenter")
_KEYS = {*_SYNONYMS, *_SYNONYMS.values(), "cellsize", "dx", "dy", "north", "east", "type", "multiplier"}
# The shape of a word is that word with 0 for every digit. A grid has few shapes, so each is checked only
# once.
_SHAPES = bytes.maketrans(b"123456789\t\r\nEDd+", b"000000000   eee-")
_FOR_GDAL = bytes.maketrans(b",Dd", b".ee")
_RECODED_MEGABYTES, _MOST_TITLES = 256, 10


def _is_plain(path: Path) -> bool:
    with path.open("rb") as file:
        blocks = iter(lambda: file.read(2**20), b"")
        start = next(blocks, b"")
        return b"\0" not in start and b"\n" in start and start.isascii() and all(map(bytes.isascii, blocks))


def _lines(path: Path) -> Iterator[Line]:
    """Yield the number and the ASCII bytes of each line that is not blank, whatever the file's encoding."""
    if _is_plain(path):
        with path.open("rb") as file:
            yield from ((number, line) for number, line in enumerate(file, 1) if not line.isspace())
        return
    for number, text in enumerate(read_lines(path, _RECODED_MEGABYTES), 1):
        if text.strip():
            yield (
                number,
                re.sub(f"[{DASHES}]", "-", " ".join(text.split())).encode("ascii", "replace") + b"\n",
            )


def _read_header(path: Path) -> tuple[dict[str, Line], Iterator[Line]]:
    """Return the header's values under ESRI's names for their keys, and the lines that follow the header."""
    header: dict[str, Line] = {}
    lines = _lines(path)
    for count, (number, line) in enumerate(lines):
        words = line[:200].lower().replace(b":", b" ").split()
        keys = [word for word in words[:3] if word.decode() in _KEYS]
        if not keys or len(words) < 2 or (not header and not re.search(rb"\d", line)):
            if header or count > _MOST_TITLES:
                return header, itertools.chain([(number, line)], lines)
            continue
        values = words[: words.index(keys[0])] or words[1:]  # GeoClaw has the values first.
        key = _SYNONYMS.get(keys[0].decode(), keys[0].decode())
        names = ("dx", "dy") if key == "cellsize" and len(values) == 2 else (key,)
        if len(values) != len(names) or header.keys() & names:
            raise InputError(f"{path}, line {number}: give {keys[0].decode()} once, with one number")
        header |= {name: (number, value) for name, value in zip(names, values, strict=True)}
    return header, lines


def _esri_header(path: Path, header: dict[str, Line]) -> dict[str, float]:
    found = {}
    for key, (number, word) in header.items():
        if key == "type" or (key == "nodata_value" and "north" in header):
            continue
        if not re.fullmatch(_NUMBER, word) or (word == b"nan" and key != "nodata_value"):
            raise InputError(f"{path}, line {number}: {key} is {excerpt(word.decode())}; give a plain number")
        found[key] = float(word.translate(_FOR_GDAL))
        if key in ("ncols", "nrows") and not re.fullmatch(rb"\+?0*[1-9]\d*([.,]0{0,2}|[.,]0{4,})?", word):
            raise InputError(
                f"{path}, line {number}: {key} must be a whole number above 0, without separators"
            )
    if found.get("multiplier", 1) != 1:
        raise InputError(f"{path} has a multiplier; export it without one")
    if {"north", "east", "ncols", "nrows", "xllcorner", "yllcorner"} <= found.keys():
        found["dx"] = (found["east"] - found["xllcorner"]) / found["ncols"]
        found["dy"] = (found["north"] - found["yllcorner"]) / found["nrows"]
    for names in (
        ("ncols",),
        ("nrows",),
        ("xllcorner", "xllcenter"),
        ("yllcorner", "yllcenter"),
        ("cellsize", "dx"),
        ("cellsize", "dy"),
    ):
        if len(found.keys() & names) != 1:
            fault = (
                "has both " + " and ".join(names) if found.keys() & names else "lacks " + " or ".join(names)
            )
            raise InputError(f"{path}: the header {fault}; give just one")
    esri = {name: found[name] for name in ("ncols", "nrows")}
    sizes = {f"d{axis}": found.get(f"d{axis}", found.get("cellsize", 0.0)) for axis in "xy"}
    if min(sizes.values()) <= 0:
        raise InputError(f"{path}: the cells have no size; correct the header")
    for axis in "xy":
        centre = found.get(f"{axis}llcenter")
        esri[f"{axis}llcorner"] = (
            found[f"{axis}llcorner"] if centre is None else centre - sizes[f"d{axis}"] / 2
        )
    return esri | sizes | {key: value for key, value in found.items() if key == "nodata_value"}


def _without_nulls(header: dict[str, Line], lines: Iterator[Line]) -> Iterator[Line]:
    """Replace the word that marks a gap in a GRASS grid by nan. It may be any word, and is * by default."""
    if "north" not in header:
        return lines
    null = header.get("nodata_value", (0, b"*"))[1]
    return (
        (number, b" ".join(b"nan" if word.lower() == null else word for word in line.split()) + b"\n")
        for number, line in lines
    )


def _check_marks(path: Path, header: dict[str, Line], examples: dict[bytes, Line]) -> None:
    """Refuse a grid that mixes decimal commas and points, or whose numbers may have thousands separators.

    In 1,250 the comma may separate thousands, and so may a point. `examples` holds one word of each shape.
    """
    commas, points = ([shape for shape in examples if mark in shape] for mark in (b",", b"."))
    if commas and points:
        number, word = examples[min(commas, points, key=len)[0]]
        raise InputError(
            f"{path}, line {number}: {excerpt(word.decode())} mixes decimal commas and points; use one"
        )
    marked = commas or points
    doubtful = []
    if all(re.fullmatch(rb"-?0{1,3}[.,]000", shape) for shape in marked):
        is_whole = commas and all(shape.lstrip(b"-") == b"0,000" for shape in marked)
        if is_whole or (b"000" in examples and all(len(shape.lstrip(b"-")) <= 6 for shape in marked)):
            doubtful = [examples[shape] for shape in marked]
    if not commas:
        doubtful += [item for item in header.values() if re.fullmatch(rb"-?[1-9]\d{0,2},\d{3}", item[1])]
    for number, word in doubtful[:1]:
        raise InputError(
            f"{path}, line {number}: {excerpt(word.decode())} could hold a thousands separator; save the "
            "numbers without one, or with another count of decimals"
        )


def check_grid(path: Path) -> None:
    """Refuse an ASCII grid with a faulty header, a word that is no number, or the wrong count of values."""
    header, lines = _read_header(path)
    esri, count = _esri_header(path, header), 0
    examples: dict[bytes, Line] = {}
    for number, line in _without_nulls(header, lines):
        shapes = line.translate(_SHAPES).split()
        count += len(shapes)
        for shape in sorted(set(shapes) - examples.keys()):
            word = line.split()[shapes.index(shape)]
            if not re.fullmatch(_NUMBER, shape, re.I):
                raise InputError(
                    f"{path}, line {number}: {excerpt(word.decode())} is not a number; separate the values "
                    "by spaces, and mark gaps by the NODATA_value"
                )
            examples[shape] = number, word
    _check_marks(path, header, examples)
    if count != esri["ncols"] * esri["nrows"]:
        raise InputError(
            f"{path} has {count} values, but its header promises {esri['ncols']:g} x {esri['nrows']:g}; "
            "export it again"
        )


def write_for_gdal(path: Path, target: Path) -> None:
    """Write the grid in `path` to `target` in ESRI's form, or link to it if it has that form already."""
    header, lines = _read_header(path)
    esri = _esri_header(path, header)
    with path.open("rb") as file:
        start = file.read(2**12).lower()
    usual = (
        rb"ncols +\d+\s+nrows +\d+\s+xllc(\w+) +\S+\s+yllc\1 +\S+\s+cellsize +\S+\s+nodata_value +\S+\s+[-\d]"
    )
    if re.match(usual, start) and not re.search(rb"\dd|,", start) and _is_plain(path):
        target.symlink_to(path.resolve())
        return
    with target.open("wb") as copy:
        for key, value in (esri | {"nodata_value": esri.get("nodata_value", -9999.0)}).items():
            copy.write(f"{key} {value:.17g}\n".encode())
        copy.writelines(line.translate(_FOR_GDAL) for _, line in _without_nulls(header, lines))
