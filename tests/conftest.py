import itertools
import warnings

import pytest
from helpers import OPTIONS
from hypothesis import HealthCheck, settings

import swme_petsc

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def solve():
    """Run a case in this process. Its warnings are in the result's attributes."""
    numbers = itertools.count()

    def run(example=None, processes=(), monitors=(), **options):
        options.setdefault("output", f"run{next(numbers)}.h5")
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            file = OPTIONS / f"{example}.opts" if isinstance(example, str) else example
            return swme_petsc.run(
                swme_petsc.make_case(file, **options), processes=processes, monitors=monitors
            )

    return run
