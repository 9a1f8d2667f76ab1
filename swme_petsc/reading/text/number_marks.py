"""Read numbers that have a decimal point or a decimal comma, and perhaps thousands separators.

The readers of tables and of GIS attributes call this. A number such as 1,250 is ambiguous on its own, so
`thousands_mark` decides from all numbers of a file together.
"""

import re
from pathlib import Path

from ...errors import InputError
from .decoding import excerpt
from .values import NUMBER

Cell = tuple[int, str, int]  # A cell is its line number, its text and its column.

# A number that matches _SPACED or _GROUPED can be read in one way only, unlike one that matches _EITHER_WAY.
_SPACED = re.compile(r"[+-]?\d{1,3}(['’´` ]\d{3})+([.,]\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}\{mark}\d{{3}}((\{mark}\d{{3}})+|(\{mark}\d{{3}})*\{decimal}\d+)")
    for mark, decimal in (",.", ".,")
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(text: str) -> bool:
    """Return whether the text is a number, with either decimal mark and any thousands separators."""
    plain = NUMBER.fullmatch(text.replace(",", ".", 1)) and not text.endswith(",")
    return bool(plain or any(pattern.fullmatch(text) for pattern in (_SPACED, *_GROUPED.values())))


def to_number(text: str, thousands: str) -> float:
    """Return the value of a number. `thousands` is its file's separator, as `thousands_mark` finds it."""
    return float(re.sub(f"['’´` {thousands}]", "", text).replace(",", "."))


def thousands_mark(path: Path, cells: list[Cell], delimiter: str, place: str = "line") -> str:
    """Return the comma or point that separates thousands in these numbers, or "" if neither does.

    Numbers that are ambiguous, or that mix decimal commas and points, raise InputError. `place` is the word
    that its message puts before a cell's line number.
    """
    marked = {mark: [cell for cell in cells if mark in cell[1]] for mark in ",."}
    for mark, decimal in (",.", ".,"):
        proven = [cell for cell in marked[mark] if _GROUPED[mark].fullmatch(cell[1])]
        groups = [cell for cell in marked[mark] if _EITHER_WAY.fullmatch(cell[1])]
        if marked[mark] and len(proven) + len(groups) == len(marked[mark]):
            has_decimals = any(not _EITHER_WAY.fullmatch(cell[1]) for cell in marked[decimal])
            if proven or (has_decimals and _fits_in(groups, cells, mark)):
                return mark
    if all(marked.values()):
        line, text, _ = min(marked["."], marked[","], key=len)[0]
        raise InputError(f"{path}, {place} {line}: {excerpt(text)} mixes decimal commas and points; use one")
    doubtful = marked[","] or marked["."]
    if doubtful and all(_EITHER_WAY.fullmatch(cell[1]) for cell in doubtful):
        line, text, column = doubtful[0]
        beside_hundreds = any(re.fullmatch(r"[+-]?\d{3}", cell[1]) for cell in cells if cell[2] == column)
        # Where cells are separated by semicolons, the decimal mark is usually the comma.
        if beside_hundreds or bool(marked[","]) != (delimiter == ";"):
            raise InputError(
                f"{path}, {place} {line}: {excerpt(text)} could hold a thousands separator; "
                "save the numbers without one, or with another count of decimals"
            )
    return ""


def _fits_in(groups: list[Cell], cells: list[Cell], mark: str) -> bool:
    """Return whether numbers in the thousands suit the rest of their columns.

    Among numbers below 100, a lone 1.234 more likely has a mistyped decimal mark.
    """
    for column in {cell[2] for cell in groups}:
        others = [abs(to_number(text, mark)) for _, text, k in cells if k == column and mark not in text]
        if 0 < max(others, default=0) < 100:
            return False
    return True
