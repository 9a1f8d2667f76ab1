"""Interpret the text above a table's numbers, to find the columns of positions and values and their units.

`Layout` in `table.py` makes a `Heading` for each table that it reads.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from .decoding import excerpt, plain
from .length_units import Unit, unit_of_label, units_of_title, words_of

Row = tuple[int, list[str]]  # A row is a line number and the cells of that line.

_POSITION_NAMES = ("x", "s", "distance", "dist", "position", "chainage", "station")
_NO_MAP_COORDINATES = (
    ". Map coordinates are no position: give a path a column of the distance along it, and save a grid of "
    "points with the ending .xyz"
)


@dataclass(frozen=True)
class Heading:
    """The lines of text above the numbers of a table, split into cells."""

    path: Path
    lines: list[Row]
    names: list[Row]  #: These lines label the columns, as their cells line up with the data.
    numeric: tuple[int, ...]  #: These columns hold numbers.

    @staticmethod
    def of(path: Path, lines: list[Row], exact_width: int, numeric: tuple[int, ...]) -> "Heading":
        """Return the heading that `lines` form, and find those among them that label the columns.

        Labels may hold spaces, so a space-separated line counts only if it has `exact_width` cells. For any
        other delimiter, `exact_width` is 0.
        """
        names = [row for row in lines if len(row[1]) > max(numeric) and exact_width in (0, len(row[1]))]
        return Heading(path, lines, names, numeric)

    def _cells(self) -> list[tuple[int, list[str]]]:
        return [(column, words_of(cell)) for _, cells in self.names for column, cell in enumerate(cells)]

    def quoted(self) -> str:
        """Return the heading's last line as a remark in brackets for a message, or "" if there is none."""
        return "".join(f" (line {line} has {excerpt(', '.join(cells))})" for line, cells in self.lines[-1:])

    def _called(self, name: str) -> set[int]:
        """Return the columns that `name` picks, either as their label or as a number counted from 1."""
        if re.fullmatch(r"[1-9][0-9]{0,5}", name):
            return {int(name) - 1}
        wanted, cells = words_of(name), self._cells()
        for of_the_unit in range(5):  # This many words of a unit may follow the name.
            found = {column for column, words in cells if words[: -of_the_unit or None] == wanted}
            if found:
                break
        return found

    def columns_chosen(self, choice: str, option: str) -> tuple[int, int]:
        """Return the two columns that the user chose by name or number, as in "s,z" or "1,4".

        `choice` is the text of the option `option`.
        """
        found = [self._called(plain(part)) for part in choice.split(",")]
        if len(found) != 2 or any(len(match) != 1 for match in found) or found[0] == found[1]:
            raise InputError(
                f"-{option} {excerpt(choice)} does not pick two columns of {self.path}{self.quoted()}; "
                "give the position's and the value's name, or their numbers counted from 1"
            )
        return found[0].pop(), found[1].pop()

    def columns_named(self, value_names: tuple[str, ...], option: str) -> tuple[int, int]:
        """Return the columns of the position and the value, found by their usual labels.

        `value_names` are the usual labels of the value. If just two columns hold numbers, neither needs a
        label.
        """
        position_names: tuple[str, ...] = _POSITION_NAMES
        first_words = [(column, words[0]) for column, words in self._cells()]
        # Beside y and a third column, x is a map coordinate and no distance along the path.
        on_a_map = len(self.numeric) > 2 and any(word == "y" for _, word in first_words)
        if on_a_map:
            position_names = tuple(name for name in position_names if name != "x")
        position = {column for column, word in first_words if word in position_names}
        value = {column for column, word in first_words if word in value_names}
        if len(self.numeric) == 2:
            position = position or {min(set(self.numeric) - value, default=self.numeric[0])}
            value = value or set(self.numeric) - position
        # A lone name suggests a single column with decimal commas, which looks like two columns.
        lone_name = any(len(cells) == 1 and cells[0].lower() in value_names for _, cells in self.lines[-1:])
        if len(position) != 1 or len(value) != 1 or position == value or lone_name:
            has_no_distance = len(self.numeric) > 2 and not position
            raise InputError(
                f"{self.path}: cannot tell which columns hold the position and the value{self.quoted()}; "
                f"choose two with -{option} POSITION,VALUE" + (_NO_MAP_COORDINATES if has_no_distance else "")
            )
        return position.pop(), value.pop()

    def units(self, columns: tuple[int, int], titles: list[tuple[int, str]]) -> list[tuple[Unit, int] | None]:
        """Return the unit of each of the two columns with the line that names it, or None if it has none.

        A unit in a column's label overrides one in the `titles` above the table.
        """
        found: list[tuple[Unit, int] | None] = [None, None]
        labelled = {line for line, _ in self.names}
        for line, title in titles:
            if line in labelled:
                continue
            for k, unit in enumerate(units_of_title(title)):
                found[k] = (unit, line) if unit else found[k]
        for line, cells in self.names:
            for k, column in enumerate(columns):
                if column < len(cells) and (unit := unit_of_label(cells[column])):
                    found[k] = unit, line
        return found
