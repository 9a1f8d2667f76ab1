import csv
from pathlib import Path

import numpy as np
import pytest
from helpers import OPTIONS, cli, the_error

from swme_petsc import load

WAVE = ["converge", "-options_file", OPTIONS / "smooth_wave.opts", "-output", "study"]
LEVELS = ["-levels", "100,200,400"]


def rows():
    with open("study/convergence.csv") as file:
        return list(csv.DictReader(file))


def test_successive_levels_with_interruption_and_reuse():
    cli(*WAVE, *LEVELS, "-max_steps", 100, ranks=2, status=3)
    shown = cli(*WAVE, *LEVELS, "-expect_order", 1.8).stdout
    assert (shown.count("reused"), shown.count("continuing")) == (1, 1)
    assert list(rows()[0]) == ["cells", "field", "norm", "error", "order", "seconds"]
    assert len(rows()) == 2 * 4 * 3
    error = abs(load("study/cells_200.h5").h[-1] - load("study/cells_400.h5").h[-1].reshape(-1, 2).mean(1))
    found = [float(row["error"]) for row in rows() if (row["cells"], row["field"]) == ("200", "h")]
    np.testing.assert_allclose(found, [error.mean(), np.sqrt((error**2).mean()), error.max()])
    assert Path("study/convergence.png").read_bytes().startswith(b"\x89PNG")

    assert "below -expect_order 3" in the_error(cli(*WAVE, *LEVELS, "-expect_order", 3, status=1))
    for change in (["-viscosity", 0.2], ["-viscosity", 0.2, "-end_time", 0.1]):
        assert "reused" not in cli(*WAVE, *LEVELS, *change).stdout


def test_against_a_formula():
    ritter = "clip((2 * sqrt(9.81) - x / t) / 3, 0, sqrt(9.81))^2 / 9.81"
    dam = ["-options_file", OPTIONS / "dam_break.opts", "-levels", "300,900,1500", "-output", "study"]
    cli("converge", *dam, "-exact_h", ritter)
    assert [float(row["order"]) for row in rows()[3::3]] == pytest.approx([1, 1], abs=0.1)


def test_over_the_moments():
    cli(*WAVE, "-moment_levels", "0,2", "-da_grid_x", 50)
    error = abs(load("study/moments_0.h5").u_bed[-1] - load("study/moments_2.h5").u_bed[-1]).mean()
    (row,) = [row for row in rows() if (row["field"], row["norm"]) == ("u_bed", "L1")]
    assert (row["moments"], float(row["error"])) == ("0", pytest.approx(error))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "-levels"),
        (["-levels", "100,150,200"], "whole multiple"),
        ([*LEVELS, "-exact_h", "1/(t-0.3)"], "inf"),
    ],
)
def test_bad_studies(arguments, message):
    assert message in the_error(cli(*WAVE, *arguments, ranks=2, status=2))
    assert not Path("study").exists()
