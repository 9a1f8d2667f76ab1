"""Files of earlier formats open and continue. Those in format1/ were written by commit e2fa2d3,
and those in format2/ by commit 9fdc6a5.
"""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import OPTIONS, ROOT, assert_same_result, cli, figure, mass_error, relative_l1

from swme_petsc import InputError, load, make_case, run

FORMAT_1 = {
    "example1": dict(da_grid_x=40, output_times=0.01),
    "dam_break": dict(da_grid_x=60, output_interval=0.25),
    "avalanche": dict(da_grid_x=60),
    "mudflow": dict(da_grid_x=20, end_time=0.5),
}


@pytest.mark.parametrize("name", FORMAT_1)
def test_format_1_opens_and_continues(solve, name):
    old = load(shutil.copy(ROOT / "tests" / "format1" / f"{name}.h5", "old.h5"))
    assert (old.attributes["format_version"], old.complete) == (1, False)
    with h5py.File("old.h5") as file:
        np.testing.assert_array_equal(old.alpha, file["alpha"])
    before = old.h
    continued = solve(name, **FORMAT_1[name], output="old.h5", restart=True)
    whole = solve(name, **FORMAT_1[name])
    assert continued.complete and continued.attributes["format_version"] > 1
    assert continued.units == whole.units
    np.testing.assert_array_equal(continued.h[: len(before)], before)
    # Over a bed, or at a wall on a slope, the first steps of the old file have another reconstruction.
    tolerance = {"avalanche": 0.02, "mudflow": 0.003}.get(name, 1e-9)
    np.testing.assert_allclose(continued.h[-1], whole.h[-1], atol=tolerance)


FORMAT_2 = {
    "mountain_forest": dict(cell_size=50, end_time=20),
    "dam_break": dict(da_grid_x=60, output_interval=0.25),
}


@pytest.mark.parametrize("name", FORMAT_2)
def test_format_2_opens_and_continues(solve, name):
    old = load(shutil.copy(ROOT / "tests" / "format2" / f"{name}.h5", "old.h5"))
    assert (old.attributes["format_version"], old.complete, old.steps) == (2, False, 15)
    assert old.to_xarray().h.shape == old.h.shape
    continued = solve(name, **FORMAT_2[name], output="old.h5", restart=True)
    whole = solve(name, **FORMAT_2[name])
    assert continued.attributes["format_version"] == 5 and continued.units == whole.units
    if name == "dam_break":
        np.testing.assert_allclose(continued.h, whole.h, atol=1e-9)
        return
    # The old file's first steps had bed slopes that were since corrected, so a new run starts from its state.
    first = load(ROOT / "tests" / "format2" / f"{name}.h5")
    h, *momenta = np.moveaxis(first.read("checkpoint/state"), -1, 0)
    u, v = (momentum / np.maximum(h, 1e-6) for momentum in momenta)
    case = make_case(OPTIONS / f"{name}.opts", **FORMAT_2[name])
    left = case.sample("erodible_h", case.mesh.whole) - first.read("eroded_h")
    start = dict(initial_h=h, initial_u=u, initial_v=v, erodible_h=left.clip(min=0))
    progress = first.checkpoint["progress"]
    start |= dict(end_time=20 - progress["time"], entrainment_depth=0.05 * progress["initial_max_depth"])
    # The two cannot agree to rounding: the new run raises its step over ten steps, and on cells this coarse
    # other steps give other depths. A checkpoint of today's scheme continues bit for bit in test_restart.py.
    onward = solve(name, **FORMAT_2[name] | start)
    assert (
        figure("continued", relative_l1(continued.h[-1], onward.h[-1])) < 0.03
        and mass_error(continued) < 1e-12
    )


def test_format_1_is_plotted_and_exported():
    path = ROOT / "tests" / "format1" / "avalanche.h5"
    cli("plot", path, "-kind", "slope", "-output", "old.png")
    cli("export", path, "-output", "old.csv")
    assert len(Path("old.csv").read_text().splitlines()) == 1 + 60 * len(load(path).time)


def test_a_checkpoint_beside_a_cliff_continues_on_its_own_ground(solve):
    """Commit 351f3f4 wrote it. That release tilted the cells beside the cliff, which sets their volumes."""
    old = load(shutil.copy(ROOT / "tests" / "format3" / "cliff.h5", "old.h5"))
    cosine = old.read("cos_theta")
    case = dict(moments=0, bed_friction="coulomb", bed_angle=5, density=300, domain=(0, 100), cell_size=5)
    case |= dict(elevation="10*(x<40)-0.2*x", initial_h="10<x<30", end_time=10)
    for steps in (3, None):
        continued = solve(**case, output="old.h5", restart=True, max_steps=steps)
    assert continued.complete and mass_error(continued) < 1e-12
    assert "tilts the cells beside a cliff" in continued.attributes["warnings"]
    np.testing.assert_array_equal(continued.read("cos_theta"), cosine)
    assert cosine.min() < 0.7 < 0.95 < solve(**case).read("cos_theta").min()


FORMAT_4 = dict(moments=0, bed_friction="voellmy", bed_mu=0.2, voellmy_xi=1000, density=300, end_time=10)
FORMAT_4 |= dict(domain=(0, 100, 0, 40), cell_size=5, elevation="-0.4*x", initial_h="x<30")


def test_a_checkpoint_with_a_wall_continues_and_gains_the_pressure(solve):
    """Commit d560afc wrote the files in format4/."""
    old = load(shutil.copy(ROOT / "tests" / "format4" / "wall.h5", "old.h5"))
    forces = old.read("walls/force_x")
    continued = solve(**FORMAT_4, walls="3*(60<x<70)", output="old.h5", restart=True)
    np.testing.assert_array_equal(continued.read("walls/force_x")[: len(forces)], forces)
    assert continued.complete and mass_error(continued) < 1e-12 and continued.read("walls/max_pressure") > 0


def test_a_checkpoint_whose_dam_stood_as_a_wall_is_kept_and_begins_anew():
    earlier = ROOT / "tests" / "format4" / "steep_dam.h5"
    dam = FORMAT_4 | dict(dams="61,0,61,40", dams_height=4, dams_slope=80)
    cli("report", shutil.copy(earlier, "old.h5"))
    with pytest.raises(InputError, match="-dams_height was 4 and is now 5"):
        run(make_case(**dam | dict(dams_height=5), output="old.h5", restart=True))
    with pytest.warns(UserWarning) as caught:
        run(make_case(**dam, output="old.h5", restart=True))
        run(make_case(**dam, output="whole.h5"))
    assert "begins anew; the earlier file is kept as old_format4.h5" in str(caught[0].message)
    assert Path("old_format4.h5").read_bytes() == earlier.read_bytes()
    assert_same_result("old.h5", "whole.h5")


def test_a_study_of_format_2_continues_although_its_walls_are_built_otherwise():
    shutil.copytree(ROOT / "tests" / "format4" / "study", ".", dirs_exist_ok=True)
    load("study.h5").folder.mkdir()  # Git keeps no empty folder.
    before = load("study.h5").members[0]
    done = cli("ensemble", "-options_file", "study.opts", "-output", "study.h5", "-restart")
    study = load("study.h5")
    assert (
        study.complete and study.members[0] == before and "finished members stay as they are" in done.stderr
    )
    cli("report", "study.h5")
    Path("walls.geojson").write_text(Path("walls.geojson").read_text().replace("60.0", "61.0"))
    cli("ensemble", "-options_file", "study.opts", "-output", "study.h5", "-restart", status=2)
