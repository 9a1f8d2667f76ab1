"""Summarise the runout over the members of a study, find what drives it, and write the members as a table.

The commands `ensemble` and `export` call this, and `study_plots.py` draws its statistics.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...io.study import Study, runout_of, weighted_quantile
from ..exports.csv_text import write_rows

_RESAMPLES = 1000


class Sample:
    """The runouts and weights of those finished members of a study that have a runout.

    A draw is one set of values of the sampled options. Each scenario of the study is run with every draw.
    """

    def __init__(self, study: Study) -> None:
        self.members = [member for member in study.finished if math.isfinite(runout_of(member.figures))]
        self.values = np.array([runout_of(member.figures) for member in self.members])
        self.weights = np.array([member.weight for member in self.members])
        self.is_random = "sampling" in study.settings
        columns = {
            name: np.array([member.number_of(name) for member in self.members]) for name in study.varied
        }
        #: These are the members' values of each varied option that is a number.
        self.parameters = {
            name: values
            for name, values in columns.items()
            if np.isfinite(values).all() and len(set(values)) > 1 and not name.endswith("_feature")
        }
        # The scenarios share their draws, so the draws and not the members are the random sample.
        self.draws = study.settings.get("members", len(study.members))
        self._draw_of = np.array([(member.number - 1) % self.draws for member in self.members], int)

    def statistics(self, counts: Array) -> list[float]:
        """Return the weighted mean of the runout and its quantiles of 5, 50 and 95 %.

        `counts` says how often each draw counts: once for the study itself, or as a bootstrap resample has
        it.
        """
        weights = self.weights * counts[self._draw_of]
        values, weights = self.values[weights > 0], weights[weights > 0]
        if not len(values):
            return [math.nan] * 4
        quantiles = (float(weighted_quantile(values, weights, share)) for share in (0.05, 0.5, 0.95))
        return [float(np.average(values, weights=weights)), *quantiles]

    def standard_errors(self) -> Array:
        """Return the standard errors of the four `statistics`, estimated by the bootstrap.

        It takes the draws as independent, which errs on the safe side.
        """
        resamples = np.random.default_rng(0).multinomial(
            self.draws, np.full(self.draws, 1 / self.draws), _RESAMPLES
        )
        return np.asarray(np.nanstd([self.statistics(counts) for counts in resamples], axis=0))

    def drivers(self) -> tuple[dict[str, float], float]:
        """Return how strongly each varied option drives the runout, and the share of variance explained.

        The measure is the standardised rank regression coefficient, and the largest in size comes first. With
        too few members or no variation, the result is an empty dictionary and NaN.
        """
        if not self.parameters or len(self.values) < len(self.parameters) + 2 or not np.ptp(self.values):
            return {}, math.nan
        from scipy.stats import rankdata

        shares = self.weights / self.weights.sum()
        ranks = rankdata([self.values, *self.parameters.values()], axis=1)
        ranks = (ranks - ranks @ shares[:, None]) * np.sqrt(shares)
        ranks /= np.linalg.norm(ranks, axis=1, keepdims=True)
        slopes = np.linalg.lstsq(ranks[1:].T, ranks[0], rcond=None)[0]
        found = sorted(zip(self.parameters, slopes.tolist(), strict=True), key=lambda pair: -abs(pair[1]))
        return dict(found), float(1 - np.square(ranks[0] - slopes @ ranks[1:]).sum())


def runout_lines(study: Study) -> Iterator[str]:
    """Yield the lines of a study's summary that give the statistics of the runout and what drives it."""
    sample, unit = Sample(study), " m" if study.units["x"] == "m" else ""
    if len(sample.members) < len(study.finished):
        yield f"runout    {len(study.finished) - len(sample.members)} finished members have none"
    if not sample.members:
        return
    periods = np.array([member.return_period or 0.0 for member in sample.members])
    if periods.all() and np.ptp(periods):  # Statistics across return periods would mean nothing.
        for period in np.unique(periods):
            ends = (f"{pick(sample.values[periods == period]):.5g}" for pick in (min, max))
            yield f"runout    {' to '.join(dict.fromkeys(ends))}{unit} at {period:g} years"
        return
    texts = [f"{value:.5g}" for value in sample.statistics(np.ones(sample.draws))]
    if sample.is_random and sample.draws > 1:
        texts = [
            f"{text} +- {error:.2g}" for text, error in zip(texts, sample.standard_errors(), strict=True)
        ]
    yield (
        f"runout    mean {texts[0]}{unit}, from {sample.values.min():.5g} to {sample.values.max():.5g}{unit}"
    )
    yield f"          5 %: {texts[1]}, median: {texts[2]}, 95 %: {texts[3]}{unit}"
    if sample.is_random and sample.draws > 1:
        yield (
            "          each +- is an upper bound on a standard error, as it takes the samples for "
            "independent; the true error of the mean is often far smaller"
        )
    slopes, explained = sample.drivers()
    if slopes:
        listed = ", ".join(f"-{name} {slope:+.2f}" for name, slope in slopes.items())
        yield f"drivers   {listed} (rank regression, which explains {explained:.0%})"


def probability_lines(study: Study) -> Iterator[str]:
    """Yield a line on the sampling error of the study's probability maps."""
    if "sampling" in study.settings:
        low, high = study.probability_interval([0.0, 0.5])
        yield (
            f"sampling  with 95 % confidence, a probability of 0 means at most {high[0]:.2g}, and one of 0.5 "
            f"means {low[1]:.2g} to {high[1]:.2g}"
        )


def write_members_csv(study: Study, path: Path) -> None:
    """Write a CSV table with a row for each member: its varied options, status, results and messages."""
    varied, has_periods = study.varied, any(member.return_period for member in study.members)
    figures = list(dict.fromkeys(name for member in study.members for name in member.figures))
    rows = (
        [
            *(member.number, member.name, member.weight),
            *(
                member.values.get(name, "") if math.isnan(member.number_of(name)) else member.number_of(name)
                for name in varied
            ),
            *(member.status, *(member.figures.get(name, "") for name in figures)),
            *(member.message, " | ".join(member.warnings)),
            *[member.return_period or ""] * has_periods,
        ]
        for member in study.members
    )
    write_rows(
        path,
        [
            "member",
            "name",
            "weight",
            *varied,
            "status",
            *figures,
            "message",
            "warnings",
            *["return_period"] * has_periods,
        ],
        rows,
    )
