"""The command `dam` finds the height that ordinary runs confirm, and says when it cannot."""

import csv
import math
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import cli, the_error, write_features

import swme_petsc
from swme_petsc import InputError, load
from swme_petsc.analysis.runs import runs_of
from swme_petsc.cli import main
from swme_petsc.io.dam_heights import height_of, lowest_holding, runs_per_scenario, trial_heights
from swme_petsc.io.member import DONE, Member
from swme_petsc.report.protection import variants_to_compare
from swme_petsc.report.verdict import dams_table, grave_warnings
from swme_petsc.studies.dam_design import _next_height

CASE = """
-domain 0,400,-100,100
-cell_size 10
-elevation "0.45 * max(200 - x, 0) - 0.08 * x + 0.004 * y^2"
-initial_h "1.5 * (40 < x < 120) * (abs(y) < 30)"
-moments 0
-density 200
-bed_friction voellmy
-bed_mu 0.18
-voellmy_xi 1000
-end_time 120
-dams dams.geojson
"""


@pytest.fixture(autouse=True)
def case_file(in_empty_folder):
    lines = [shapely.LineString([(x, -95), (x, 95)]) for x in (391, 261)]
    write_features("dams.geojson", lines, name=["far", "Fangdamm $ü"], height=[1, 5])
    Path("case.opts").write_text(CASE)
    Path("scenarios.csv").write_text("name,return_period,initial_h_factor\nsmall,30,0.7\nlarge,300,1.4\n")


SEARCH = ["dam", "-options_file", "case.opts", "-dam", "Fangdamm $ü", "-heights", "1,20"]


def search(**more):
    return swme_petsc.dam("case.opts", **dict(dam="Fangdamm $ü", heights=(1, 20), output="dam.h5") | more)


def test_ordinary_runs_confirm_the_lowest_height_on_any_ranks_and_after_a_restart(solve):
    done = cli(*SEARCH, "-scenarios", "scenarios.csv", "-output", "dam.h5", ranks=2, SWME_TERMINAL="1")
    study = load("dam.h5")
    small, large = study.heights
    assert 1 < small.lowest_height < large.lowest_height < 20 and len(study.members) <= 2 * 10
    assert 0 < small.storage < large.storage and 0 < small.fill < large.fill
    assert f"large: {large.lowest_height:g} m holds" in done.stdout and "cells shrink" in done.stdout
    assert "of 16 runs" in done.stderr and Path("dam.png").exists() and Path("dam_crest.png").exists()
    for change, holds in ((0, True), (-0.25, False)):
        more = dict(dam="Fangdamm $ü", dam_height=large.lowest_height + change, initial_h_factor=1.4)
        result = solve(Path("case.opts"), hydrostatic="vertical", **more)
        assert (result.read("dams/volume_over")[1] <= 1e-3 * result.attributes["initial_mass"]) == holds
        assert result.read("dams/height")[0] == pytest.approx(1)

    again = [*SEARCH, "-scenarios", "scenarios.csv", "-output", "again.h5"]
    cli(*again, "-wall_time", 1, status=3)
    assert math.isnan(load("again.h5").heights[1].lowest_height)
    cli(*again, "-restart", "-ranks_per_member", 2, ranks=2)
    assert [member.figures for member in load("again.h5").members] == [item.figures for item in study.members]

    assert main(["export", "dam.h5", "-heights"]) == main(["export", "dam.h5", "-dams"]) == 0
    rows = list(csv.DictReader(Path("dam_heights.csv").read_text().splitlines()))
    assert (rows[1]["scenario"], float(rows[1]["lowest_height"])) == ("large", large.lowest_height)
    for arguments in (["plot"], ["plot", "-kind", "crest", "-output", "c.svg"], ["report"]):
        assert main([arguments[0], "dam.h5", *arguments[1:]]) == 0
    assert "The height that the dam “Fangdamm $ü” needs" in Path("dam_report.html").read_text()
    page = Path("dam_report.html").read_text()
    assert not re.search(r"Fangdamm \$ü</td>\s*<td[^>]*>[^<]*</td>\s*<td[^>]*>is overtopped", page)
    assert re.search(r"Fangdamm \$ü</td>\s*<td[^>]*>[^<]*</td>\s*<td[^>]*>holds", page)
    # One scenario with its dam is held against the same scenario without it, and not against all.
    picked = [run for run in runs_of(study) if run.number == small.chosen.number]
    bare, built = variants_to_compare(study, picked, [], 0)
    assert [run.number for run in bare.runs] == [small.without_dam.number] and built.runs == picked
    # The maps of the study are those of the dams that hold, and not of all that were tried.
    behind = study.x > 300
    assert study.quantile("max_h", 1)[:, behind].max() < 0.2 < study.map(9, "max_h")[:, behind].max()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("degrees", [90, 30])
def test_the_guidelines_height_is_that_of_a_steady_stream(degrees):
    theta, angle = np.arctan(0.5), np.radians(degrees)
    speed = np.sqrt(1000 * 2 * (np.sin(theta) - 0.3 * np.cos(theta)))
    ends = 100 + 30 * np.array([-np.cos(angle), -np.sin(angle), np.cos(angle), np.sin(angle)])
    stream = dict(domain=(0, 200, 0, 200), elevation="-0.5 * x", initial_h=2, initial_u=speed, bed_mu=0.3)
    study = search(
        **stream, dams=ends, dam=None, end_time=1, heights=(1, 2), height_step=1, snow_cover=1.2, lambda_=2
    )
    across = speed * np.sin(np.arctan2(np.sin(angle), np.cos(angle) / np.cos(theta)))
    assert study.heights[0].guideline_height == pytest.approx(1.2 + 2 + across**2 / (2 * 9.81 * 2), rel=1e-6)


def test_it_is_said_if_no_height_holds_or_the_flow_goes_round_or_there_is_no_basin():
    with pytest.warns(UserWarning) as caught:
        (low,) = search(heights=(0.5, 1)).heights
    assert (
        "no height up to 1 m holds" in str(caught[0].message)
        and np.isnan([low.lowest_height, low.fill]).all()
    )

    plane = dict(elevation="0.45 * max(200 - x, 0) - 0.08 * x", dams=(231, -20, 231, 20), dam=None)
    with pytest.warns(UserWarning) as caught:
        (short,) = search(**plane, heights=(2, 40), height_step=2, overwrite=True).heights
    warnings = "\n".join(str(item.message) for item in caught)
    assert warnings.count("encloses no basin") == warnings.count("beside the ends") == 1
    assert short.storage == 0 and short.volume_round > 1000
    assert any("beside the ends" in warning for warning in grave_warnings(warnings.splitlines()))


def test_a_run_that_ends_too_soon_gives_no_final_verdict_on_a_dam(solve):
    result = solve(Path("case.opts"), hydrostatic="vertical", end_time=5)
    assert "may yet go over a dam" in result.attributes["warnings"]
    assert [row[2] for row in dams_table(runs_of(result)).rows] == ["is not reached so far"] * 2


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (dict(dam="Fangdam"), "there is no dam 'Fangdam'"),
        (dict(dam=None), "there are 2 dams.*name one of them with -dam"),
        (dict(heights=(9, 3)), "-heights: the range from 9 to 3 is empty"),
        (dict(heights=5), "-heights: give the lowest and the highest"),
        (dict(height_step=1e-6), "-height_step: this makes over 4000 heights"),
        (dict(allowed_over="a little"), "-allowed_over: "),
        (dict(dam_height=3), "-dam_height: `dam` finds that height"),
        (dict(dam="far", bed_mu=0.4), "the flow never reaches the dam 'far'"),
    ],
)
def test_bad_input_is_refused(more, message):
    with pytest.raises(InputError, match=message):
        search(**more)


def test_a_dam_that_no_flow_reaches_gives_one_message_on_two_ranks():
    done = cli(*SEARCH, "-dam", "far", "-bed_mu", 0.4, ranks=2, status=2)
    assert "never reaches" in the_error(done)


@pytest.mark.parametrize("highest", [1.25, 1.5, 2.6, 4.75, 5, 25])
def test_the_bisection_finds_every_threshold_without_repeating_a_run(highest):
    settings = dict(heights=[1, highest], height_step=0.25)
    heights = trial_heights(settings)
    for needed in [*heights, math.inf]:
        trials = []
        for _ in range(runs_per_scenario(settings) - 1):
            height = _next_height(trials, heights)
            figures = dict(volume_over=float(height < needed), allowed_over=0.5)
            trials.append(Member(0, values=dict(dam_height=str(height)), status=DONE, figures=figures))
        found = lowest_holding(trials)
        assert (height_of(found) if found else math.inf) == needed
        assert len(set(map(height_of, trials))) == len(trials) <= 7
