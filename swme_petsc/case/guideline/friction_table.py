"""Read a table of Voellmy's parameters in the layout of the Swiss guideline, and make formulas of it.

`presets.py` calls this. The formulas use the altitude, the track class and the forest, so the options of a
result repeat its friction without the table.
"""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...reading.landforms import TRACKS
from ...reading.text.declare import as_text
from ...reading.text.decoding import excerpt
from ...reading.text.entries import errors_prefixed_by
from ...reading.text.named_table import YEARS, read_named_table
from ...reading.text.units import unit_size
from ...reading.text.values import POSITIVE, Choice, Real

SWISS_TABLE = Path(__file__).with_name("swiss_friction.csv")
VOLUME_CLASSES = ("tiny", "small", "medium", "large")
#: A forest adds this to mu, and has this xi in m/s^2.
FOREST_MU, FOREST_XI = 0.02, 400.0
_COLUMNS = ("volume_class", "return_period", "track", "altitude", "mu", "xi")
# The bands of altitude keep their meaning whatever limits their names give, as in below_1000.
_BANDS = {"low": r"low|below.*", "middle": r"middle|\d+[ _]to[ _]\d+", "high": r"high|above.*"}


class Row(NamedTuple):
    """The classes that pick one row of the table."""

    volume_class: str
    return_period: float
    track: str
    altitude: str


def _size_of_unit(name: str, unit: str) -> float:
    if name == "return_period" and re.fullmatch(YEARS, unit.strip(), re.I):
        return 1.0
    if name in ("mu", "xi") and (size := unit_size(unit, "m/s^2" if name == "xi" else "")):
        return size
    if name in ("return_period", "mu", "xi"):
        raise InputError(f"the column {name} is in {excerpt(unit)}; give years, a plain mu, and xi in m/s^2")
    return 1.0


def _row_of(cells: dict[str, str]) -> Row:
    bands = [band for band, pattern in _BANDS.items() if re.fullmatch(pattern, cells["altitude"], re.I)]
    if not bands:
        raise InputError(
            f"{excerpt(cells['altitude'])} is no altitude; give below_1000, 1000_to_1500 or above_1500"
        )
    return Row(
        Choice(VOLUME_CLASSES).parse(cells["volume_class"].lower()),
        POSITIVE.parse(cells["return_period"]),
        Choice(TRACKS).parse(cells["track"].lower().replace("neled", "nelled")),
        bands[0],
    )


class FrictionTable:
    """Voellmy's mu and xi for each volume class, return period, track class and band of altitude."""

    def __init__(self, path: Path) -> None:
        self._values: dict[Row, dict[str, float]] = {}
        is_numeric = ("return_period", "mu", "xi").__contains__
        for line, cells in read_named_table(path, _COLUMNS.__contains__, is_numeric, _size_of_unit):
            if missing := [name for name in _COLUMNS if name not in cells]:
                raise InputError(
                    f"{path} has no column {missing[0]}; give it the columns {', '.join(_COLUMNS)}"
                )
            with errors_prefixed_by(f"{path}, line {line}"):
                if (row := _row_of(cells)) in self._values:
                    raise InputError("an earlier row has the same classes; remove one")
                self._values[row] = dict(mu=Real(0, 2).parse(cells["mu"]), xi=Real(10).parse(cells["xi"]))
        self.return_periods = sorted({row.return_period for row in self._values})
        for classes in itertools.product(VOLUME_CLASSES, self.return_periods, TRACKS, _BANDS):
            if (row := Row(*classes)) not in self._values:
                raise InputError(
                    f"{path} has no row for a {row.volume_class} release of {row.return_period:g} years "
                    f"with the track {row.track} at {row.altitude} altitude; add it"
                )

    def values(self, name: str, volume_class: str, years: float) -> dict[str, list[float]]:
        """Return "mu" or "xi" for each track class, from the lowest band of altitude to the highest."""
        return {
            track: [self._values[Row(volume_class, years, track, band)][name] for band in _BANDS]
            for track in TRACKS
        }


def _by_class(values: dict[str, list[float]], limits: Sequence[float]) -> str:
    """Return a formula that picks one of the values by the track class and the altitude z."""
    lower, upper = map(as_text, limits)
    by_altitude = [
        f"where(z < {lower}, {as_text(low)}, where(z <= {upper}, {as_text(middle)}, {as_text(high)}))"
        for low, middle, high in values.values()
    ]
    formula = by_altitude[-1]
    for number in range(len(TRACKS) - 1, 0, -1):
        formula = f"where(track_class < {number + 0.5}, {by_altitude[number - 1]}, {formula})"
    return formula


def formula_of(name: str, values: dict[str, list[float]], limits: Sequence[float], has_forest: bool) -> str:
    """Return the formula of "mu" or "xi". A cell that is partly forest gets that share of its friction."""
    open_ground, forest = _by_class(values, limits), "clip(forest, 0, 1)"
    if not has_forest:
        return open_ground
    if name == "mu":
        return f"{open_ground} + {FOREST_MU} * {forest}"
    return f"1 / ((1 - {forest}) / {open_ground} + {forest} / {FOREST_XI:g})"
