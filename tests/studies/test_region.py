"""A member on a window gives the maps of a run on the whole terrain, in a study of any size and on
any ranks.
"""

import json
import os
import signal
import subprocess
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import shapely
from helpers import ENVIRONMENT, cli, command, python, write_features, write_raster
from jobs import wait_until

import swme_petsc
from swme_petsc.cli import main
from swme_petsc.io.member_view import MemberView

X, Y = np.meshgrid(*[10.0 * np.arange(-150, 150) + 5] * 2)
RADIUS = np.hypot(X, Y)
#  This rough cone falls to all sides, so a release near its top outgrows its window on the side that it
# faces.
CONE = 2000 - 0.55 * np.minimum(RADIUS, 1000) - 0.05 * RADIUS + 4 * np.sin(X / 60) * np.cos(Y / 45)
FLOW = dict(
    elevation="cone.tif",
    moments=0,
    density=300,
    bed_friction="voellmy",
    bed_mu=0.15,
    voellmy_xi=3000,
    front_depth=0.1,
    end_time=70,
)
SLABS = [shapely.box(x - 40, y - 40, x + 40, y + 40) for x, y in ((200, 0), (-200, 0), (0, 200), (0, -200))]


def region(z=CONE, slabs=SLABS, **options):
    write_raster("cone.tif", z, -1500, -1500, 10)
    names = [f"slab {k}" for k in range(1, len(slabs) + 1)]
    return (
        FLOW
        | dict(initial_h=write_features("slabs.geojson", slabs, name=names), initial_h_inside=3)
        | options
    )


def study_of(case, **options):
    with warnings.catch_warnings(action="ignore"):
        return swme_petsc.ensemble(**case, each_release=True, **dict(output="study.h5") | options)


def words(case):
    return [
        "ensemble",
        "-each_release",
        *(word for name, value in case.items() for word in (f"-{name}", value)),
    ]


def assert_member_is(study, number, result):
    for name in result.maps:
        np.testing.assert_allclose(study.map(number, name), result.read(name), 1e-10, 1e-12, err_msg=name)
    np.testing.assert_allclose(study.map(number, "deposit"), result.deposit(), 1e-10, 1e-12)
    assert study.member(number).figures["runout"] == pytest.approx(result.attributes["runout"], rel=1e-12)
    own = MemberView(study, study.member(number))
    for group, table in result.tables.items():
        for column in table.columns:
            np.testing.assert_allclose(
                own.table(group)[column.name],
                result.table(group)[column.name],
                1e-6,
                1e-9,
                err_msg=column.name,
            )


def test_a_flow_outgrows_its_window_on_each_side(solve):
    study = study_of(case := region())
    for member in study.members:
        assert_member_is(study, member.number, solve(**case, initial_h_feature=member.number))
        assert member.figures["runout"] > 600
    with h5py.File("study.h5") as file:
        assert all(group["max_h"].size < 0.2 * CONE.size for group in file["members"].values())
    governing, peaks = study.worst_member("max_h"), np.array([study.map(k, "max_h") for k in (1, 2, 3, 4)])
    assert main(["export", "study.h5", "-field", "max_h", "-worst_member", "-output", "source.tif"]) == 0
    with rasterio.open("source.tif") as raster:
        assert (raster.read(1)[::-1] == np.where(peaks.any(axis=0), 1 + peaks.argmax(axis=0), -9999)).all()
    assert set(np.unique(governing[np.isfinite(governing)])) == {1, 2, 3, 4}


@pytest.mark.parametrize("beyond", ["edge", "gap", "structures", "processes"])
def test_a_flow_meets_what_lay_outside_its_first_window(solve, beyond):
    z, more = CONE.copy(), {}
    if beyond == "edge":
        z = z[:, :230]
    elif beyond == "gap":
        z[140:152, 225:235] = np.nan
    elif beyond == "structures":
        houses = [shapely.box(x, y, x + 30, y + 30) for x, y in ((750, 20), (760, -60), (-1300, 1300))]
        more = dict(
            dams="850,-100,850,100",
            dams_height=8,
            gauges="720,0,-1200,0",
            sections="800,-300,800,300",
            hydrostatic="vertical",
        )
        more["walls"] = write_features("houses.geojson", houses, height=[6, 6, 6])
    else:
        more = dict(
            map_forest="x > 750",
            detrainment="20 * forest",
            erodible_h="0.3 * (x > 700)",
            entrainment_rate=0.01,
            preset="swiss",
            return_period=300,
            bed_mu=None,
        )
    study = study_of(case := region(z, SLABS[:1], **more))
    result = solve(**case)
    if beyond == "processes":  # A member keeps the maps of the friction only around its flow.
        result.maps = {
            name: label
            for name, label in result.maps.items()
            if name not in ("bed_mu", "voellmy_xi", "track_class")
        }
        assert result.attributes["entrained_mass"] > 0 < result.attributes["detrained_mass"]
    assert_member_is(study, 1, result)
    assert set(study.members[0].warnings) >= set(
        result.attributes["warnings"].replace(", with -restart", "").splitlines()
    )
    if beyond == "structures":
        assert (
            result.table("gauges")["max_h"][0] > 0.1
            and result.table("walls")["max_force"][:2].all()
            and np.isfinite(result.table("dams")["least_freeboard"])
        )
    elif beyond != "processes":
        assert result.attributes["net_inflow"] < -100


def assert_same_study(first, second):
    first, second = swme_petsc.load(first), swme_petsc.load(second)
    for one, other in zip(first.members, second.members, strict=True):
        assert one.reach == other.reach and json.dumps(one.figures) == json.dumps(other.figures)
        for name in first.maps:
            np.testing.assert_array_equal(first.map(one.number, name), second.map(one.number, name))


def test_any_ranks_and_a_kill_give_the_same_study():
    study_of(case := region())
    for ranks, per_member in ((2, 1), (3, 3), (4, 2)):
        cli(*words(case), "-output", f"{ranks}.h5", "-ranks_per_member", per_member, ranks=ranks)
        assert_same_study("study.h5", f"{ranks}.h5")
    again = [*words(case), "-output", "killed.h5", "-restart", "-checkpoint_interval", 0.02]
    job = subprocess.Popen(
        command(*again), env=ENVIRONMENT, start_new_session=True, stdout=subprocess.DEVNULL
    )
    wait_until(
        lambda: (
            any(Path().glob("killed.h5.*.members/*.h5")) and any(Path().glob("killed.h5.*.members/*.run"))
        ),
        job,
    )
    os.killpg(job.pid, signal.SIGKILL)
    job.wait()
    cli(*again, ranks=2)
    assert_same_study("study.h5", "killed.h5")


def test_a_folder_of_tiles_is_the_same_terrain():
    study_of(case := region(slabs=SLABS[:2]))
    Path("tiles").mkdir()
    for row in (0, 150):
        for column in (0, 100, 200):
            write_raster(
                f"tiles/{row}_{column}.tif",
                CONE[row : row + 150, column : column + 100],
                10 * column - 1500,
                10 * row - 1500,
                10,
            )
    study_of(case | dict(elevation="tiles"), output="tiled.h5")
    assert_same_study("study.h5", "tiled.h5")


def test_many_small_members_start_by_size_and_keep_the_memory_the_files_and_the_summary_small():
    corners = [(x, y) for x in range(-1400, 1400, 200) for y in range(-1400, 1400, 180)][:210]
    sizes = 20 + np.random.default_rng(0).permutation(210) / 10
    case = region(
        slabs=[shapely.box(x, y, x + size, y + size) for (x, y), size in zip(corners, sizes, strict=True)],
        end_time=1,
    )
    source = """
import glob, json, os, sys
from swme_petsc.cli import main
from swme_petsc.studies import worker

store, seen = worker.store_member, []
def watched(study, member, *rest):
    pages = int(open("/proc/self/statm").read().split()[1])
    seen.append((member.number, 4096 * pages, len(os.listdir(study.folder))))
    store(study, member, *rest)
worker.store_member = watched
status = main(sys.argv[1:])
json.dump(seen, open("seen.json", "w"))
sys.exit(status)
"""
    done = python(source, *words(case), "-output", "many.h5")
    numbers, memory, files = np.transpose(json.loads(Path("seen.json").read_text()))
    assert (np.diff(sizes[numbers - 1]) < 0).all() and files.max() < 210 and files[-1] < 30
    assert memory[-1] - memory[100] < 10e6
    summary = done.stdout[done.stdout.index("all 210 members are done") :] + done.stderr
    assert len(summary.splitlines()) < 20 and swme_petsc.load("many.h5").complete
