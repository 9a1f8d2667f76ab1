"""The recipes of docs/extending.md are followed as printed, and give the right physics."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import OPTIONS, PERIODIC, ROOT, assert_same_result, cli, mass_error, python

import swme_petsc
from swme_petsc import RunError, load

PAGE = (ROOT / "docs/extending.md").read_text()


def follow_recipes():
    """Copy the package here, where `python -m` prefers it, and put each `py` block where it says."""
    shutil.copytree(Path(swme_petsc.__file__).parent, "swme_petsc")
    for name, anchor, code in re.findall(
        r"^```py\n# (\S+?)(?:, above: (.*?))?\n(.*?)^```", PAGE, re.M | re.S
    ):
        lines = Path(name).read_text().splitlines(keepends=True) if anchor else []
        (place,) = [k for k, line in enumerate(lines) if line.lstrip().startswith(anchor)] if anchor else [0]
        Path(name).write_text("".join([*lines[:place], code, *lines[place:]]))


def test_a_law_a_field_a_process_and_a_closure():
    follow_recipes()
    film = "-domain 0,10 -da_grid_x 20 -slope 30 -initial_h 0.2 -density 1500 -moments 0 -end_time 20"
    law = "-bed_friction linear_drag -rest_angle 25 -drag 400 -bc_left periodic -bc_right periodic"
    cli(*film.split(), *law.split(), "-output", "film.h5")
    weight, slope = 1500 * 9.81 * 0.2, np.radians(30)
    uniform = weight * (np.sin(slope) - np.cos(slope) * np.tan(np.radians(25))) / 400
    np.testing.assert_allclose(load("film.h5").u_mean[-1], uniform, rtol=1e-6)

    rain = ["-rain_rate", "0.01 * (x < 5)", "-end_time", "2", "-output", "rain.h5"]
    cli(*film.split(), *law.split(), *rain, ranks=2)
    result = load("rain.h5")
    assert (result.h[-1] - result.h[0]).sum() * 0.5 == pytest.approx(0.01 * 5 * 2, rel=1e-12)
    np.testing.assert_allclose(result.read("rain_h"), 0.02 * (result.x < 5), atol=1e-15)

    # A small bump on a sheared layer splits into waves of the speeds +-sqrt(g h + alpha_1^2).
    waves = "-domain -10,10 -da_grid_x 800 -moments 2 -model truncated_swlme -bed_friction none -end_time 2"
    state = ["-initial_h", "1 + 0.001 * exp(-4 * x^2)", "-initial_alpha1", "2", "-initial_alpha2", "2"]
    cli(*waves.split(), *state, "-output", "waves.h5")
    result = load("waves.h5")
    ahead = result.x > 5
    assert np.average(result.x[ahead], weights=result.h[-1, ahead] - 1) == pytest.approx(
        2 * np.sqrt(9.81 + 4), abs=0.01
    )


def test_the_released_script_still_runs():
    Path("options").symlink_to(OPTIONS)
    done = python((ROOT / "tests/format3/rain_script.txt").read_text())
    assert [round(float(line.split()[0]), 2) for line in done.stdout.splitlines()][-2:] == [0.25, 0.5]


def test_the_process_of_a_script_on_two_ranks():
    Path("options").symlink_to(OPTIONS)
    script = re.search(r"^```python\n(.*?)^```", PAGE, re.M | re.S)[1]
    python(script.replace("rain.h5", "one.h5"))
    python(script, ranks=2)
    assert_same_result("one.h5", "rain.h5")


class Rain(swme_petsc.Process):
    rate = 0.01

    def __init__(self, flow):
        super().__init__(flow)
        self.fallen = self.cell_array(swme_petsc.Dataset("rain_h", "m", "depth of rain", mass="rain_mass"))

    def advance(self, dt, new_time):
        self.flow.h[...] += self.rate * dt
        self.fallen.cells[...] += self.rate * dt


def test_rain_slows_a_layer_and_survives_a_restart(solve):
    layer = dict(domain=(0, 10), da_grid_x=20, initial_h=1, initial_u=2, moments=0, end_time=5, **PERIODIC)
    whole = solve(processes=[Rain], **layer, bed_friction="none")
    np.testing.assert_allclose(whole.u_mean[-1], 2 / 1.05)
    assert whole.attributes["rain_mass"] == pytest.approx(0.5)
    assert mass_error(whole) == pytest.approx(0.5 / 10.5)
    for steps in (7, None):
        solve(
            processes=[Rain], **layer, bed_friction="none", output="parts.h5", restart=True, max_steps=steps
        )
    assert_same_result(whole.path, "parts.h5")


def test_a_process_that_takes_too_much_is_named(solve):
    class Drain(Rain):
        rate = -100.0

    with pytest.raises(RunError, match="Drain made the depth negative"):
        solve("dam_break", processes=[Drain])


def test_a_study_keeps_a_map_of_the_user():
    Path("ends.csv").write_text("end_time\n0.1\n0.3\n")
    study = swme_petsc.ensemble(OPTIONS / "dam_break.opts", scenarios="ends.csv", processes=[Rain])
    np.testing.assert_allclose(study.probability("rain_h", 0.002), 0.5)
    np.testing.assert_allclose(study.quantile("rain_h", 1), 0.003)
    for wrong in (lambda: study.quantile("rain_h", 95), lambda: study.probability("rain_h", -1)):
        with pytest.raises(swme_petsc.InputError):
            wrong()
