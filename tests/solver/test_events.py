"""Series, sources, later and secondary releases, gauges, sections, and the runout along a path."""

import csv
import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import (
    ALL_SIDES,
    ENVIRONMENT,
    OPTIONS,
    WALLS,
    assert_same_result,
    cli,
    command,
    figure,
    laws,
    mass_error,
)

from swme_petsc import InputError, load, make_case
from swme_petsc.cli import main

G = 9.81
CHANNEL = dict(domain=(0, 100), da_grid_x=100, **laws(0, "voellmy"))
SOURCE = CHANNEL | WALLS | dict(inflow_area="40 < x < 50", end_time=50)
HILL = laws(0, "voellmy") | dict(elevation="0.7 * max(300 - x, 0) + y^2 / 3000", domain=(0, 700, -150, 150))
HILL |= dict(cell_size=10, density=200, end_time=100, stop_at_rest=True, front_depth=0.05)
SLAB = "1.0 * (20 < x < 80) * (abs(y) < 40)"


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize(
    ("discharge", "volume"),
    [
        (0.01, 0.5),
        ("0.1 * exp(-((t - 20) / 2)^2)", 0.2 * np.sqrt(np.pi)),
        ("100 * (33.3 < t < 33.301)", 0.1),
        ("max(0, 1 - abs(t - 11 * pi) / 0.05)", 0.05),
        ("time (min);Q (l/s)\n0,5;100\n0,55;300\n0,55;0\n", 0.6),
    ],
)
@pytest.mark.parametrize("through", ["inflow", "left"])
def test_a_dry_domain_gets_the_exact_integral(solve, discharge, volume, through):
    if "\n" in str(discharge):
        Path("q.csv").write_text(discharge)
        discharge = "q.csv"
    way_in = (
        dict(inflow_discharge=discharge)
        if through == "inflow"
        else dict(inflow_area=None, bc_left="inflow", left_discharge=discharge)
    )
    result = solve(**SOURCE | way_in)
    facts = result.attributes
    assert facts["final_mass"] == pytest.approx(volume, rel=1e-9) and mass_error(result) < 1e-12
    assert facts["added_mass" if through == "inflow" else "net_inflow"] == pytest.approx(volume, rel=1e-9)
    assert not facts["warnings"]


@pytest.mark.parametrize("label", ["Q100 (l/s)", "HQ_30 [l/s]", "HQ 100 (dm³/s)", "Q100 lps", "Q100 dm3/s"])
def test_a_design_flood_keeps_its_unit(label):
    Path("q.csv").write_text(f"time (min);low (m3/s);{label}\n0;0;0\n1;1;2000\n")
    name = re.split(r" (?=\D)", label)[0]
    case = make_case(**SOURCE, inflow_discharge="q.csv", inflow_discharge_columns=f"time,{name}")
    assert case.series["inflow_discharge"].integral(0, 60) == pytest.approx(60)


@pytest.mark.parametrize("discharge", [0.01, "0.0004 * t", "q.csv"])
def test_a_factor_scales_a_series_and_a_restart_knows_it(solve, discharge):
    Path("q.csv").write_text("time (s),Q (m2/s)\n0,0\n25,0.02\n50,0\n")
    case = SOURCE | dict(inflow_discharge=discharge, output="a.h5")
    result = solve(**case, inflow_discharge_factor=3)
    assert result.attributes["final_mass"] == pytest.approx(1.5) and not result.attributes["warnings"]
    with pytest.raises(InputError, match=r"-inflow_discharge was .*times 3"):
        solve(**case, restart=True, overwrite=False)


def test_a_steady_inflow_reaches_the_uniform_depth(solve):
    result = solve(
        **CHANNEL | dict(slope=28, domain=(0, 400), da_grid_x=400, bc_left="wall", end_time=300),
        inflow_area="10 < x < 20",
        inflow_discharge="2 * (t > 50)",
        sections=300.2,
    )
    angle = np.radians(28)  # On a steeper slope, roll waves would grow.
    exact = (2**2 / (500 * (np.sin(angle) - np.cos(angle) * np.tan(np.radians(25))))) ** (1 / 3)
    assert figure("error of the depth", abs(result.h[-1, 300] / exact - 1)) < 1e-10
    assert result.read("sections/discharge")[-1, 0] == pytest.approx(2, rel=1e-6)
    assert result.attributes["max_depth"] < 3 * exact and 370 < result.attributes["runout"] < 385


def test_material_brings_its_momentum_down_the_steepest_slope(solve):
    plane = dict(
        elevation="-1e-9 * (3 * x + 4 * y)", domain=(0, 1, 0, 1), cell_size=0.25, bed_angle=0, voellmy_xi=1e30
    )
    sides = dict.fromkeys(ALL_SIDES, "periodic")
    result = solve(
        **laws(0, "voellmy") | plane | sides, inflow_area=1, inflow_discharge=0.1, inflow_speed=5, end_time=1
    )
    for name, value in dict(h=0.1, u_mean=3, v_mean=4).items():
        np.testing.assert_allclose(result.read(name, -1), value, rtol=1e-6)


def test_a_depth_series_is_followed(solve):
    Path("h.csv").write_text("t,depth (cm)\n0,0\n20,0\n21,50\n")
    result = solve(
        **CHANNEL | dict(bed_angle=0), bc_left="depth", left_depth="h.csv", end_time=25, gauges=0.5
    )
    time, h = result.read("gauges/time"), result.read("gauges/h")[:, 0]
    assert not h[time <= 20].any() and h[-1] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0\n5,1\n4,0\n", "q.csv, line 3: the time falls"),
        ("t,q\n0,0\n5,-1\n", "q.csv, line 3: the discharge -1 is negative"),
        ("t,Q100 (1000 m3/s)\n0,0\n5,1\n", "line 1: the unit of .* is unknown"),
        ("t,Q 100 lps\n0,0\n5,1\n", "line 1: the unit of .* is unknown"),
        ("t,q (gal/min)\n0,0\n5,1\n", "line 1: the unit of .* is unknown"),
    ],
)
def test_bad_tables(text, message):
    Path("q.csv").write_text(text)
    with pytest.raises(InputError, match=f"-inflow_discharge: .*{message}"):
        make_case(**SOURCE, inflow_discharge="q.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(inflow_discharge="1 - t"), "the discharge is -.* at t = 1"),
        (dict(), "-inflow_area needs -inflow_discharge"),
        (dict(inflow_discharge=1, inflow_area="x > 200"), "0 at every cell centre"),
        (dict(inflow_discharge=1, gauges="5,200"), "the gauge '2' at x = 200 lies outside"),
    ],
)
def test_refusals(solve, options, message):
    with pytest.raises(InputError, match=message):
        solve(**SOURCE | options)


def test_a_later_release_is_the_same_flow_later(solve):
    now, later = (
        solve(**HILL | dict(end_time=60 + t), initial_h=SLAB, release_time=t or None) for t in (0, 30)
    )
    assert later.attributes["initial_mass"] == 0 and later.time[-1] == 90
    assert later.attributes["added_mass"] == pytest.approx(now.attributes["initial_mass"], rel=1e-14)
    np.testing.assert_allclose(later.read("max_h"), now.read("max_h"), atol=1e-6)
    assert later.attributes["runout"] == pytest.approx(now.attributes["runout"])
    assert later.attributes["events"] == "release   entered at t = 30"
    assert later.attributes["warnings"] == now.attributes["warnings"]


def test_polygons_keep_their_own_times(solve):
    def slab(south, time):
        ring = [[213, south], [247, south], [247, south + 33], [213, south + 33], [213, south]]
        return dict(
            type="Feature",
            geometry=dict(type="Polygon", coordinates=[ring]),
            properties=dict(thickness=1, release_time=time),
        )

    Path("a.geojson").write_text(
        json.dumps(dict(type="FeatureCollection", features=[slab(-77, 0), slab(4, 2.5), slab(71, 500)]))
    )
    case = HILL | dict(end_time=3, initial_h="a.geojson", release_time="a.geojson")
    facts = solve(**case).attributes
    assert "due at t = 500 never enters" in facts["warnings"]
    assert facts["events"].splitlines() == [
        "release   entered at t = 2.5",
        "release   never entered: due at t = 500",
    ]

    Path("a.geojson").write_text(
        json.dumps(dict(type="FeatureCollection", features=[slab(-32, 0), slab(1, 2.5), slab(34, 0)]))
    )
    assert solve(**case, initial_h_feature=2).attributes["initial_mass"] == 0


def test_a_gauge_in_ritters_dam_break(solve):
    result = solve("dam_break", gauges="0.777,-1.3", gauge_interval=0.1, da_grid_x=2000)
    time = result.read("gauges/time")
    np.testing.assert_allclose(time, np.arange(21) / 10)
    rate, wave = np.array([0.777, -1.3]) / time[6:, None], np.sqrt(G)
    errors = [
        result.read("gauges/h")[6:] - (2 * wave - rate) ** 2 / (9 * G),
        result.read("gauges/u_mean")[6:] / (2 / 3 * (wave + rate)) - 1,
    ]
    assert (
        figure("errors of the depth and the speed", abs(np.array(errors)).max(axis=(1, 2))) < [0.005, 0.025]
    ).all()
    np.testing.assert_allclose(result.read("gauges/pressure"), 1000 * result.read("gauges/u_mean") ** 2)
    np.testing.assert_array_equal(result.h, solve("dam_break", da_grid_x=2000).h)


def test_a_closed_section_counts_what_the_inside_gained(solve):
    import shapely

    ring = [
        [205, -95],
        [395, -95],
        [495, 5],
        [300, 133],
        [205, 5],
        [205, -95],
    ]  # Partly through cell centres.
    Path("ring.geojson").write_text(json.dumps(dict(type="Polygon", coordinates=[ring])))
    result = solve(**HILL | dict(end_time=35), initial_h=SLAB, sections="ring.geojson")
    inside = shapely.contains_xy(shapely.Polygon(ring), result.x - 1e-6, result.y[:, None] - 0.618e-6)
    gained = (100 * result.h[-1] / result.read("cos_theta"))[inside].sum()
    assert gained > 1000 and result.read("sections/volume")[-1, 0] == pytest.approx(gained, rel=1e-12)


def test_all_events_on_any_ranks_and_after_a_kill(solve):
    import subprocess
    import time

    Path("gauges.csv").write_text('name;x;y\n"=1+1";150,5;0\nBrücke;300;-149\n')
    whole = solve(
        **HILL | dict(moments=2, slip_ratio=0.5, end_time=40),
        initial_h=SLAB,
        release_time="5 * (y > 0)",
        secondary_h="0.5 * (180 < x < 220) + 0.5 * (x > 650) * (y > 100)",
        inflow_area="(100 < x < 120) * (abs(y) < 20)",
        inflow_discharge="50 * (2 < t < 9)",
        inflow_speed=3,
        gauges="gauges.csv",
        sections="250,-150,260,150",
    )
    events = whole.attributes["events"].splitlines()
    assert "entered at t = " in events[1] and "never entered" in events[2] and mass_error(whole) < 1e-12
    assert len(whole.read("gauges/time")) == whole.steps + 1 and whole.read("sections/volume")[-1, 0] > 1000
    Path("again.opts").write_text(whole.attributes["options"])
    words = ["-options_file", "again.opts", "-restart"]
    cli(*words, "-max_steps", 17, ranks=3, status=3)
    with subprocess.Popen(
        command(*words, "-checkpoint_interval", 0.001), env=ENVIRONMENT, stdout=subprocess.DEVNULL
    ) as job:
        while job.poll() is None and load("again.h5").steps < 40:
            time.sleep(0.005)
        job.kill()
    assert not load("again.h5").complete
    cli(*words, ranks=2)
    assert_same_result(whole.path, "again.h5")
    assert whole.to_xarray("gauges").beta.dims == ("time", "name", "moment")
    for group in ("gauges", "sections"):
        assert main(["export", "again.h5", f"-{group}"]) == main(["plot", "again.h5", "-kind", group]) == 0
    assert main(["plot", "again.h5", "-gauge", "Brücke", "-output", "one.png"]) == 0
    last = rows_of("again_gauges.csv")[-2]
    assert last["name"] == "'=1+1" and float(last["alpha2"]) == whole.read("gauges/alpha")[-1, 0, 1]
    assert float(rows_of("again_sections.csv")[-1]["volume"]) == whole.read("sections/volume")[-1, 0]


def test_readings_at_an_interval_survive_a_restart(solve):
    setting = SOURCE | dict(inflow_discharge=0.2, gauges=51, sections=52, gauge_interval=0.01, end_time=20)
    for _ in range(3):
        solve(**setting, output="parts.h5", restart=True, max_steps=3)
    assert_same_result(solve(**setting).path, solve(**setting, output="parts.h5", restart=True).path)
    assert len(load("parts.h5").read("sections/time")) == 2001


def test_the_runout_along_a_path(solve, capsys):
    result = solve(**HILL, initial_h=SLAB, output="a.h5")
    with h5py.File("a.h5", "r+") as file:  # 1 kPa reaches x = 395 on the line, and further beside it.
        file["max_h"][:] = 1.0
        file["max_pressure"][:] = 5 * (600 - result.x) + 2000 * (result.y[:, None] > 100)
    Path("line.csv").write_text("x,y\n650,5\n300,5\n5,5\n")
    assert main(["path", "a.h5", "a.h5", "line.csv", "-pressure", "1000"]) == 0
    (line, _) = [line for line in capsys.readouterr().out.splitlines() if line.startswith("a.h5")]
    drop = 0.7 * 295
    assert list(map(float, line.split()[1:])) == pytest.approx(
        [390, drop, np.degrees(np.arctan(drop / 390)), 395, 5], abs=0.01
    )
    assert float(rows_of("a_path.csv")[0]["max_pressure"]) == 5 * 595 and Path("a_path.png").exists()
    assert main(["path", "a.h5", "line.csv", "-pressure", "1000", "-corridor", "140", "-overwrite"]) == 0
    assert "lower bound" in capsys.readouterr().err
    solve(OPTIONS / "avalanche.opts", da_grid_x=200, output="b.h5")
    assert main(["path", "b.h5"]) == 0 and main(["path", "b.h5", "line.csv"]) == 2


@pytest.mark.parametrize("other", [dict(inflow_area="10 < x < 15", inflow_discharge=1), dict()])
def test_the_runout_does_not_jump_to_a_flow_that_it_never_met(solve, other):
    second = "" if other else " + 0.2 * (10 < x < 15)"
    result = solve(
        **CHANNEL | other | dict(bed_angle=0), initial_h="0.5 * (50 < x < 55)" + second, end_time=1
    )
    assert 0 < result.attributes["runout"] <= 2 * np.sqrt(G * 0.5)
