"""A basin keeps its geometric volume, a higher dam passes less, and each dam gets one verdict."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import ALL_SIDES, LONG_SLOPE, figure, laws, mass_error, volumes, write_features

from swme_petsc import InputError, make_case

CLOSED = dict.fromkeys(ALL_SIDES, "wall")
WATER = dict(moments=0, density=1000, bed_friction="manning", manning_n=0.03)
SIDE = np.tan(np.radians(34))
# Each valley falls by 0.2, and has this height at the distance d from its thalweg. With the depth D at the
# dam, its section has the area A(D). The pool holds the integral of A over 0.2, less what the dam's side
# takes.
VALLEYS = {
    "V": ("0.6 * {d}", lambda depth: depth**3 / (3 * 0.6)),
    "U": ("0.015 * {d}^2", lambda depth: 8 / 15 * depth**2.5 / 0.015**0.5),
    "flat": ("0.8 * max({d} - 10, 0)", lambda depth: 10 * depth**2 + depth**3 / (3 * 0.8)),
}


def filled_basin(solve, shape, degrees=0, **more):
    """Feed a basin 1.5 times what it holds, and return the result with the geometric volume."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    down, across = f"({cos} * x + {sin} * y)", f"abs({cos} * y - {sin} * x)"
    flank, integral = VALLEYS[shape]
    exact = integral(20) / 0.2 * SIDE / (0.2 + SIDE)
    Path("q.csv").write_text(f"time [s],discharge [m3/s]\n0,{exact / 200}\n300,{exact / 200}\n301,0\n700,0\n")
    options = dict(
        elevation=f"-0.2 * {down} + {flank.format(d=across)}",
        domain=(-100, 100, -100, 100),
        cell_size=2.5,
        dams=(50 * cos + 60 * sin, 50 * sin - 60 * cos, 50 * cos - 60 * sin, 50 * sin + 60 * cos),
        dams_crest=10,
        inflow_area=f"(abs({down} + 65) < 8) * ({across} < 8)",
        inflow_discharge="q.csv",
        hydrostatic="vertical",
        end_time=700,
    )
    return solve(**WATER | options | more), exact


@pytest.mark.parametrize(("shape", "degrees"), [("V", 0), ("V", 30), ("U", 0), ("U", 45), ("flat", 70)])
def test_a_basin_keeps_its_geometric_volume(solve, shape, degrees):
    result, exact = filled_basin(solve, shape, degrees)
    dam = {name: values[0] for name, values in result.table("dams").items()}
    shares = np.array([dam["retained_volume"], dam["storage"]]) / exact
    assert figure(f"basin {shape} at {degrees}", shares) == pytest.approx(1, abs=0.03)
    assert dam["volume_over"] == pytest.approx(result.attributes["added_mass"] - exact, abs=0.04 * exact)
    assert mass_error(result) < 1e-12 and dam["least_freeboard"] < 0


def test_a_pool_that_is_overstated_gets_no_verdict(solve):
    results = [
        filled_basin(solve, "V", hydrostatic=form, inflow_discharge_factor=0.75, cell_size=4)[0]
        for form in ("normal", "vertical")
    ]
    normal, vertical = (result.attributes for result in results)
    assert "cannot be judged" in normal["events"] and "-hydrostatic vertical" in normal["warnings"]
    assert "went over 'dam'" in vertical["events"]


def test_the_storage_and_the_fill_of_a_ring_are_those_of_its_shape(solve):
    ring = write_features("ring.geojson", [shapely.Point(0, 0).buffer(40, 64).exterior])
    flat = dict(moments=0, elevation="5", density=300, domain=(-60, 60, -60, 60), cell_size=1, end_time=0)
    table = solve(**flat, dams=ring, dams_height=6, dams_slope=45, dams_width=2).table("dams")
    assert table["storage"][0] == pytest.approx(np.pi * 6 * (39**2 + 39 * 33 + 33**2) / 3, rel=0.01)
    assert table["fill"][0] == pytest.approx(2 * np.pi * 40 * 6 * (2 + 6), rel=0.01)


CATCHING = dict(
    moments=0,
    domain=(0, 800, 0, 200),
    elevation="0.6 * max(400 - x, 0) + 0.1 * (800 - x)",
    initial_h="2 * (40 < x < 140) * (abs(y - 100) < 40)",
    bed_friction="voellmy",
    bed_mu=0.155,
    voellmy_xi=2000,
    density=200,
    bc_left="wall",
    bc_south="wall",
    bc_north="wall",
    end_time=60,
    dams=(471, 0, 471, 200),
)


@pytest.mark.parametrize(("form", "slope"), [("normal", 60), ("vertical", 60), ("vertical", 34)])
def test_a_higher_dam_never_passes_more(solve, form, slope):
    passed = [
        solve(**CATCHING, cell_size=5, hydrostatic=form, dams_slope=slope, dams_height=height).read(
            "dams/volume_over"
        )[0]
        for height in (0, 1, 3, 5, 5.1, 5.5, 8, 12.9, 13.1, 14, 20, 30)
    ]
    assert (np.diff(figure("passed", passed)) <= 0).all() and passed[-1] < 0.2 * passed[0]


@pytest.mark.parametrize("form", ["normal", "vertical"])
def test_a_dam_passes_the_same_volume_on_finer_cells(solve, form):
    results = [
        solve(**CATCHING, cell_size=size, hydrostatic=form, dams_slope=60, dams_height=12.9)
        for size in (5, 4, 2.5)
    ]
    shares = [result.read("dams/volume_over")[0] / result.attributes["initial_mass"] for result in results]
    assert np.ptp(figure("shares", shares)) < 0.07


@pytest.mark.parametrize("size", [2, 10])
@pytest.mark.parametrize(("plane", "sides"), [(20, 34), (25, 18), (38, 34), (45, 80)])
@pytest.mark.parametrize("line", [(50, 101, 250, 101), (151, 20, 151, 180), (60, 30, 140, 90, 240, 170)])
def test_no_dam_is_higher_than_it_was_asked_to_be(size, plane, sides, line):
    fall = np.tan(np.radians(plane))
    ground = dict(domain=(0, 300, 0, 200), cell_size=size, elevation=f"{-fall} * x", moments=0, density=300)
    case = make_case(**ground, dams=line, dams_height=4, dams_slope=sides)
    centres = case.mesh.centres(case.mesh.whole)
    added = case.ground_height(case.mesh.whole) + fall * centres["x"]
    # A cell that the line touches gets the height of the crest, and its centre may lie a little downhill.
    assert 3 < added.max() <= 4 + fall * size * 0.71 + 1e-9 and added.min() > -1e-9


ROUGH = "8 * sin(x / 9) * cos(y / 7) + 0.004 * ((x - 50)^2 + (y - 50)^2) + 3 * (x > 70)"


@pytest.mark.parametrize(
    ("form", "lake"), [("normal", "max(0, 6 - z) / cos_theta"), ("vertical", "max(0, 6 - z) * cos_theta")]
)
@pytest.mark.parametrize(
    "more",
    [
        dict(moments=0),
        laws(2, "slip", "newtonian"),
        dict(moments=0, dams=(20, 0, 30, 100), dams_height=4, dams_slope=70),
        dict(moments=0, walls="40 * (abs(x - 40 - 0.3 * y) < 5)"),
        dict(
            moments=0,
            domain=(0, 100),
            elevation="8 * sin(x / 9) + 3 * (x > 70)",
            bc_south=None,
            bc_north=None,
        ),
    ],
    ids=["plain", "moments", "dam", "wall", "profile"],
)
def test_a_lake_stays_at_rest_under_both_forms(solve, form, lake, more):
    pond = dict(domain=(0, 100, 0, 100), cell_size=2.5, elevation=ROUGH, density=1000, **CLOSED)
    result = solve(**pond | more, hydrostatic=form, initial_h=lake, end_time=20)
    assert result.h[0].max() > 5 and result.attributes["top_speed"] < 1e-11


def test_a_disturbed_lake_in_vertical_columns_loses_energy_and_ends_level(solve):
    pond = dict(
        domain=(0, 100, 0, 100), cell_size=2.5, elevation="0.6 * sqrt((x - 50)^2 + (y - 50)^2)", **CLOSED
    )
    result = solve(
        **WATER | pond,
        hydrostatic="vertical",
        initial_h="max(0, 20 + 0.2 * (x - 50) - z) * cos_theta",
        end_time=600,
        output_interval=10,
    )
    z, column = result.read("elevation"), result.h / result.read("cos_theta")
    heads = 9.81 * (z + column / 2) + (result.u_mean**2 + result.v_mean**2) / 2
    assert (np.diff((volumes(result) * heads).sum(axis=(1, 2))) < 0).all()
    level = (3 * volumes(result)[0].sum() * 0.6**2 / np.pi) ** (1 / 3)
    assert (z + column[-1])[column[-1] > 1] == pytest.approx(level, abs=0.15)


@pytest.mark.parametrize(
    "more", [{}, dict(tracer_red="x < 60"), dict(in_plane_stress=True)], ids=["plain", "tracer", "in-plane"]
)
def test_vertical_columns_slide_down_a_plane_with_any_physics(solve, more):
    """The pressure is an inner force, so the centre of mass moves as under the other form."""
    slide = laws(2, "slip", "newtonian") | dict(
        domain=(0, 200), cell_size=0.5, elevation="-0.3 * x", density=1000
    )
    slide |= dict(initial_h="1 + 0 * x", end_time=2) | more
    normal, vertical = (solve(**slide, hydrostatic=form) for form in ("normal", "vertical"))
    assert vertical.u_mean[-1][150:250] == pytest.approx(normal.u_mean[-1][150:250], rel=1e-3)
    assert vertical.u_mean[-1][200] > 1 and mass_error(vertical) < 1e-12


def test_the_freeboard_is_a_vertical_height(solve):
    layer = dict(domain=(0, 100, 0, 40), cell_size=2, elevation="-0.75 * x", moments=0, density=200)
    layer |= dict(initial_h="2 * (x < 60)", bed_friction="voellmy", bed_mu=2, voellmy_xi=2000, end_time=1)
    result = solve(**layer, dams=(61, 0, 61, 40), dams_crest=-42, dams_slope=90)
    on_dam = result.read("elevation") > -0.75 * result.x + 1e-9
    surface = result.read("elevation") + result.read("max_h") / result.read("cos_theta")
    surface = surface[on_dam & (result.read("max_h") > 0.1)]
    assert result.read("dams/least_freeboard")[0] == pytest.approx(-42 - surface.max(), abs=1e-9)


@pytest.mark.parametrize("height", [3, 5.8, 6.1, 12])
def test_a_steep_deflecting_dam_gets_one_verdict(solve, height):
    flow = dict(initial_h="2 * (20 < x < 100) * (abs(y - 100) < 30)", end_time=20, front_depth=0.1)
    result = solve(**LONG_SLOPE | flow, dams=(60, 61, 200, 70), dams_slope=80, dams_height=height)
    events, warnings, table = result.attributes["events"], result.attributes["warnings"], result.table("dams")
    assert events.count("'dam'") == 1 and warnings.count("'dam'") <= 1 and not result.table("walls")
    assert ("held" in events) == ("'dam'" not in warnings)
    assert table["volume_over"][0] < 0.01 or table["least_freeboard"][0] <= 0


def test_the_parts_of_a_crest_may_come_in_any_order_and_direction(solve):
    south, middle, north = (251, 0), (251, 100), (251, 200)
    lines = [shapely.LineString([south, north])] + [
        shapely.MultiLineString(parts)
        for parts in ([(middle, north), (south, middle)], [(middle, south), (middle, north)])
    ]
    passed = [
        solve(**LONG_SLOPE, dams=write_features("dam.geojson", [line], height=[6])).read("dams/volume_over")[
            0
        ]
        for line in lines
    ]
    assert passed == pytest.approx([passed[0]] * 3, rel=1e-9) and passed[0] > 20000


def test_what_passes_beside_a_short_dam_is_counted(solve):
    result = solve(**LONG_SLOPE, dams=(251, 70, 251, 130), dams_height=30, sections=(251, 0, 251, 200))
    table = result.table("dams")
    crossed = abs(result.read("sections/volume")[-1, 0])
    assert table["volume_over"][0] + table["volume_round"][0] == pytest.approx(crossed, rel=1e-3)
    assert table["volume_round"][0] > 0.5 * crossed and "beside its ends" in result.attributes["events"]


LINE = shapely.LineString([(251, 0, 16), (251, 200, 16)])


@pytest.mark.parametrize(
    ("columns", "more"),
    [({"height": [20]}, dict(dams_unit="ft")), ({"height (ft)": [20]}, {}), ({"height": ["20 ft"]}, {})],
)
def test_the_height_of_a_dam_may_be_in_feet(columns, more):
    case = make_case(**LONG_SLOPE, **more, dams=write_features("dam.geojson", [LINE], **columns))
    assert case.dams.dams[0].height == pytest.approx(6.096) and not case.warnings


def test_doubtful_crests_are_named():
    case = make_case(**LONG_SLOPE, dams=write_features("dam.geojson", [LINE], height=[0], crest=[30]))
    assert "have the height 0, and are not built" in case.warnings[0]

    stray = shapely.LineString([(251, 0), (251, 200), (600000, 5200000)])
    case = make_case(**LONG_SLOPE, dams=write_features("dam.geojson", [stray], height=[6]))
    assert "5200000" in case.warnings[0] and len(case.dams.dams[0].parts[0]) < 1000

    gap = shapely.LineString([(251, 0, 55), (251, 80, 55), (251, 100, 0), (251, 120, 55), (251, 200, 55)])
    with pytest.raises(InputError, match="x = 251, y = 100 of the dam '1' has z = 0"):
        make_case(**LONG_SLOPE, dams=write_features("dam.geojson", [gap]))
