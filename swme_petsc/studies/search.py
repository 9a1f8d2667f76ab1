"""Choose the points that a calibration runs, as shares between 0 and 1 of each parameter's distribution.

`run_calibration` drives the search, which depends only on its seed and on the misfits so far. So every rank
makes the same one, and a restart makes it again from the stored runs. Where those lie at other points, as
after a change of SciPy, it goes on from the stored points. A residual is negative if a run falls short of the
observed runout.
"""

import contextlib
import itertools
from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from ..arrays import Array

#: This runs points, given as [run, parameter]. It returns the points that the stored runs really have, and
#: each run's residual, whose size is its misfit. A failed run has NaN.
Residuals = Callable[[Array], tuple[Array, Array]]

# Differential evolution gets this share of the budget. The rest refines the best fit, and finds how far the
# good ones reach.
_SHARE_TO_EVOLVE = 0.5
_CANDIDATES, _NEAREST, _APART = 4000, 2e-3, 0.3


def least_runs(parameters: int) -> int:
    """Return the smallest budget of runs that is accepted for fitting so many parameters."""
    return 10 + 5 * parameters


class _OtherPoints(Exception):
    """The stored runs are not those that the search asked for."""


class Search:
    """A search of the unit cube for the best fit, and for the range of the fits that are nearly as good.

    It starts with differential evolution, and then probes where a spline through the runs suggests. It makes
    `budget` runs, and a fit counts as good if its misfit is within `tolerance` of the best.
    """

    def __init__(
        self, residuals: Residuals, parameters: int, budget: int, tolerance: float, seed: int
    ) -> None:
        self._residuals, self._budget, self._tolerance, self._seed = residuals, budget, tolerance, seed
        self._random = np.random.default_rng(seed)
        self.points, self.values = np.zeros((0, parameters)), np.zeros(0)

    def _misfits(self, points: Array) -> Array:
        made, values = self._residuals(points)
        self.points, self.values = np.vstack([self.points, made]), np.append(self.values, values)
        if not np.array_equal(made, points):
            raise _OtherPoints
        return np.nan_to_num(abs(values), nan=1e6)

    def _evolve(self) -> None:
        """Run differential evolution, a whole generation at a time so that its runs go in parallel."""
        parameters = self.points.shape[1]
        size = max(min(6 * parameters, self._budget // 5), 5)
        differential_evolution(
            lambda columns: self._misfits(columns.T),
            [(0, 1)] * parameters,
            maxiter=max(int(_SHARE_TO_EVOLVE * self._budget) // size - 1, 1),
            init=qmc.LatinHypercube(parameters, seed=self._seed).random(size),
            recombination=0.9,
            tol=0,
            seed=self._seed,
            polish=False,
            updating="deferred",
            vectorized=True,
        )

    def _candidates(self, good: Array, shape_of_valley: Array) -> Array:
        """Return random points from which to choose the next runs, leaving out those next to an earlier run.

        Half are drawn from the whole cube, and half at a wide range of distances from the `good` fits.
        """
        shape = _CANDIDATES, good.shape[1]
        spread = 10 ** self._random.uniform(-1.5, 0.3, (_CANDIDATES, 1)) * self._random.normal(size=shape)
        near = good[self._random.integers(len(good), size=_CANDIDATES)] + spread @ shape_of_valley
        points = np.vstack([near.clip(0, 1), self._random.uniform(size=shape)])
        distances = np.full(len(points), np.inf)
        for made in self.points:
            distances = np.minimum(distances, abs(points - made).max(axis=1))
        return np.asarray(points[distances >= min(_NEAREST, np.median(distances))])

    def _probes(self) -> Array:
        """Return the next points to run, as judged by a spline through the residuals so far.

        They are the spline's best points, and its good points that lie furthest out along each axis.
        """
        known, parameters = np.isfinite(self.values), self.points.shape[1]
        if known.sum() < parameters + 2:
            return self._random.uniform(size=(2 * parameters + 1, parameters))
        best = abs(self.values[known]).min()
        good = self.points[abs(self.values) <= best + self._tolerance]
        # Parameters trade off along a narrow valley, which the spline follows in coordinates that widen it.
        points, values = self.points[known], self.values[known]
        lowest = points[np.argsort(abs(values), kind="stable")[: max(len(points) // 3, parameters + 2)]]
        valley = np.linalg.cholesky(np.atleast_2d(np.cov(lowest.T)) + _NEAREST**2 * np.eye(parameters)).T
        candidates, widen = self._candidates(good, valley), np.linalg.inv(valley)
        expected = abs(RBFInterpolator(points @ widen, values, smoothing=1e-7)(candidates @ widen))
        chosen = [expected.argmin()]
        for _ in range(parameters - 1):  # Add the next best points that lie some way off.
            distances = np.linalg.norm((candidates[:, None] - candidates[chosen]) @ widen, axis=-1).min(
                axis=1
            )
            chosen.append(np.where(distances > _APART, expected, np.inf).argmin())
        for axis, sign in itertools.product(range(parameters), (-1, 1)):
            beyond = sign * candidates[:, axis] - (sign * good[:, axis]).max()
            is_new = ~np.isin(np.arange(len(candidates)), chosen)
            if (hopeful := is_new & (beyond > 0) & (expected < best + 0.8 * self._tolerance)).any():
                chosen.append(np.where(hopeful, beyond, -1).argmax())
            elif (is_new & (beyond > _NEAREST)).any():
                chosen.append(np.where(is_new & (beyond > _NEAREST), expected, np.inf).argmin())
        return np.asarray(candidates[chosen])

    def run(self) -> None:
        """Spend the budget of runs, first on the evolution and then on probes.

        The evolution ends early if the stored runs lie at other points than its own. The probes can use any.
        """
        with contextlib.suppress(_OtherPoints):
            self._evolve()
        while len(self.points) < self._budget:
            with contextlib.suppress(_OtherPoints):
                self._misfits(self._probes()[: self._budget - len(self.points)])
