"""The report of a village of 200 houses is tried in a real browser without a network, and as a PDF."""

import contextlib
import csv
import re
import warnings
from pathlib import Path

import h5py
import numpy as np
import pyogrio
import pypdf
import pytest
import shapely
from helpers import OPTIONS, write_features
from scipy import ndimage

import swme_petsc
from swme_petsc.analysis.plots.map_style import MapStyle
from swme_petsc.analysis.plots.study_plots import flow_view, zones_figure
from swme_petsc.analysis.runs import runs_of
from swme_petsc.analysis.zones import hazard_zones
from swme_petsc.analysis.zones.smooth_outlines import smooth_polygons
from swme_petsc.analysis.zones.zone_rules import read_rules
from swme_petsc.cli import main
from swme_petsc.report import map_layers

RULES = OPTIONS / "swiss_rules.csv"
HOSTILE = "<img src=x onerror=document.title=7></script>$\\x{{7*7}}@name"
LONG = "Alters- und Pflegeheim Sankt Niklaus, Nebengebäude Süd mit Tiefgarage und Wäscherei"
HARD = [HOSTILE, LONG, "山小屋 白馬", "Дом Ивановых", "بيت الجبل", "=1+1"]
YEARS = (10, 30, 100, 200, 300)


def run(*words, status=0):
    assert main(list(map(str, words))) == status


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    """Five return periods, each with and without the dams, run into 200 houses."""
    folder = tmp_path_factory.mktemp("village")
    corners = [(500400 + 40 * i, 5000340 + 40 * j) for i in range(20) for j in range(10)]
    corners.sort(key=lambda at: abs(at[0] - 500760) + abs(at[1] - 5000700))
    names = [*HARD, *(f"Haus {k}" for k in range(len(HARD), 200))]
    houses = [shapely.box(x, y, x + 20, y + 20) for x, y in corners]
    write_features(folder / "houses.geojson", houses, name=names, height=[30] * 200)
    text = (folder / "houses.geojson").read_text()
    system = '"crs": {"type": "name", "properties": {"name": "EPSG:32632"}}, "features"'
    (folder / "houses.geojson").write_text(text.replace('"features"', system))
    rows = [
        f"{years} years {'with' if height else 'bare'},{years},{0.9 + 0.2 * k},{0.26 - 0.025 * k},{height}"
        for k, years in enumerate(YEARS)
        for height in (0, 12)
    ]
    (folder / "scenarios.csv").write_text(
        "\n".join(["name,return_period,initial_h_inside,bed_mu,dams_height", *rows])
    )
    case = dict(
        options_file=OPTIONS / "mountain_protected.opts", cell_size=10, output_interval=None, end_time=120
    )
    with warnings.catch_warnings(action="ignore"), contextlib.chdir(folder):
        swme_petsc.ensemble(
            **case,
            walls=folder / "houses.geojson",
            gauges=None,
            scenarios=folder / "scenarios.csv",
            output=folder / "study.h5",
        )
        run("report", folder / "study.h5", "-rules", RULES, "-title", HOSTILE, "-output", "report.html")
    return folder, dict(zip(names, houses, strict=True))


@contextlib.contextmanager
def opened(browser, path, width=1200):
    """Open a report offline. It must ask for nothing, and its script must not fail."""
    page, troubles = browser.new_context(offline=True, viewport=dict(width=width, height=900)).new_page(), []
    page.on(
        "request",
        lambda request: request.url.startswith(("data:", "file:", "blob:")) or troubles.append(request.url),
    )
    page.on("pageerror", troubles.append)
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.goto(Path(path).absolute().as_uri())
    page.locator("#map[data-shown]").wait_for()
    yield page
    assert not troubles
    page.context.close()


def point_at(page, x, y):
    """Move the mouse to a place on the map, and return what the page reads out."""
    page.locator("#plot").scroll_into_view_if_needed()
    frame = page.locator("#plot").bounding_box()
    west, east, south, north = page.evaluate(
        """(_, plot = Bokeh.documents[0].get_model_by_name("map")) =>
        [plot.x_range, plot.y_range].flatMap(range => [range.start, range.end])"""
    )
    page.mouse.move(
        frame["x"] + frame["width"] * (x - west) / (east - west),
        frame["y"] + frame["height"] * (north - y) / (north - south),
    )
    return page.inner_text("#readout")


def find(page, name):
    page.fill("#find", name)
    page.dispatch_event("#find", "change")
    page.wait_for_timeout(200)


def rows_of(page, selector):
    return page.eval_on_selector_all(
        f"{selector} tbody tr", "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def pressure_in(text):
    return float(re.search(r"peak pressure: ([\d.]+) kPa", text)[1])


@pytest.mark.parametrize("width", [1200, 375])
def test_the_map_shows_the_values_of_the_study(village, browser, width):
    folder, houses = village
    study = swme_petsc.load(folder / "study.h5")
    pressure, governing = study.quantile("max_pressure", 1) / 1000, study.worst_member("max_pressure")
    with opened(browser, folder / "report.html", width) as page:
        assert page.title() == HOSTILE and page.evaluate("document.documentElement.scrollWidth") <= width
        find(page, HARD[2])
        cells = np.argwhere(
            (pressure > 1)
            & (
                np.hypot(study.x - houses[HARD[2]].centroid.x, study.y[:, None] - houses[HARD[2]].centroid.y)
                < 90
            )
        )
        assert len(cells) > 30
        for row, column in cells[:: len(cells) // 6]:
            text = point_at(page, study.x[column], study.y[row])
            assert pressure_in(text) == pytest.approx(pressure[row, column], abs=0.051)
            assert f"kPa, from {study.member(int(governing[row, column])).name}\n" in text
        page.select_option("#scenario", label="300 years")
        page.select_option("#field", "max_h")
        page.locator("#map[data-shown='300 years/max_h']").wait_for()
        depth = max(study.map(k, "max_h")[row, column] for k in (9, 10))
        shown = re.search(r"peak depth: ([\d.]+) m", point_at(page, study.x[column] + 1, study.y[row]))[1]
        assert float(shown) == pytest.approx(depth, abs=0.0051)
        # A picture is drawn with 140 dots to an inch, and shown with 96, so its text keeps its size.
        scales = page.evaluate("[...document.images].map(image => image.width / image.naturalWidth)")
        assert len(scales) > 12 and min(scales) > 0.95 * 96 / 140


def test_names_stay_text_and_a_row_leads_to_its_house(village, browser):
    folder, houses = village
    with opened(browser, folder / "report.html") as page:
        assert all(name in page.inner_text("#places") for name in houses)
        page.locator("#places a[data-site]", has_text="onerror").click()
        page.wait_for_timeout(300)
        centre = houses[HOSTILE].centroid
        x, y = map(float, re.findall(r"[xy] = ([\d.]+)", page.inner_text("#readout")))
        assert centre.distance(shapely.Point(x, y)) < 1
        assert re.match(
            rf"{re.escape(HOSTILE)}: in the zone red, up to [\d.]+ kPa at its walls",
            page.inner_text("#readout"),
        )
        point_at(page, centre.x - 1, centre.y)
        point_at(page, centre.x, centre.y)
        page.locator(".bk-tooltip-row-value", has_text=HOSTILE).wait_for()
        assert page.title() == HOSTILE and not page.locator("img[src=x]").count()
        find(page, "nobody")
        assert "No building or gauge is called nobody" in page.inner_text("#readout")


def test_the_first_page_and_the_tables_agree_with_the_zones(village, browser, capsys):
    folder, houses = village
    zone_of = {}
    for variant in ("*bare", "dams_height=12", "1-10"):
        run("zones", folder / "study.h5", "-rules", RULES, "-members", variant, "-overwrite")
        _, _, shapes, (zones, *_) = pyogrio.raw.read("study_zones.gpkg")
        areas = {zone: shapely.union_all(shapely.from_wkb(shapes)[zones == zone]) for zone in ("red", "blue")}
        zone_of[variant] = {
            name: next((zone for zone, area in areas.items() if area.contains(house.centroid)), "none")
            for name, house in houses.items()
        }
    run("export", folder / "study.h5", "-walls", "-worst_member")
    worst = {
        row["wall"].lstrip("'"): row
        for row in csv.DictReader(Path("study_walls.csv").read_text().splitlines())
    }
    with opened(browser, folder / "report.html") as page:
        counts = {row[0]: row[1] for row in rows_of(page, "#answer")}
        for zone in ("red", "blue"):
            assert int(counts[zone]) == list(zone_of["1-10"].values()).count(zone) > 0
        assert re.search(r"catching dam\s+300 years, with dams\s+holds\s+0\s", page.inner_text("#answer"))
        rows = rows_of(page, "#places > .table:first-of-type")
        assert [row[2] for row in rows] == sorted((row[2] for row in rows), key=["red", "blue", "none"].index)
        for _, name, zone, governing, *figures in rows:
            assert (zone, governing) == (zone_of["1-10"][name], worst[name]["scenario"] or "–")
            largest = max(float(text.replace("\u202f", "")) for text in figures[: len(YEARS)])
            assert largest == pytest.approx(float(worst[name]["max_pressure_kpa"]), rel=6e-3, abs=1e-3)
        changed = {row[1]: row[2:4] for row in rows_of(page, "#variants") if row[1] in houses}
        pairs = {name: [zone_of["*bare"][name], zone_of["dams_height=12"][name]] for name in houses}
        assert changed and changed == {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
        text = page.inner_text("body")
        assert all(f"members, at {years} years" in text for years in YEARS) and "Weight" in text
        assert str(folder) not in page.content() and str(OPTIONS) not in page.content()


def test_the_printed_report_is_short_and_has_no_empty_page(village, browser):
    with opened(browser, village[0] / "report.html") as page:
        page.pdf(path="report.pdf", prefer_css_page_size=True)
    pages = pypdf.PdfReader("report.pdf").pages
    texts = [" ".join(page.extract_text().split()) for page in pages]
    assert len(pages) <= 20 and round(float(pages[0].mediabox.width)) == 595
    assert "What lies in each zone" in texts[0] and "What each dam does" in texts[0]
    assert "Close-up 1." in "".join(texts) and "Tiefgarage" in "".join(texts)
    assert all(len(text) > 900 or len(page.images) for page, text in zip(pages[:-1], texts, strict=False))


def test_a_large_region_is_coarse_but_loses_no_peak_and_keeps_its_detail_at_the_houses(
    village, browser, monkeypatch
):
    folder, houses = village
    monkeypatch.setattr(map_layers, "_LONGEST_SIDE", 70)
    monkeypatch.setattr(map_layers, "_TILE_SIDES", (8,))
    run("report", folder / "study.h5", "-members", "300 years with", "-output", "coarse.html")
    study = swme_petsc.load(folder / "study.h5")
    pressure = study.map(10, "max_pressure") / 1000
    with opened(browser, "coarse.html") as page:
        row, column = np.unravel_index(pressure.argmax(), pressure.shape)
        page.evaluate(
            "([x, y]) => { const plot = Bokeh.documents[0].get_model_by_name('map'); "
            "plot.x_range.setv({start: x - 99, end: x + 99}); plot.y_range.setv({start: y - 99, end: y + "
            "99}) }",
            [study.x[column], study.y[row]],
        )
        page.wait_for_timeout(200)
        text = point_at(page, study.x[column], study.y[row])
        assert "the worst of 4 by 4 cells" in text and pressure_in(text) == pytest.approx(
            pressure.max(), abs=0.051
        )
        find(page, LONG)
        west, _, _, north = houses[LONG].bounds
        text = point_at(page, west + 5, north + 5)
        cell = study.mesh.covering((west + 5, west + 6, north + 5, north + 6))
        assert "the worst of" not in text and pressure_in(text) == pytest.approx(
            pressure[cell].item(), abs=0.051
        )


def test_an_incomplete_study_says_so_on_every_map(browser):
    case = dict(options_file=OPTIONS / "mountain.opts", cell_size=20, output_interval=None)
    with warnings.catch_warnings(action="ignore"):
        study = swme_petsc.ensemble(**case, vary_bed_mu="values(0.2,0.3)", output="study.h5")
    with h5py.File("study.h5", "r+") as file:
        del file["members/2"]
    Path("rules.csv").write_text("zone,field,exceeds\nred,max_h,0.1\n")
    run("report", "study.h5", "-rules", "rules.csv", "-incomplete")
    study = swme_petsc.load("study.h5")
    zones = hazard_zones.find_zones(runs_of(study), read_rules(Path("rules.csv"), runs_of(study)), 0)
    assert "1 of 2 members are missing" in zones_figure(flow_view(study), zones).texts[0].get_text()
    with opened(browser, "study_report.html") as page:
        assert "1 of 2 members" in page.inner_text(".caveat") and "1 of 2 members" in page.inner_text(
            "#answer li"
        )


def test_smooth_zones_keep_each_cell_and_each_house(village):
    folder, houses = village
    found = {}
    for name, extra in (("stepped", []), ("smooth", ["-smooth"])):
        run("zones", folder / "study.h5", "-rules", RULES, "-output", f"{name}.gpkg", *extra)
        _, _, shapes, (zones, *_) = pyogrio.raw.read(f"{name}.gpkg")
        shapes = shapely.from_wkb(shapes)
        assert shapely.is_valid(shapes).all() and shapely.union_all(shapes).area == pytest.approx(
            shapely.area(shapes).sum()
        )
        found[name] = shapely.union_all(shapes[zones == "red"]), shapely.union_all(shapes)
    study, footprints = swme_petsc.load(folder / "study.h5"), list(houses.values())
    for stepped, smooth in zip(*found.values(), strict=True):
        inside = shapely.contains_xy(stepped, study.x, study.y[:, None])
        assert shapely.contains_xy(smooth, study.x, study.y[:, None])[inside].all()
        assert (
            shapely.area(shapely.difference(shapely.intersection(footprints, stepped), smooth)).max() < 1e-6
        )
        assert smooth.length < 0.95 * stepped.length and smooth.area == pytest.approx(stepped.area, rel=0.02)


@pytest.mark.parametrize("blur", [0.5, 2.5])
def test_smooth_outlines_of_random_zones_move_no_centre_to_another_zone(village, blur):
    mesh, random = swme_petsc.load(village[0] / "study.h5").mesh, np.random.default_rng(1)
    box = slice(0, 30), slice(0, 30)
    x, y = np.meshgrid(mesh.along(0, box[1]), mesh.along(1, box[0]))
    for _ in range(20):
        field = ndimage.gaussian_filter(random.normal(size=(30, 30)), blur)
        levels = np.digitize(field / field.std(), [0, 1]).astype(np.uint8)
        zones = hazard_zones.Zones(mesh, box, levels, dict(red="#ff0000", blue="#0000ff"), levels)
        found = np.zeros_like(levels)
        for name, polygon in smooth_polygons(zones, []):
            found[shapely.contains_xy(polygon, x, y)] = zones.level_of(name)
        assert (found == levels).all()


@pytest.mark.parametrize("min_area", [0, 800])
def test_zones_do_not_depend_on_their_tiles(village, monkeypatch, min_area):
    runs = runs_of(swme_petsc.load(village[0] / "study.h5"))
    whole = hazard_zones.find_zones(runs, rules := read_rules(RULES, runs), min_area)
    shapes = [shape for _, shape in whole.polygons()]
    monkeypatch.setattr(hazard_zones, "TILE_CELLS", 37**2)
    tiled = hazard_zones.find_zones(runs, rules, min_area)
    assert (tiled.levels == whole.levels).all()
    assert sorted(shape.area for _, shape in tiled.polygons()) == sorted(shapely.area(shapes))


def test_plot_zooms_and_subtracts_members(village, capsys):
    folder, houses = village
    study = swme_petsc.load(folder / "study.h5")
    view = flow_view(study, MapStyle(zoom=HARD[3].upper()))
    assert np.mean(np.reshape(view.extent, (2, 2)), axis=1) == pytest.approx(
        houses[HARD[3]].centroid.coords[0], abs=5
    )
    extent = 500600, 500900, 5000500, 5000800
    assert flow_view(study, MapStyle(extent=extent)).extent == pytest.approx(extent)
    run("plot", study.path, "-worst_member", "-field", "max_pressure", "-zoom", LONG)
    run("plot", study.path, "-kind", "difference", "-members", "*with", "-minus", "*bare")
    for words, message in (
        (["-quantile", 1, "-zoom", "Hause 17"], "no gauge, wall or dam is called 'Hause 17'; did you mean"),
        (["-quantile", 1, "-extent", "0,1,2,3"], "-extent: give west,east,south,north"),
        (["-members", "*with", "-minus", "nobody"], "-minus: 'nobody' picks no finished member"),
        (["-kind", "difference", "-members", "1"], "needs both sides"),
    ):
        run("plot", study.path, *words, "-overwrite", status=2)
        assert message in capsys.readouterr().err
