"""A study becomes zones, tables, maps and a report that say what its members' own results say."""

import csv
import html
import re
import warnings
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from helpers import OPTIONS, execute, write_features
from hypothesis import given, settings
from hypothesis import strategies as st

import swme_petsc
from swme_petsc.analysis.of_studies.member_warnings import member_warnings
from swme_petsc.analysis.of_studies.study_statistics import runout_lines
from swme_petsc.analysis.paths.flow_line import flow_line
from swme_petsc.analysis.plots.map_plots import difference_figure, map_figure
from swme_petsc.analysis.plots.map_style import MapStyle
from swme_petsc.analysis.runs import Run, runs_of
from swme_petsc.analysis.zones.hazard_zones import Zones, _merge_small_parts
from swme_petsc.analysis.zones.zone_rules import rule_warnings
from swme_petsc.cli import main
from swme_petsc.mesh import Mesh

RULES, HOSTILE = OPTIONS / "swiss_rules.csv", '<script>document.title="x"</script>$\\x{{7*7}}'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The example's study on cells of 10 m, and the results of its first and its last scenario."""
    folder = tmp_path_factory.mktemp("hazard")
    table = (OPTIONS / "mountain_scenarios.csv").read_text().replace("100 years", HOSTILE.replace('"', "'"))
    (folder / "scenarios.csv").write_text(table)
    case = dict(options_file=OPTIONS / "mountain_hazard.opts", cell_size=10, output_interval=None)
    with warnings.catch_warnings(action="ignore"):
        study = swme_petsc.ensemble(**case, scenarios=folder / "scenarios.csv", output=folder / "study.h5")
        for member in study.members[::2]:
            swme_petsc.run(
                swme_petsc.make_case(**case, **member.values, output=folder / f"{member.number}.h5")
            )
    return folder


def run(*words, status=0):
    assert main(list(map(str, words))) == status


def read_zones(path):
    facts, _, shapes, columns = pyogrio.raw.read(path)
    return facts["crs"], shapely.from_wkb(shapes), dict(zip(facts["fields"], columns, strict=True))


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp"])
def test_zones_follow_the_rules_cell_by_cell(folder, ending):
    run("zones", folder / "study.h5", "-rules", RULES, "-output", f"zones.{ending}")
    crs, shapes, columns = read_zones(f"zones.{ending}")
    assert (
        crs == "EPSG:32632"
        and shapely.is_valid(shapes).all()
        and set(columns["colour"]) == {"#d7301f", "#3182bd"}
    )
    assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum(), rel=1e-12)
    study, last = swme_petsc.load(folder / "study.h5"), swme_petsc.load(folder / "3.h5")
    red = (study.quantile("max_pressure", 1) > 30000) | (study.map(1, "max_h") > 0.1)
    wanted = dict(red=red, blue=~red & (study.quantile("max_h", 1) > 0.1))
    x, y, is_open = *np.meshgrid(study.x, study.y), last.read("wall_cover") < 0.5
    for name, cells in wanted.items():
        inside = shapely.contains_xy(shapely.union_all(shapes[columns["zone"] == name]), x, y)
        assert cells.any() and (inside == cells)[is_open].all()
    assert shapely.contains_xy(shapely.union_all(shapes), 500865, 5000690)  # The barn is no safe island.


def test_each_building_has_the_zone_at_its_own_walls(solve, capsys):
    """A stream strikes the first two of a row of touching houses, and a wall that shelters another."""
    row = [shapely.box(40, y, 50, y + 10) for y in range(0, 60, 10)]
    others = [shapely.box(40, 70, 46, 120), shapely.box(49, 90, 57, 98), shapely.box(70, 20, 98, 60)]
    names = [*(f"row {k}" for k in range(6)), "wall", "sheltered", "hall"]
    result = solve(
        moments=0,
        domain=(0, 100, 0, 120),
        cell_size=2,
        walls=write_features("walls.geojson", row + others, name=names),
        initial_h="(30 < x < 40) * ((y < 14) + (90 < y < 100))",
        initial_u=8,
        end_time=0.5,
    )
    Path("rules.csv").write_text("zone,field,exceeds\nred,max_h,0.3\n")
    run("zones", result.path, "-rules", "rules.csv", "-min_area", 30, "-output", "zones.gpkg")
    assert re.findall("wall   '(.*)' lies in 'red'", capsys.readouterr().out) == ["row 0", "row 1", "wall"]
    red = shapely.union_all(read_zones("zones.gpkg")[1])
    centres = shapely.centroid(row + others)
    assert [name for name, is_red in zip(names, red.intersects(centres), strict=True) if is_red] == [
        "row 0",
        "row 1",
        "wall",
    ]
    # The answer for a part of the map is the same, although that part holds no flow.
    assert Run(result).exceeds("max_h", 0.3, (slice(7, 9), slice(22, 24))).all()


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 12))
def test_specks_and_holes_go_but_no_gauge_gets_a_lower_zone(seed, least):
    random = np.random.default_rng(seed)
    levels = np.pad(random.choice(4, (14, 14), p=[0.55, 0.15, 0.15, 0.15]), 1)
    floor, before = levels * (random.random(levels.shape) < 0.03), levels.copy()
    while sum(_merge_small_parts(levels, level, least, floor, (slice(0, 16),) * 2) for level in range(4)):
        pass
    zones = Zones(Mesh(levels.shape, (0, 16, 0, 16)), (slice(0, 16),) * 2, levels, dict.fromkeys("abc", ""))
    gauges = shapely.multipoints(np.argwhere(floor)[:, ::-1] + 0.5)
    assert (levels >= floor).all() and (floor <= before).all()
    for _, shape in zones.polygons():
        assert shape.is_valid and (shape.area >= least or shape.intersects(gauges))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("red,,max_presure,1,300", "line 2: .* has no field 'max_presure'.*max_pressure"),
        ("red,,max_h,deep,300", "line 2: exceeds"),
        ("red,,max_h,3 kPa,300", "is no unit of this field"),
        ("red,rouge,max_h,1,300", "is no colour"),
        (",red,max_h,1,300", "has no name"),
        ("red,,max_h,1,10", "no scenario has a return period of at most 10"),
    ],
)
def test_a_bad_rule_is_named(folder, capsys, rule, message):
    Path("rules.csv").write_text(f"zone,colour,field,exceeds,return_period\n{rule}\n")
    run("zones", folder / "study.h5", "-rules", "rules.csv", status=2)
    assert re.search(message, capsys.readouterr().err) and not list(Path().glob("*.gpkg"))


@pytest.mark.parametrize(
    ("rules", "is_hidden"),
    [
        ("red,max_pressure,30 kPa,300\nRed,max_h,0.1,30\nblue,max_h,0.1,300", False),
        ("blue,max_h,0.1,300\nred,max_pressure,30 kPa,300", True),
        ("red,max_h,0.1,300\nblue,max_h,0.1,30", True),
    ],
)
def test_a_zone_that_a_wider_one_hides_is_named(folder, capsys, rules, is_hidden):
    Path("rules.csv").write_text(f"zone,field,exceeds,return_period\n{rules}\n")
    run("zones", folder / "study.h5", "-rules", "rules.csv")
    printed = capsys.readouterr()
    assert ("put the rules of the highest hazard first" in printed.err) == is_hidden
    assert printed.out.count(" covers ") == 2 and "check the return periods of" not in printed.err
    assert "differ in their walls" not in printed.err
    assert is_hidden or "wall   'barn' lies in 'red'" in printed.out


def test_the_summary_keeps_the_scenarios_apart(folder):
    study = swme_petsc.load(folder / "study.h5")
    runouts = [f"{member.figures['runout']:.5g} m" for member in study.members]
    assert list(runout_lines(study)) == [
        f"runout    {runout} at {years} years" for runout, years in zip(runouts, (30, 100, 300), strict=True)
    ]
    printed = "\n".join(member_warnings(study.members))
    assert all(warning in printed for member in study.members for warning in member.warnings)
    first, _, last = runs_of(study)
    swapped = [first._replace(return_period=300), last._replace(return_period=30)]
    assert "check the return periods" in next(rule_warnings([], swapped))


def test_a_result_takes_rules_without_return_periods(folder, capsys):
    run("zones", folder / "3.h5", "-rules", RULES, status=2)
    assert "has no return period" in capsys.readouterr().err
    Path("rules.csv").write_bytes(
        "Zone;Field;Exceeds\r\ngelb ü;max_pressure;2,5e3\r\nrest;max_pressure;0.5 kPa\r\n".encode("cp1252")
    )
    run("zones", folder / "3.h5", "-rules", "rules.csv", "-min_area", 1000)
    _, shapes, columns = read_zones("3_zones.gpkg")
    area = 100 * (swme_petsc.load(folder / "3.h5").read("max_pressure") > 2500).sum()
    assert shapely.area(shapes[columns["zone"] == "gelb ü"]).sum() == pytest.approx(area, rel=0.03)
    assert shapely.area(shapes).min() >= 1000


def test_a_study_keeps_the_peaks_at_gauges_and_the_loads(folder):
    for group in ("gauges", "walls", "dams"):
        run("export", folder / "study.h5", f"-{group}")
    rows = list(csv.DictReader(Path("study_gauges.csv").read_text().splitlines()))
    assert list(rows[0])[:6] == ["member", "gauge", "max_h", "max_speed", "max_pressure", "arrival_time"]
    last = swme_petsc.load(folder / "3.h5")
    mast = next(row for row in rows if (row["member"], row["gauge"]) == ("3", "mast"))
    h, time = last.read("gauges/h")[:, 0], last.read("gauges/time")
    assert (float(mast["max_h"]), float(mast["arrival_time"])) == (h.max(), time[h > 0.1][0])
    assert len(rows) == 9 and rows[2]["arrival_time"] == ""
    barn = next(
        row
        for row in csv.DictReader(Path("study_walls.csv").read_text().splitlines())
        if (row["member"], row["wall"]) == ("3", "barn")
    )
    assert float(barn["max_force"]) == pytest.approx(
        np.hypot(last.read("walls/force_x"), last.read("walls/force_y"))[:, 2].max()
    )
    assert Path("study_dams.csv").read_text().count("catching dam") == 3


def test_the_map_of_return_periods_and_members_by_name(folder, capsys):
    study = swme_petsc.load(folder / "study.h5")
    run(
        "export",
        study.path,
        "-field",
        "max_pressure",
        "-exceeds",
        30000,
        "-return_period",
        "-output",
        "years.tif",
    )
    run("export", study.path, "-field", "max_unit_discharge", "-member", "300 YEARS", "-output", "q.tif")
    with rasterio.open("years.tif") as years, rasterio.open("q.tif") as discharge:
        wanted = np.select([study.map(k, "max_pressure") > 30000 for k in (1, 2, 3)], [30, 100, 300], -9999)
        is_open = study.wall_cover(study.mesh.whole) < 0.5  # A building takes the hazard at its walls.
        assert (years.read(1)[::-1] == wanted)[is_open].all() and len(np.unique(wanted)) == 4
        q = discharge.read(1)[::-1]
    assert (q <= study.map(3, "max_h") * study.map(3, "max_speed") * (1 + 1e-12)).all() and q.max() > 50
    run("plot", study.path, "-field", "max_pressure", "-exceeds", 30000, "-return_period", "-title", HOSTILE)
    run("plot", study.path, "-member", "nobody", "-overwrite", status=2)
    assert "give 1 to 3, or '30 years'" in capsys.readouterr().err
    run("export", study.path, "-field", "max_pressure", "-exceeds", 30)
    assert "is taken as Pa" in capsys.readouterr().err


def test_the_path_of_a_member_is_that_of_its_own_run(folder):
    line = OPTIONS / "mountain_thalweg.csv"
    run("path", folder / "study.h5", line, "-member", "300 years", "-output", "member.csv")
    run("path", folder / "3.h5", line, "-output", "alone.csv")
    member, alone = (np.genfromtxt(f"{name}.csv", delimiter=",")[1:, 1:] for name in ("member", "alone"))
    assert (member == alone).all()


def test_maps_have_classes_landmarks_and_a_difference(folder):
    small, large = (swme_petsc.load(folder / f"{k}.h5") for k in (1, 3))
    style = MapStyle("Title", (), (OPTIONS / "mountain_forest.geojson",))
    figure = map_figure([large], ["a"], None, "max_pressure", None, style)
    image = figure.axes[0].images[-1]
    assert list(image.norm.boundaries) == [1, 3, 10, 30, 100]
    assert image.get_array().max() == pytest.approx(large.read("max_pressure").max() / 1000)
    assert np.ptp(figure.axes[0].get_xlim()) < 0.7 * 1500
    legend = {text.get_text() for text in figure.legends[0].get_texts()}
    assert legend == {"release", "mountain_forest", "wall or building", "dam", "gauge"}
    change = (
        difference_figure([small, large], "ab", None, "max_h", 0.0, MapStyle()).axes[0].images[-1].get_array()
    )
    assert change.min() == (small.read("max_h") - large.read("max_h")).min()


def test_the_default_section_stays_in_the_gully(folder):
    for item in (Run(swme_petsc.load(folder / "3.h5")), runs_of(swme_petsc.load(folder / "study.h5"))[0]):
        x, y = (flow_line(item) - (500_000, 5_000_000)).T
        in_gully = (y > 1000) & (y < 1330)
        assert (
            abs(x - 750 - 130 * np.sin((y - 700) / 260))[in_gully].max() < 50 and y[0] > 2100 and y[-1] < 700
        )
    run("plot", folder / "3.h5", "-kind", "section")


def test_the_report_has_every_warning_and_input(folder):
    roads = write_features("roads.geojson", [shapely.LineString([(500400, 5000500), (501000, 5000560)])])
    extras = ["-path", OPTIONS / "mountain_thalweg.csv", "-overlay", roads]
    run("report", folder / "study.h5", "-rules", RULES, *extras)
    text, study = Path("study_report.html").read_text(), swme_petsc.load(folder / "study.h5")
    plain = html.unescape(text)
    assert study.members[2].warnings and "no authority has approved" in text
    assert all(warning in plain for member in study.members for warning in member.warnings)
    for path in (OPTIONS / "mountain.tif", folder / "scenarios.csv"):
        assert execute(["sha256sum", path]).stdout.split()[0] in text
    assert "PETSc" in text and "Detrained" in text and "Entrained" not in text
    assert str(OPTIONS) not in plain and str(folder) not in plain and "-elevation mountain.tif" in plain


@pytest.mark.parametrize("old", ["format1/avalanche.h5", "format2/mountain_forest.h5", "format3/cliff.h5"])
def test_results_of_earlier_releases_have_a_report(old):
    run("report", Path(__file__).parent.parent / old, "-output", "old.html")
    assert Path("old.html").read_text().count("<img") >= 4
