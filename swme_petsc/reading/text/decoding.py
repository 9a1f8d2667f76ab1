"""Decode text files in the encodings that editors and spreadsheets use, and tidy text for messages.

Every reader of options, tables and text-based maps gets its lines from `read_lines`.
"""

import codecs
import gzip
import re
import stat
import zlib
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212\uff0d"
_TO_MINUS = dict.fromkeys(map(ord, DASHES), "-")


def plain(text: str) -> str:
    """Return the text with an ASCII minus for every dash, and with single ASCII spaces between its words."""
    return " ".join(text.translate(_TO_MINUS).split())


def printable(text: str) -> str:
    """Return the text with backslash escapes for the bytes of a file's name that are not UTF-8."""
    return text.encode("utf-8", "backslashreplace").decode()


def excerpt(text: str) -> str:
    """Return the user's text in quotes for a one-line message, shortened to at most 60 characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def decode(data: bytes) -> str:
    """Decode bytes as UTF-8, UTF-16 or UTF-32, or else as the Windows code page 1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # In UTF-16 without a byte order mark, each ASCII character has a zero byte.
    if data.count(0) > len(data) // 4:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Windows code pages agree on ASCII, dashes, quotes and the no-break space.
        return data.decode("cp1252", errors="replace")


def is_gzip(path: Path) -> bool:
    """Return whether a file is packed with gzip, whatever its name."""
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def read_lines(path: Path, max_megabytes: int) -> list[str]:
    """Return the lines of a text file, without line endings and invisible characters.

    The file may be packed with gzip. A file that is unreadable, binary or larger than `max_megabytes` raises
    InputError.
    """
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is not a regular file; name a text file")
        with (gzip.open if is_gzip(path) else open)(path, "rb") as file:
            data = file.read(max_megabytes * 2**20 + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"cannot unpack {path}: {error}; copy it again") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}; check the path") from None
    if len(data) > max_megabytes * 2**20:
        raise InputError(f"{path} is larger than the limit of {max_megabytes} MB; thin it out")
    try:
        text = decode(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not plain text; save it as text or CSV")
    return re.split(r"\r*\n|\r", text.translate(_INVISIBLE))


def listed(names: Sequence[str]) -> str:
    """Return the first few names for a message, as in "'a', 'b', 'c' and 5 more"."""
    return ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3} more" if names[3:] else "")
