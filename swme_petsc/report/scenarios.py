"""Sort the runs of a report into the scenarios that its tables and maps tell apart."""

from collections.abc import Sequence

from ..analysis.of_studies.variants import variants_of
from ..analysis.runs import Run

# Up to this many runs are each a scenario of their own.
_MOST_RUNS = 6
#: Up to this many variants of a protection are told apart.
MOST_VARIANTS = 4


def scenarios_of(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """Return the runs of each scenario by its label.

    Each of a few runs is a scenario. Many runs are sorted by their return period, or else form one scenario.
    """
    if len(runs) <= _MOST_RUNS:
        labels = [run.label for run in runs]
        return {
            run.label if labels.count(run.label) == 1 else f"{run.label} ({run.number})": [run]
            for run in runs
        }
    found: dict[str, list[Run]] = {}
    for run in sorted(runs, key=lambda run: run.return_period or 0.0):
        found.setdefault(f"{run.return_period:g} years" if run.return_period else "all members", []).append(
            run
        )
    return found


def scenarios_by_variant(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """Return the scenarios, split further so that runs with and without a structure are never mixed."""
    found: dict[str, list[Run]] = {}
    for label, own in scenarios_of(runs).items():
        if 1 < len(variants := variants_of(own)) <= MOST_VARIANTS:
            found |= {f"{label}, {variant}": members for variant, members in variants.items()}
        else:
            found[label] = own
    return found
