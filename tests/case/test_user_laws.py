from pathlib import Path

import numpy as np
import pytest
from helpers import OPTIONS, PERIODIC, assert_same_result, cli, figure, laws, the_error

from swme_petsc import InputError, RunError, equilibrium, make_case
from swme_petsc.case.friction.user_laws import FrictionModule
from swme_petsc.compiled.foreign import call_at

MUD = OPTIONS / "mudflow.opts"


def herschel_bulkley_profile(zeta, h=0.05, yield_stress=90, consistency=40, n=0.4):
    weight = 1400 * 9.81 * np.sin(np.radians(15))
    sheared = h - yield_stress / weight
    below_plug = np.maximum(sheared - zeta * h, 0)
    return (
        n / (n + 1) * (weight / consistency) ** (1 / n) * (sheared ** (1 + 1 / n) - below_plug ** (1 + 1 / n))
    )


def test_herschel_bulkley_reaches_its_exact_profile(solve):
    zeta = np.linspace(0, 1, 101)
    exact = herschel_bulkley_profile(zeta)
    states = {moments: equilibrium(make_case(MUD, moments=moments), 0.05) for moments in (4, 8, 16)}
    errors = figure(
        "Herschel-Bulkley", [abs(s.velocity(zeta) - exact).max() / exact.max() for s in states.values()]
    )
    assert errors[0] > errors[1] > errors[2]
    assert errors[1] < 0.005 and errors[2] < 0.001
    result = solve("mudflow", initial_h=0.05, da_grid_x=8, domain=(0, 0.2), end_time=6, **PERIODIC)
    np.testing.assert_allclose(result.velocity(zeta)[3], states[8].velocity(zeta), atol=1e-7 * exact.max())


def test_a_user_law_runs_in_parallel():
    for ranks in (1, 3):
        cli("-options_file", MUD, "-end_time", 0.2, "-output", f"{ranks}.h5", ranks=ranks)
    assert_same_result("1.h5", "3.h5")


def with_law(source, **options):
    Path("law.py").write_text("import math\n" + source)
    flow = dict(moments=0, slope=35, initial_h="0.1 * (0.1 < x < 0.3)", da_grid_x=100, end_time=0.3)
    return flow | dict(friction_module="law.py", bed_friction="mine") | options


def test_a_copy_of_a_built_in_law_gives_its_result_and_follows_edits(solve):
    source = """
def drag(speed, xi):
    return speed**2 / xi if speed > 0 else 0.0
def mine(speed, pressure, depth, density, gravity, xi, delta=25):
    return pressure * math.tan(math.radians(delta)) + density * gravity * drag(speed, xi)
"""
    built_in = solve(**with_law("", friction_module=None) | laws(0, "voellmy")).h
    np.testing.assert_allclose(solve(**with_law(source, xi=500)).h, built_in, atol=1e-9)
    np.testing.assert_allclose(
        solve(**with_law(source.replace("/ xi", "* 2 / xi"), xi=1000)).h, built_in, atol=1e-9
    )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def mine(speed, pressure, depth)\n", "law.py, line 2: SyntaxError"),
        ("x = 1 / 0", "law.py, line 2: ZeroDivisionError"),
        ("def mine(speed, depth, pressure): return speed", "declare the law as"),
        ("def mine(speed, k=1, n=2): return speed", "declare the law as"),
        ("def mine(speed): return speed", "declare the law as"),
        ("def mine(speed, pressure, depth, k): return k", "needs -k"),
        ("def mine(speed, pressure, depth, order=1): return 1", "order is taken"),
        ("def mine(speed, pressure, depth): return open('a')", "line 2: cannot compile mine"),
        ("def mine(speed, pressure, depth): return 1 / speed", "raises ZeroDivisionError.* at rate 0"),
        ("def mine(speed, pressure, depth): return -speed", "finite stress >= 0"),
        ("def mien(speed, pressure, depth): return speed", "did you mean mien"),
    ],
)
def test_bad_laws(source, message):
    with pytest.raises(InputError, match=message):
        make_case(**with_law(source))


def test_a_law_file_that_fails_on_one_rank_does_not_hang():
    Path("law.py").write_text("import os\nos.mkdir('once')\ndef mine(speed, pressure, depth): return speed")
    arguments = ["-moments", 0, "-end_time", 1, "-friction_module", "law.py", "-bed_friction", "mine"]
    assert "FileExistsError" in the_error(cli(*arguments, ranks=2, status=2))


def test_a_law_that_raises_stops_the_run(solve):
    source = "def mine(speed, pressure, depth):\n    if 0.3 < speed < 0.9: raise ValueError\n    return speed"
    with pytest.raises(RunError, match=r"at t = .*law.py, line 3: mine raises ValueError at rate 0\.[3-8]"):
        solve(**with_law(source))


def test_a_law_gets_the_arguments_of_each_cell():
    """It is called for a pack of cells at once, and one that fails spoils no other."""
    source = "def mine(speed, pressure, depth, k=1):\n    if speed == 6: raise ValueError\n"
    Path("law.py").write_text(source + "    return k * speed**2 + pressure / depth if speed > 2 else speed")
    module, (speed, pressure, depth, k) = (
        FrictionModule.read(Path("law.py")),
        np.arange(1.0, 45).reshape(4, 11),
    )
    expected = np.where(speed == 6, np.nan, np.where(speed > 2, k * speed**2 + pressure / depth, speed))
    np.testing.assert_array_equal(call_at(module.address("mine"), (speed, pressure, depth), (k,)), expected)
    assert "at rate 6, pressure 17 Pa and depth 28 m" in module.take_failure("mine")


def test_a_users_names_win_over_later_built_in_ones(solve):
    source = "def no_slip(speed, pressure, depth, mixing_length, smoothing=1):\n"
    source += "    return -mixing_length * smoothing * pressure"
    own = solve(**with_law(source, bed_friction="no_slip", mixing_length=-0.25, smoothing=2))
    built_in = solve(**with_law("", bed_friction="coulomb", bed_angle=np.degrees(np.arctan(0.5))))
    np.testing.assert_allclose(own.h, built_in.h, atol=1e-12)
    assert "no_slip is the function in -friction_module" in own.attributes["warnings"]


def test_a_users_bulk_law_limits_the_bed_stress(solve):
    source = "def mine(rate, pressure, depth): return 0.55 * pressure"
    flow = with_law(source) | laws(2, "no_slip", "coulomb")
    own, built_in = solve(**flow | dict(bulk_friction="mine")), solve(**flow)
    assert abs(built_in.u_bed).max() > 0.1
    np.testing.assert_allclose(own.h, built_in.h, atol=1e-7)
