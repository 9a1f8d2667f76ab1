"""Studies whose inputs change or vanish, whose search changes, and that share a file system."""

import fcntl
import gc
import threading
import warnings
import weakref
from pathlib import Path

import numpy as np
import pytest
from helpers import LONG_SLOPE, laws, python, write_raster
from scipy import stats

from swme_petsc import InputError, Monitor, calibrate, ensemble, load
from swme_petsc.analysis.of_studies.member_warnings import member_warnings
from swme_petsc.analysis.runs import runs_of
from swme_petsc.cli import main
from swme_petsc.io.member import Member
from swme_petsc.studies import input_files, search, worker

FED = laws(0, "voellmy") | dict(elevation="100 * exp(-x / 80)", domain=(0, 400), da_grid_x=80, density=200)
FED |= dict(inflow_area="20 < x < 40", inflow_discharge="q.csv", end_time=30, output="s.h5")
VARIED = dict(members=4, vary_voellmy_xi="uniform(490,510)")


def write_hydrograph(peak):
    Path("q.csv").write_text(f"t,Q\n0,0\n5,{peak}\n10,0\n")


@pytest.fixture(autouse=True)
def with_a_hydrograph():
    write_hydrograph(10)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        yield


def before_the_third_member(monkeypatch, action):
    """Have `action` happen between the worker's check of the files and its reading of them."""
    calls, case_of = (
        iter([None] * 7 + [action]),
        worker.MemberCases.of,
    )  # Five are made before the first runs.

    def interrupted(*arguments):
        (next(calls, None) or bool)()
        return case_of(*arguments)

    monkeypatch.setattr(worker.MemberCases, "of", interrupted)


def volumes(study):
    return [round(member.figures.get("added_mass", 0)) for member in study.members]


def test_an_input_that_is_saved_anew_stops_the_job_and_spoils_no_member(monkeypatch):
    before_the_third_member(monkeypatch, lambda: write_hydrograph(40))
    with pytest.raises(InputError, match=r"q\.csv has changed while the study ran"):
        ensemble(**FED, **VARIED)
    assert volumes(load("s.h5")) == [50, 50, 0, 0]
    write_hydrograph(10)
    assert volumes(ensemble(**FED, **VARIED, restart=True)) == [50] * 4


def test_an_input_that_is_away_for_a_moment_fails_no_member(monkeypatch):
    def take_away():
        Path("q.csv").rename("away")
        threading.Timer(0.3, Path("away").rename, ["q.csv"]).start()

    before_the_third_member(monkeypatch, take_away)
    assert volumes(ensemble(**FED, **VARIED)) == [50] * 4


def test_an_input_that_stays_away_leaves_its_members_waiting(monkeypatch):
    monkeypatch.setattr(input_files, "_PATIENCE_SECONDS", 0.1)
    before_the_third_member(monkeypatch, Path("q.csv").unlink)
    with pytest.raises(InputError, match="cannot be read any more"):
        ensemble(**FED, **VARIED)
    assert [member.status for member in load("s.h5").members] == ["done", "done", "not run", "not run"]


def test_failed_members_are_run_again_on_request(monkeypatch):
    def fail():
        raise worker.RunError("the node was ill")

    before_the_third_member(monkeypatch, fail)
    assert volumes(ensemble(**FED, **VARIED)) == [50, 50, 0, 50]
    assert volumes(ensemble(**FED, **VARIED, restart=True)) == [50, 50, 0, 50]
    study = ensemble(**FED, **VARIED, retry_failed=True)
    assert volumes(study) == [50] * 4 and not study.missing and not study.folder.exists()


def test_a_calibration_goes_on_from_its_stored_points_under_another_search(solve, monkeypatch):
    truth = solve(**FED | dict(voellmy_xi=800, bed_mu=0.2, output="truth.h5"))
    np.savetxt("deposit.txt", np.column_stack([truth.x, truth.h[-1]]))
    fit = FED | dict(vary_bed_mu="uniform(0.1,0.4)", voellmy_xi=800, observed="deposit.txt", members=24)

    def stop_after_a_while(self):
        return "stopped by a signal" if len(list(self.study.folder.glob("*.h5"))) >= 11 else ""

    with monkeypatch.context() as patch:
        patch.setattr(worker.Worker, "_reason_to_stop", stop_after_a_while)
        before = [member.values for member in calibrate(**fit).members[:11]]
    searches, begin = [], search.Search.__init__

    def with_other_random_numbers(self, *arguments):
        searches.append(self)
        begin(self, *arguments[:-1], 99)

    monkeypatch.setattr(search.Search, "__init__", with_other_random_numbers)
    study = calibrate(**fit, restart=True)
    assert [member.values for member in study.members[:11]] == before
    stored = [member.number_of("bed_mu") for member in study.members]
    np.testing.assert_allclose(0.1 + 0.3 * searches[0].points[:, 0], stored, rtol=1e-6)
    assert study.ranges["bed_mu"][0] < 0.2 < study.ranges["bed_mu"][1]


def test_a_search_that_has_not_converged_says_so(solve):
    truth = solve(**FED | dict(voellmy_xi=800, bed_mu=0.2, output="truth.h5"))
    np.savetxt("deposit.txt", np.column_stack([truth.x, truth.h[-1]]))
    varied = dict(vary_bed_mu="uniform(0.1,0.4)", vary_voellmy_xi="loguniform(300,4000)")
    with pytest.warns(UserWarning, match="the search has not converged"):
        calibrate(**FED, **varied, observed="deposit.txt", members=20)


def test_a_runout_cannot_be_fitted_where_a_boundary_feeds_the_flow():
    fed = dict(domain=(0, 400, 0, 30), cell_size=10, bc_left="inflow", left_discharge=2, end_time=60)
    with pytest.raises(InputError, match="-observed: a flow that a boundary feeds has no runout"):
        calibrate(**laws(0, "voellmy"), **fed, observed=150, vary_bed_mu="uniform(0.1,0.4)")


def test_an_array_that_the_first_scenario_replaces_is_kept_and_columns_are_converted():
    Path("table.csv").write_text("name,initial_h,cohesion (kPa)\nother,1*(x<30),0.07\nown,,\n")
    study = ensemble(**FED, initial_h=np.linspace(1, 0, 80), scenarios="table.csv")
    assert study.members[0].values["cohesion"] == "70"
    assert main(["rerun", "s.h5", "2"]) == 0
    np.testing.assert_array_equal(load("s_2.h5").read("max_h"), study.map(2, "max_h"))


def test_a_study_needs_no_locks_and_a_probability_of_zero_has_an_interval(monkeypatch):
    def no_locks(*arguments):
        raise OSError(37, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    opened, open_file = [], __import__("h5py").File.__init__
    monkeypatch.setattr("h5py.File.__init__", lambda *a, **k: opened.append(a[1]) or open_file(*a, **k))
    study = ensemble(**FED, **VARIED)
    assert not any(isinstance(name, str | Path) for name in opened)  # HDF5 locks what it opens by name.
    for hits in (0, 1, 4):
        exact = stats.binomtest(hits, 4).proportion_ci()
        assert study.probability_interval(hits / 4) == pytest.approx(exact)


IDLE_RANK = """
import os, sys, time, warnings
from mpi4py import MPI
import swme_petsc
from swme_petsc.studies import worker
warnings.simplefilter("ignore")
looks, naps, stat, attempt = [], [], os.stat, worker.Worker._attempt
os.stat = lambda path, **options: looks.append((time.time(), str(path))) or stat(path, **options)
def slow(self, variant, number, output):
    if number == 1:
        naps.append(time.time())
        time.sleep(2)
    return attempt(self, variant, number, output)
worker.Worker._attempt = slow
swme_petsc.ensemble(**{options})
(nap,) = MPI.COMM_WORLD.allreduce(naps)
print(MPI.COMM_WORLD.allreduce(sum(path.endswith("/1.h5") and nap < at < nap + 2 for at, path in looks)))
"""


def test_an_idle_rank_leaves_the_file_system_alone():
    assert int(python(IDLE_RANK.format(options=FED | VARIED), ranks=2).stdout.split()[0]) < 10


SLOPE = LONG_SLOPE | dict(cell_size=10, dams=(255, 0, 255, 200), output="s.h5")


def test_a_shared_warning_quotes_the_worst_member():
    study = ensemble(**SLOPE, gauges=(255, 100), dams_slope=80, vary_dams_height="values(12,10,8,2,6,4,0)")
    assert not study.missing
    (line,) = [line for line in member_warnings(study.members) if "went over the dam" in line]
    over = [run.file.table("dams")["volume_over"][0] for run in runs_of(study)[:-1]]
    assert line.startswith("member 4, the worst of ") and f"{max(over):.6g}" in line


def test_places_and_lists_do_not_decide_which_warning_is_worst():
    texts = [f"at t = {9 - k}, the flow at x = {90 - k} stood {k}.5 m above: 'a{k}', 'b'" for k in range(3)]
    texts += ["a volume of 9 m^3 went over the dam 'dam 1'", "a volume of 2 m^3 went over the dam 'dam 2'"]
    members = [Member(k, warnings=[text]) for k, text in enumerate(texts, 1)]
    assert member_warnings(members) == [
        f"member 3, the worst of 3: {texts[2]}",
        f"member 4: {texts[3]}",
        f"member 5: {texts[4]}",
    ]


def test_a_finished_member_is_freed():
    flows = []

    class Watch(Monitor):
        def start(self):
            flows.append(weakref.ref(self.flow))
            assert sum(flow() is not None for flow in flows[1:-1]) == 0  # The first is the trial.

        def look(self, status):
            pass

    gc.disable()
    try:
        assert not ensemble(**FED, **VARIED, monitors=[Watch]).missing
    finally:
        gc.enable()
    assert len(flows) == 5


@pytest.mark.parametrize(("crs", "scale"), [("EPSG:25833", 1), ("EPSG:32632", 0.5)])
def test_an_edit_of_a_side_file_is_noticed(crs, scale):
    def write_side_file(crs, scale):
        band = f'<PAMRasterBand band="1"><Scale>{scale}</Scale></PAMRasterBand>'
        Path("t.tif.aux.xml").write_text(f"<PAMDataset><SRS>{crs}</SRS>{band}</PAMDataset>")

    write_raster("t.tif", np.tile(100 - 2.37 * np.arange(40.0), (20, 1)), 500000, 5200000, 5)
    case = laws(0, "voellmy") | dict(elevation="t.tif", initial_h="x < 500050", end_time=2, output="s.h5")
    write_side_file("EPSG:32632", 1)
    ensemble(**case, **VARIED, max_steps=3)
    write_side_file(crs, scale)
    with pytest.raises(InputError, match=r"-restart: s.h5 (is in WGS 84|holds another study)"):
        ensemble(**case, **VARIED, restart=True)
    write_side_file("EPSG:32632", 1)
    files = ensemble(**case, **VARIED, restart=True).members[-1].input_files
    assert [Path(name).name for name in files] == ["t.tif", "t.tif.aux.xml"]


def test_a_job_that_starts_a_moment_later_cannot_remove_the_folder(monkeypatch):
    work, refusals = worker.Worker.work, []

    def with_a_rival(self, run_all):
        monkeypatch.setattr(worker.Worker, "work", work)
        with pytest.raises(InputError, match="another job is writing") as refusal:
            ensemble(**FED, **VARIED, overwrite=True)
        refusals.append(refusal)
        return work(self, run_all)

    monkeypatch.setattr(worker.Worker, "work", with_a_rival)
    assert volumes(ensemble(**FED, **VARIED, overwrite=True)) == [50] * 4 and refusals
