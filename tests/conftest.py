import itertools
import shutil
import warnings

import pytest
from helpers import OPTIONS
from hypothesis import HealthCheck, settings

import swme_petsc

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


#: `--fast` runs these files and folders. They start few processes, and need few kernels.
FAST = """
    analysis/test_pictures.py case/test_input.py case/test_maps_input.py io physics/test_equilibrium.py
    physics/test_physics.py reading/test_formula.py reading/test_profiles.py
    reading/test_surveys.py solver/test_reports.py test_python.py test_structure.py
    tracers/test_tracer_output.py transport/test_paper.py
""".split()


def pytest_addoption(parser):
    parser.addoption("--fast", action="store_true", help="run only the quick tests")
    parser.addoption("--long", action="store_true", help="accepted for older scripts; all tests run anyway")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--fast"):
        items[:] = [item for item in items if item.nodeid.removeprefix("tests/").startswith(tuple(FAST))]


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


@pytest.fixture(scope="module")
def browser():
    """Start Chromium without a network."""
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))))
    with sync_playwright() as playwright:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=program, args=flags)
