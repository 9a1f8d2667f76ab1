"""Ensembles and calibrations: against exact probabilities and known parameters, and on real ranks."""

import csv
import json
import shutil
import signal
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import ENVIRONMENT, OPTIONS, cli, command, figure, laws, the_error
from scipy import stats

from swme_petsc import InputError, calibrate, ensemble, load, make_case
from swme_petsc.cli import main
from swme_petsc.reading.text.entries import Entry
from swme_petsc.studies.distributions import Distribution

G = 9.81
SLIDE = laws(0, "voellmy") | dict(
    elevation="0.7 * max(300 - x, 0)", domain=(0, 800), da_grid_x=80, density=200
)
SLIDE |= dict(initial_h="2 * (20 < x < 100)", end_time=100, front_depth=0.05, output="study.h5")
MOUNTAIN = ["-options_file", OPTIONS / "mountain.opts", "-cell_size", 25, "-end_time", 70]
VARIED = ["-vary_bed_mu", "uniform(0.15, 0.3)", "-vary_initial_h_factor", "normal(1,0.2)"]


@pytest.fixture(autouse=True)
def without_warnings():
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        yield


def rows_of(study):
    assert main(["export", str(study), "-output", "members.csv", "-overwrite"]) == 0
    return list(csv.DictReader(Path("members.csv").read_text().splitlines()))


def assert_same_study(first, second):
    assert first.members == second.members and not second.folder.exists()
    for member in first.members:
        for name in ("max_h", "max_pressure", "arrival_time", "deposit"):
            np.testing.assert_array_equal(first.map(member.number, name), second.map(member.number, name))


def test_a_block_with_a_random_friction_has_the_exact_probability():
    """So thin a block slides as a point mass, and stops after u^2 / (2 g (mu cos - sin))."""
    block = dict(moments=0, bed_friction="coulomb", slope=10, domain=(0, 80), da_grid_x=800, end_time=10)
    block |= dict(initial_h="0.001 * (1 < x < 5)", initial_u=10, front_depth=5e-4, stop_at_rest=True)
    study = ensemble(**block, vary_bed_mu="uniform(0.3,0.6)", members=40)
    angle, x = np.radians(10), study.x[study.x > 6]
    exact = ((100 / (2 * G * (x - 5)) + np.sin(angle)) / np.cos(angle) - 0.3) / 0.3
    error = abs(study.probability("max_h", 5e-4)[study.x > 6] - exact.clip(0, 1)).max()
    assert figure("error of the probability", error) < 1.5 / 40
    runouts = np.array([member.figures["runout"] for member in study.members])
    assert stats.spearmanr(runouts, [member.number_of("bed_mu") for member in study.members])[0] < -0.999


@pytest.mark.parametrize(
    ("name", "text", "exact"),
    [
        ("bed_mu", "normal(0.1, 0.2)", stats.truncnorm(-0.5, 6, 0.1, 0.2)),
        ("initial_h_factor", "Normal(1,1)", stats.truncnorm(-1, 6, 1, 1)),
        ("voellmy_xi", "log-uniform(300,4e3)", stats.loguniform(300, 4000)),
        ("moments", "uniform(1,3)", stats.randint(1, 4)),
    ],
)
def test_distributions(name, text, exact):
    shares, item = np.linspace(0.01, 0.99, 20), Distribution.read(Entry(f"vary_{name}", text))
    np.testing.assert_allclose(
        [float(item.value_at(share)) for share in shares], exact.ppf(shares), rtol=1e-7
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(vary_bed_mu="gauss(1,2)"), "-vary_bed_mu: 'gauss.1,2.' is no distribution"),
        (dict(vary_bed_mu="uniform(0,1,0,3)"), "takes two numbers"),
        (dict(vary_bed_mu="uniform(-1,1)"), "-1 is out of range"),
        (dict(vary_bed_mu="uniform(0.3,0.1)"), "swap them"),
        (dict(vary_bed_mu="uniform(0,1)", members=None), "needs -members"),
        (dict(vary_bed_muu="uniform(0,1)"), "-vary_bed_muu: .*unknown option; did you mean -bed_mu"),
        (dict(vary_manning_n="uniform(0,1)"), "do not use it; so it cannot be varied"),
        (dict(vary_model="uniform(0,1)"), "-model is no number"),
        (dict(vary_output="values(a,b)"), "holds for the whole study"),
        (dict(vary_da_grid_x="values(80,90)"), "has another grid than member 1"),
        (dict(vary_bed_mu="values(0.1,-1)", members=None), "-vary_bed_mu: .*out of range"),
        (dict(vary_initial_h="values(1,x-1e3)", members=None), "the depth is negative"),
        (dict(each_release=True, members=None), "needs a file of polygons"),
        (dict(), "nothing varies"),
    ],
)
def test_refusals_come_before_any_member(options, message):
    with pytest.raises(InputError, match=message):
        ensemble(**SLIDE | dict(members=4) | options)
    assert not list(Path().iterdir())


def test_a_table_gives_weighted_maps_and_its_names_stay_text(solve):
    Path("t.csv").write_bytes(
        "Szenarien\r\n\r\nName;Bed mu [-];-voellmy_xi (m/s²);weight;Bemerkung\r\n"
        "=1+1;0,2;1.000;1;oft\r\n../Süd;0,35;;2,5;\r\nc;0,5;2.000;50 %;\r\n".encode("cp1252")
    )
    study = ensemble(**SLIDE, scenarios="t.csv")
    runs = [
        solve(**SLIDE | dict(output=f"{mu}.h5", bed_mu=mu, voellmy_xi=xi))
        for mu, xi in ((0.2, 1000), (0.35, 500), (0.5, 2000))
    ]
    peaks = np.array([run.read("max_pressure") for run in runs])
    np.testing.assert_array_equal(study.probability("max_pressure", 1000), [1, 2.5, 0.5] @ (peaks > 1000) / 4)
    repeated = np.repeat(peaks, [2, 5, 1], axis=0)
    for share in (0, 0.25, 0.3, 0.9, 1):
        expected = np.quantile(repeated, share, axis=0, method="inverted_cdf")
        np.testing.assert_array_equal(study.quantile("max_pressure", share), expected)
    rows = rows_of("study.h5")
    assert [row["name"] for row in rows] == ["'=1+1", "../Süd", "c"]
    assert [float(row["runout"]) for row in rows] == [run.attributes["runout"] for run in runs]
    assert main(["plot", "study.h5"]) == main(["plot", "study.h5", "-quantile", "1"]) == 0
    assert (
        main(["export", "study.h5", "-exceeds", "0.1"]) == 0
        and main(["export", "study.h5", "-field", "max_h"]) == 2
    )


def test_a_column_in_another_unit_is_refused():
    Path("t.csv").write_text("name,cohesion (kg)\na,1\n")
    with pytest.raises(InputError, match=r"line 1: the column of -cohesion is in 'kg'; convert it to Pa"):
        ensemble(**SLIDE, scenarios="t.csv")


def test_each_polygon_is_a_member_and_a_factor_scales_any_field(solve):
    def slab(west, name, **more):
        ring = [[west, 20], [west + 40, 20], [west + 40, 70], [west, 70], [west, 20]]
        return dict(
            type="Feature",
            geometry=dict(type="Polygon", coordinates=[ring]),
            properties=dict(thickness=1, name=name, **more),
        )

    Path("a.geojson").write_text(
        json.dumps(dict(type="FeatureCollection", features=[slab(200, "A"), slab(220, "B")]))
    )
    ground = SLIDE | dict(domain=(0, 400, 0, 100), da_grid_x=40, initial_h="a.geojson", end_time=1)
    study = ensemble(**ground, each_release=True, vary_initial_h_factor="values(1,3)")
    assert [member.name for member in study.members] == ["A", "A", "B", "B"]
    volumes = [member.figures["initial_mass"] for member in study.members]
    np.testing.assert_allclose(volumes, np.array([1, 3, 1, 3]) * 2000 * np.hypot(1, 0.7))
    assert make_case(**SLIDE, voellmy_xi_factor=3).law_parameters["voellmy_xi"] == 1500

    slabs = [slab(100, name, weight=k + 1) for k, name in enumerate("CDE")]
    Path("b.geojson").write_text(json.dumps(dict(type="FeatureCollection", features=slabs)))
    Path("t.csv").write_text("initial_h,weight\nb.geojson,2\n,1\n")
    ground |= dict(each_release=True, output="both.h5")
    with pytest.raises(InputError, match="-each_release"):
        ensemble(**ground, vary_initial_h="values(a.geojson,b.geojson)")
    members = ensemble(**ground, scenarios="t.csv").members
    assert {member.name: member.weight for member in members} == dict(C=2, D=4, E=6, A=1, B=1)


def test_a_failed_member_is_missed_everywhere(capsys):
    Path("law.py").write_text(
        "def odd(rate, pressure, depth, top):\n    return 0.3 * pressure if not top < rate < 100 else -1.0\n"
    )
    words = [
        *MOUNTAIN,
        "-end_time",
        9,
        "-friction_module",
        "law.py",
        "-bed_friction",
        "odd",
        "-vary_top",
        "values(90,3,80)",
    ]
    done = cli("ensemble", *words, "-output", "s.h5", ranks=2, status=1)
    assert (
        "1 of 3 members are missing" in done.stdout
        and "member 2 failed: a friction law failed" in done.stderr
    )
    assert [row["status"] for row in rows_of("s.h5")] == ["done", "failed", "done"]
    assert main(["export", "s.h5", "-exceeds", "0.1", "-output", "p.tif"]) == 0
    assert "1 of 3 members are missing" in capsys.readouterr().err
    with rasterio.open("p.tif") as raster:
        assert "1 of 3 members are missing" in raster.descriptions[0] and raster.read(1).max() == 1
    assert main(["plot", "s.h5", "-quantile", "0.5", "-output", "q.svg"]) == 0
    assert "1 of 3 members are missing" in Path("q.svg").read_text()


def test_a_study_is_the_same_however_it_is_run():
    words = ["ensemble", *MOUNTAIN, *VARIED, "-members", 10, "-sampling", "sobol", "-output"]
    assert "drivers" in cli(*words, "one.h5").stdout
    cli(*words, "four.h5", "-ranks_per_member", 2, "-end_time", 70, ranks=2)
    assert_same_study(load("one.h5"), load("four.h5"))

    def launched():
        return subprocess.Popen(
            command(*words, "parts.h5", "-restart"), env=ENVIRONMENT, stdout=subprocess.DEVNULL
        )

    def finished():
        return {path: path.stat().st_mtime_ns for path in Path().glob("parts.h5.*.members/*.h5")}

    for stop, count in ((signal.SIGKILL, 2), (signal.SIGUSR1, 4)):
        before = finished()
        with launched() as job:
            while job.poll() is None and len(finished()) < count:
                time.sleep(0.005)
            job.send_signal(stop)
        assert (
            job.returncode in (-9, 3)
            and before.items() <= finished().items()
            and "not run" in load("parts.h5").missing
        )
    assert "-seed was 0 and is now 1" in the_error(cli(*words, "parts.h5", "-restart", "-seed", 1, status=2))
    assert [job.wait(200) for job in (launched(), launched())] == [0, 0]  # As the tasks of an array.
    assert_same_study(load("one.h5"), load("parts.h5"))

    assert not cli("rerun", "one.h5", 7).stderr.count("not quite")
    alone = load("one_7.h5")
    np.testing.assert_array_equal(alone.read("max_pressure"), load("one.h5").map(7, "max_pressure"))
    assert len(alone.time) > 10 and alone.attributes["runout"] == load("one.h5").members[6].figures["runout"]


def test_a_stopped_member_goes_on_from_its_checkpoint():
    setting = SLIDE | dict(vary_bed_mu="values(0.2,0.3)", output_interval=7, restart=True)
    whole, jobs = ensemble(**setting | dict(output="whole.h5")), 1
    while not ensemble(**setting, max_steps=100).complete and jobs < 20:
        jobs += 1
    assert 2 < jobs < 20
    assert_same_study(whole, load("study.h5"))


FITTED = dict(
    vary_bed_mu="uniform(0.1,0.5)", vary_voellmy_xi="loguniform(300,4000)", output="fit.h5", members=70
)


def test_a_deposit_gives_its_parameters_back(solve, monkeypatch):
    truth = solve(**SLIDE | dict(bed_mu=0.25, voellmy_xi=1200))
    np.savetxt("deposit.txt", np.column_stack([truth.x, truth.h[-1]]))
    study = calibrate(**SLIDE | FITTED, observed="deposit.txt")
    assert study.best.number_of("bed_mu") == pytest.approx(0.25, abs=0.01) and len(study.members) == 70
    (low, high), (least, most) = study.ranges.values()
    assert low < 0.25 < high < low + 0.1 and least < 1200 < most
    assert Path("fit.png").exists() and Path("fit_misfit.png").exists()
    Path("elsewhere").mkdir()
    shutil.copy("fit.opts", "elsewhere")
    monkeypatch.chdir("elsewhere")
    np.testing.assert_array_equal(solve(Path("fit.opts")).h[-1], study.map(study.best.number, "deposit"))


def test_what_was_not_surveyed_is_not_compared(solve):
    ground = SLIDE | dict(domain=(0, 800, 0, 40), da_grid_x=80, da_grid_y=4, voellmy_xi=1200)
    truth = solve(**ground | dict(bed_mu=0.25, output="truth.h5"))
    deposit = np.where(truth.x < np.average(truth.x, weights=truth.h[-1, 0]), truth.h[-1], -9999)
    header = "ncols 80\nnrows 4\nxllcorner 0\nyllcorner 0\ncellsize 10\nNODATA_value -9999"
    np.savetxt("part.asc", deposit, header=header, comments="")
    with pytest.warns(UserWarning, match="lies where -observed has no data"):
        study = calibrate(**ground, vary_bed_mu="values(0.2,0.25,0.3)", observed="part.asc", members=15)
    assert study.best.number_of("bed_mu") == 0.25 and study.best.figures["misfit"] < 1e-12


def test_a_runout_on_terrain_is_horizontal_and_a_range_from_few_runs_is_doubted(solve):
    Path("path.csv").write_text("s,z\n0,500\n500,0\n900,0\n")
    case = SLIDE | dict(elevation=None, domain=None, terrain="path.csv", da_grid_x=300, voellmy_xi=2000)
    truth = solve(**case | dict(bed_mu=0.25, output="truth.h5")).attributes
    assert truth["runout"] > 1.05 * truth["horizontal_runout"]
    with pytest.warns(UserWarning, match="the range of -bed_mu may be wider"):
        study = calibrate(
            **case, vary_bed_mu="values(0.15,0.25,0.3,0.4)", observed=truth["horizontal_runout"], members=15
        )
    assert study.ranges == {"bed_mu": (0.25, 0.25)} and study.best.figures["misfit"] < 1e-12


def test_a_runout_cannot_fix_two_parameters_and_a_restart_changes_nothing():
    words = [
        f"-{name}={value}" for name, value in (SLIDE | FITTED | dict(domain="0,800", members=40)).items()
    ]
    words = ["calibrate", *words, "-observed", 330]
    done = cli(*words, ranks=2)
    assert "does not limit -voellmy_xi" in done.stderr or "-voellmy_xi lies at a bound" in done.stderr
    study = load("fit.h5")
    assert (
        study.best.figures["runout"] == 330
        and study.ranges["voellmy_xi"][1] > 4 * study.ranges["voellmy_xi"][0]
    )
    cli(*words, "-output", "parts.h5", "-wall_time", 0.1, status=3)
    cli(*words, "-output", "parts.h5", "-restart")
    assert_same_study(study, load("parts.h5"))


def test_a_fit_at_a_bound_is_doubted():
    with pytest.warns(UserWarning, match="the best -bed_mu lies at a bound"):
        calibrate(**SLIDE | dict(da_grid_x=400), vary_bed_mu="uniform(0.3,0.5)", observed=500, members=15)


def test_a_calibration_never_replaces_its_options_file():
    Path("fit.opts").write_text("-members 20\n")
    with pytest.raises(InputError, match="would replace fit"):
        calibrate("fit.opts", **SLIDE | FITTED, observed=300, overwrite=True)
