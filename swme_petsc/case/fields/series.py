"""Evaluate and integrate an input that varies in time, such as a hydrograph.

`case/events.py` makes the series, and the boundaries and the inflow use them in each step.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...reading.text.formula import Formula
from ...reading.text.table import Table

# This is Lobatto's rule, which has nodes at the ends and so sees a jump anywhere in an interval.
_NODES = 0.5 + 0.5 * np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_FIRST_TIME, _INTERVALS_PER_DOUBLING, _MOST_KNOTS = 2.0**-6, 1024, 2**20
# The end of a formula is sought up to this many times the end of the run, or its own largest number.
_LOOK_AHEAD = 64


def _quadrature(formula: Formula, start: Array, end: Array) -> Array:
    values = formula(t=start[:, None] + (end - start)[:, None] * _NODES)
    return np.asarray((end - start) * (values * _WEIGHTS).sum(axis=1))


def _knots(formula: Formula, end_time: float) -> Array:
    """Return the times between which Lobatto's rule integrates the formula to rounding error.

    A later `end_time` only adds more of them. They crowd around each number in the formula, and around the
    sums, differences and products of two, where a short pulse would lie.
    """
    doublings = _FIRST_TIME * 2.0 ** np.arange(
        max(math.ceil(math.log2(max(end_time, 1) / _FIRST_TIME)), 0) + 1
    )
    regular = np.linspace([0, *doublings[:-1]], doublings, _INTERVALS_PER_DOUBLING + 1).ravel()
    numbers = np.unique([0.0, *formula.numbers])
    if len(numbers) <= 30:
        numbers = np.unique(
            [numbers[:, None] + numbers, numbers[:, None] - numbers, numbers[:, None] * numbers]
        )
    near = numbers[:, None] * (1 + np.outer([-1, 1], [0, *4.0 ** -np.arange(4, 16)]).ravel())
    knots = np.unique([*regular, *near[(near > 0) & (near < doublings[-1])]])
    start, end, found = knots[:-1], knots[1:], [knots]
    while len(start) and sum(map(len, found)) < _MOST_KNOTS:
        middle = 0.5 * (start + end)
        halves = _quadrature(formula, start, middle) + _quadrature(formula, middle, end)
        is_rough = abs(_quadrature(formula, start, end) - halves) > 1e-11 * abs(halves) + 1e-30
        is_rough &= end - start > 1e-14 * np.maximum(end, _FIRST_TIME)
        found.append(middle[is_rough])
        start, end = np.append(start[is_rough], middle[is_rough]), np.append(middle[is_rough], end[is_rough])
    return np.unique(np.concatenate(found))


@dataclass(frozen=True, eq=False)
class Series:
    """An input that varies in time: a number, a formula in t, or a table that is linear between its rows."""

    source: float | Formula | Table
    times: Array  #: These are the knots at which the series is tabulated. The first is at 0 or earlier.
    values: Array
    integrals: Array  #: These are the integrals from the first knot to each knot.
    factor: float = 1.0  #: This multiplies the source. The values and the integrals include it.

    @staticmethod
    def of(source: float | Formula | Table, quantity: str, end_time: float, factor: float) -> "Series":
        """Return the series of a discharge, a depth or a speed, multiplied by `factor`."""
        if isinstance(source, Formula):
            series = Series._of_formula(source, end_time, quantity)
        elif isinstance(source, Table):
            series = Series._of_table(source, holds=quantity != "discharge")
        else:  # The discharge at a right or north side enters with either sign, so only its size counts.
            series = Series(abs(source), np.zeros(1), np.array([abs(source)]), np.zeros(1))
        return Series(series.source, series.times, factor * series.values, factor * series.integrals, factor)

    @staticmethod
    def _of_table(table: Table, holds: bool) -> "Series":
        """Return the series of a table. Beyond its rows it keeps the end values if `holds`, or else is 0."""
        first, last = table.values[[0, -1]] if holds else (0.0, 0.0)
        times = np.array(
            [min(table.positions[0], 0), table.positions[0], *table.positions, table.positions[-1]]
        )
        values = np.array([first, first, *table.values, last])
        return Series(
            table, times, values, np.append(0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2))
        )

    @staticmethod
    def _of_formula(formula: Formula, end_time: float, quantity: str) -> "Series":
        with np.errstate(all="ignore"):
            times = _knots(formula, end_time)
            times = times[: np.searchsorted(times, end_time) + 2]
            values, pieces = formula(t=times), _quadrature(formula, times[:-1], times[1:])
        for k in np.flatnonzero(
            ~((values >= -1e-12 * values.max(initial=0, where=values < 1e50)) & (values < 1e50))
            & (times <= end_time)
        )[:1]:
            raise InputError(
                f"the {quantity} is {values[k]:g} at t = {times[k]:.6g}; keep it finite and >= 0, for "
                "example with max(0, ...)"
            )
        return Series(formula, times, np.fmax(values, 0), np.append(0, np.cumsum(np.fmax(pieces, 0))))

    @property
    def is_constant(self) -> bool:
        """Return whether the series was given as a plain number."""
        return isinstance(self.source, float)

    def _knot_before(self, time: float) -> int:
        return int(np.searchsorted(self.times, time, "right")) - 1

    def at(self, time: float) -> float:
        """Return the value at `time`."""
        if isinstance(self.source, Formula):
            return self.factor * max(float(self.source(t=np.array(time))), 0.0)
        k = self._knot_before(time)
        if k == len(self.times) - 1:
            return float(self.values[k])
        return float(np.interp(time, self.times[k : k + 2], self.values[k : k + 2]))

    def _integral_to(self, time: float) -> float:
        k = self._knot_before(time)
        if isinstance(self.source, Formula):
            rest = _quadrature(self.source, self.times[k : k + 1], np.array([time]))[0]
            return float(self.integrals[k] + self.factor * rest)
        return float(self.integrals[k] + (time - self.times[k]) * (self.values[k] + self.at(time)) / 2)

    def integral(self, start: float, end: float) -> float:
        """Return the integral from `start` to `end`. Integrals over successive steps add up to the whole."""
        return max(self._integral_to(end) - self._integral_to(start), 0.0)

    def largest(self, start: float, end: float) -> float:
        """Return the largest value at `start`, at `end` and at the knots between them."""
        between = self.values[self._knot_before(start) + 1 : self._knot_before(end) + 1]
        return max(self.at(start), self.at(end), float(between.max(initial=0.0)))

    def next_row(self, time: float) -> float:
        """Return the time of a table's first row after `time`, or infinity if there is none or no table."""
        later = self.times[self._knot_before(time) + 1 :]
        return float(later[0]) if isinstance(self.source, Table) and len(later) else math.inf

    def share_after(self, time: float) -> float:
        """Return the share of the whole integral that comes after `time`, or 0 if the series never ends."""
        whole = self
        if isinstance(self.source, Formula):
            horizon = _LOOK_AHEAD * max(time, *(number for number in self.source.numbers if number < 1e9), 1)
            try:
                whole = Series._of_formula(self.source, horizon, "")
            except InputError:  # A formula need not be valid after the end of the run.
                return 0.0
        if not 0 < whole.last_time() < math.inf:
            return 0.0
        total = whole.integral(0.0, whole.last_time())
        return whole.integral(time, whole.last_time()) / total if total else 0.0

    def last_rise(self) -> float:
        """Return the time at which the series rises for the last time, or 0 if it never rises."""
        rises = np.flatnonzero(np.diff(self.values) > 0)
        return float(self.times[rises[-1] + 1]) if len(rises) else 0.0

    def last_time(self) -> float:
        """Return the time from which the series stays at 0, or infinity if it never ends.

        A millionth of the peak counts as 0, since the tail of a formula may never vanish.
        """
        above = np.flatnonzero(self.values > 1e-6 * self.values.max())
        if not len(above):
            return 0.0
        return float(self.times[above[-1] + 1]) if above[-1] + 1 < len(self.times) else math.inf
