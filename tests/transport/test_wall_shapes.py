"""No wall leaks, an opening passes its share or is warned of, and each house keeps its own load."""

from pathlib import Path

import numpy as np
import pytest
import shapely.affinity
from helpers import LONG_SLOPE, figure, volumes, write_features
from shapely import LineString, Polygon, box

from swme_petsc.cli import main

SNOW = dict(moments=0, density=200, bed_friction="voellmy", voellmy_xi=2000)


def passed(solve, shapes, heights=30, **more):
    """Return the volume that gets past these walls, and the warnings."""
    if not isinstance(shapes, str):
        shapes = write_features(
            "walls.geojson", shapes, height=np.broadcast_to(heights, len(shapes)).tolist()
        )
    result = solve(**LONG_SLOPE | more, walls=shapes, sections=(290, 0, 290, 200))
    return abs(result.read("sections/volume")[-1, 0]), result.attributes["warnings"]


@pytest.mark.parametrize(
    "shapes",
    [
        [Polygon([(246, 0), (258, 0), (252.6, 200), (252.4, 200)])],
        [box(241, 0, 253, 102), box(252, 101.5, 264, 200)],
        [box(241, 0, 252, 102), box(252, 102, 264, 200)],
        "30 * (abs(x - 252 - 0.1 * (y - 100)) < 0.2)",
    ],
    ids=["tapering", "staggered", "corner to corner", "formula"],
)
def test_no_wall_leaks(solve, shapes):
    assert passed(solve, shapes)[0] == 0


def test_a_notch_of_two_cells_passes_its_share(solve):
    notch = [box(250, 0, 260, 95), box(250, 95, 260, 105), box(250, 105, 260, 200)]
    coarse, fine = (passed(solve, notch, (30, 0.5, 30), cell_size=size)[0] for size in (5, 2.5))
    assert figure("notch", coarse / fine) == pytest.approx(1, abs=0.2) and fine > 2000


@pytest.mark.parametrize(
    "shapes",
    [
        [LineString([(255, 0), (255, 98.5)]), LineString([(255, 101.5), (255, 200)])],
        [
            Polygon([(240, 0), (270, 0), (270, 113), (240, 83)]),
            Polygon([(240, 200), (270, 200), (270, 117), (240, 87)]),
        ],
        "30 * (250 < x < 260) * (abs(y - 101) > 1.5)",
    ],
    ids=["gap", "lane", "formula"],
)
def test_an_opening_that_the_grid_cannot_show_is_warned_of(solve, shapes):
    assert "the grid cannot show an opening" in passed(solve, shapes)[1]


def test_a_low_house_between_taller_ones_keeps_its_load_and_its_zone(solve, capsys):
    row, loads = [box(250, 80, 260, 95), box(250, 95, 260, 105), box(250, 105, 260, 120)], {}
    Path("rules.csv").write_text("zone,field,exceeds\nred,max_pressure,3000\n")
    for height in (20, 19.9, 6):
        houses = write_features(
            "row.geojson", row, name=["south", "middle", "north"], height=[20, height, 20]
        )
        result = solve(**LONG_SLOPE, walls=houses)
        loads[height] = result.read("walls/max_force")
        assert main(["zones", str(result.path), "-rules", "rules.csv"]) == 0
        assert "'middle' lies in 'red'" in capsys.readouterr().out
    assert loads[19.9] == pytest.approx(loads[20], rel=1e-9) and 0.3 < loads[6][1] / loads[20][1] < 1
    assert "went over: 'middle'" in result.attributes["warnings"]


def test_a_house_that_is_hidden_within_another_has_its_zone(solve, capsys):
    shapes = [box(250, 70, 290, 130), box(262, 92, 278, 108)]
    houses = write_features("houses.geojson", shapes, name=["hall", "office"], height=[30, 20])
    result = solve(**LONG_SLOPE, walls=houses)
    Path("rules.csv").write_text("zone,field,exceeds\nred,max_pressure,3000\n")
    assert main(["zones", str(result.path), "-rules", "rules.csv"]) == 0
    assert "'office' lies in 'red'" in capsys.readouterr().out
    assert "hidden within others" in result.attributes["warnings"]


@pytest.mark.parametrize("foot", [200, 202, 206])
def test_a_wall_below_a_cliff_stops_nothing_on_top_of_it(solve, foot):
    cliff = dict(
        domain=(0, 400, 0, 40), cell_size=5, elevation="0.2 * (400 - x) + 20 * (x < 200)", bed_mu=0.1
    )
    cliff |= dict(initial_h="120 < x < 160", bc_south="wall", bc_north="wall", end_time=120)
    result = solve(**SNOW, **cliff, walls=f"5 * ({foot} < x < {foot + 10})")
    assert volumes(result)[-1][:, result.x < 195].sum() < 0.01 * result.attributes["initial_mass"]
    assert result.read("walls/max_force")[0] < 3e6 and "did not reach" not in result.attributes["events"]


@pytest.mark.parametrize("face", [150, 146])
def test_a_deposit_at_a_wall_comes_to_rest(solve, face):
    slide = dict(domain=(0, 200, 0, 20), cell_size=5, elevation="-0.5 * x", initial_h="0.2 * (20 < x < 40)")
    slide |= dict(bed_mu=0.3, bc_south="wall", bc_north="wall", end_time=1000, stop_at_rest=True)
    assert solve(**SNOW, **slide, walls=f"30 * ({face} < x < {face + 12})").time[-1] < 200


@pytest.mark.parametrize("form", ["normal", "vertical"])
def test_the_depth_at_a_wall_is_vertical(solve, form):
    layer = dict(domain=(0, 100, 0, 40), cell_size=2, elevation="-0.75 * x", initial_h="2 * (x < 60)")
    table = solve(
        **SNOW, **layer, bed_mu=3, end_time=0.01, hydrostatic=form, walls="2 * (60 < x < 70)"
    ).table("walls")
    assert (table["max_depth"][0], table["max_overflow"][0]) == pytest.approx((2.5, 0.5), abs=0.01)


def test_a_wall_from_a_formula_has_a_height(solve):
    result = solve(**LONG_SLOPE, walls="2 * (abs(x - 255) < 5)")
    assert "no height" not in result.attributes["events"] and "went over" in result.attributes["warnings"]


STREAM = dict(domain=(0, 200), da_grid_x=400, moments=0, density=300, initial_h=4, end_time=20)


@pytest.mark.parametrize("height", [0.25, 0.5, 1, 2])
def test_a_low_wall_bears_the_stagnation_pressure(solve, height):
    inflow = dict(initial_u=20, bc_left="inflow", left_discharge=80, left_depth=4)
    result = solve(**STREAM, **inflow, walls=f"{height} * (abs(x - 100) < 4)")
    assert 0.6 < figure("drag factor", result.read("walls/force_x")[-1, 0] / (150 * 20**2 * height)) < 1.1


def test_the_pressure_at_a_wall_is_that_at_its_foot_and_is_exported_in_kpa(solve):
    result = solve(**STREAM, bc_left="wall", bc_right="wall", walls="9 * (abs(x - 100) < 4)")
    assert result.read("walls/max_pressure")[0] == pytest.approx(300 * 9.81 * 4)
    assert "a pressure of up to 11.8 kPa" in result.attributes["events"]
    assert main(["export", str(result.path), "-walls", "-peaks", "-output", "loads.csv"]) == 0
    headings, row = (line.split(",") for line in Path("loads.csv").read_text().splitlines())
    assert headings[-3:] == ["scenario", "return_period", "max_pressure_kpa"]
    assert float(row[-1]) == pytest.approx(11.772)


def test_random_villages_let_nothing_through_a_closed_row(solve):
    """Houses of any size and angle that overlap one another make a closed row across the slope."""
    random = np.random.default_rng(3)
    centres = np.column_stack([250 + random.uniform(-2, 2, 68), np.arange(68) * 3.0])
    houses = [
        shapely.affinity.rotate(box(x - size, y - 3, x + size, y + 3), random.uniform(0, 180))
        for (x, y), size in zip(centres, random.uniform(3, 6, 68), strict=True)
    ]
    assert passed(solve, houses, random.uniform(30, 50, 68))[0] == 0
