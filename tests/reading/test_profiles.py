"""Profile files and surveyed terrain."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from helpers import field_at
from hypothesis import given, settings
from hypothesis import strategies as st

from swme_petsc import InputError, make_case

CLEAN = "x,bed\n0,1.5\n0.5,-2.25\n1,3\n"
SAVED_AS = {
    "clean": CLEAN,
    "no header": CLEAN[6:],
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "German Excel": "sep=;\nHöhenprofil;\n;\nx;Höhe\n0;1,5\n0,5;–2,25\n;\n1;3\n".encode("cp1252"),
    "spaces and decimal commas": "0 1,5\n0,5   -2,25\n1\xa03\n",
    "quoted": '"x","bed"\n"0","1,5"\n"0,5","-2,25"\n"1","3"\n',
    "title, units and blank rows": "Survey of 2024\n\nx,bed\nm,m\n\n0, 1.5\n0.5, −2.25\n\n1, 3\n",
    "extra columns": "id,note,bed,x\n1,top,1.5,0\n2,,-2.25,0.5\n3,toe,3,1\n",
    "spaces and units": "x [m] h [m] b [m]\n0 7 1.5\n0.5 7 -2.25\n1 7 3\n",
    "indented": "x\tbed\n\t0\t1.5\n\t0.5\t-2.25\n\t1\t3\n",
    "map coordinates": "X,Y,Distance (m),Elevation (m)\n70,9,0,1.5\n71,9,0.5,-2.25\n72,9,1,3\n",
    "swapped": "bed,x\n1.5,0\n-2.25,0.5\n3,1\n",
    "descending": "x,bed\n1,3\n0.5,-2.25\n0,1.5\n",
    "NumPy": "# x u bed\n0.0e+00 7 1.5e+00\n5.0e-01 7 -2.25e+00\n1.0e+00 7 3.0e+00\n",
}


def bed_from(content, **options):
    Path("bed.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return field_at(make_case(bed="bed.csv", **options), "bed", [0, 0.25, 0.5, 1])


@pytest.mark.parametrize("name", SAVED_AS)
def test_tables_as_saved(name):
    assert list(bed_from(SAVED_AS[name])) == [1.5, -0.375, -2.25, 3]


@pytest.mark.parametrize("columns", ["a,Deep Bed", "1,3", "A, 3"])
def test_columns_by_name_or_position(columns):
    assert list(bed_from("a,b,deep bed\n0,9,0\n1,9,4\n", bed_columns=columns)) == [0, 1, 2, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1\n0.5,-9999\n1,3", "line 2: '-9999' marks missing data"),
        ("0,1\n0.5,NaN\n1,3", "line 2: column 2 has 'NaN'"),
        ("x,b\n-1,\n0,1\n0.5,1\n1,3", "line 2: column 2 has no value"),
        ("x,b\n0,1\n#DIV/0!,7\n1,3", "line 3: column 1 has '#DIV/0!'"),
        ("0,1\n0.5,1\n0.5,2\n1,3", "line 3: the position 0.5 repeats"),
        ("0,1\n1,1\n0.5,2", "line 3: .* out of order"),
        ("x,b\n0,1\n0.9,3", r"covers 0 \(line 2\) to 0.9 \(line 3\)"),
        ("x,b\n0,1\n0.5,2,5\n1,3", "line 3 has 3 cells"),
        ("p,q,r\n0,1,2\n1,3,4", "choose two with -bed_columns"),
        ("0\t995\n1\t1,005", "line 2: .* thousands separator"),
        ("0;1,5\n0,5;2,5\n1;1.234", "line 3: .* mixes"),
        ("0,1\n1,2\n2,3\n3,5\n4,1\n5,1\n15,13", "line 7 is the total"),
        ("x,y,z\n0,1,2\n1,3,4", "choose two"),
        ("x water depth bed\n0 1 2\n1 3 4", "choose two"),
        ("bed\n0,5\n1,25", "choose two"),
        ("id,x,z\n1,0,50\n2,0.3,\n3,0.6,\n4,0.8,\n5,1,10", "line 3: column 3 has no value"),
        ("0;1.950\n1;1.900", "thousands separator"),
        ("0,1", "only one line"),
        ("", "no line with two numbers"),
    ],
)
def test_broken_tables(content, message):
    with pytest.raises(InputError, match=f"-bed: bed.csv.*{message}"):
        bed_from(content)


@settings(max_examples=500)
@given(
    st.binary(max_size=40)
    | st.lists(st.sampled_from([*'0112-.,,;\t \n\n"#x', "1e999", "0,1\n"])).map("".join)
)
def test_any_file_gives_values_or_our_error(content):
    with contextlib.suppress(InputError):
        assert np.isfinite(bed_from(content)).all()


def test_terrain_is_rotated_into_its_plane():
    s = np.linspace(100, 500, 41)
    np.savetxt("path.txt", np.column_stack([s, 900 - 0.75 * s]))
    case = make_case(terrain="path.txt", initial_h="s < 180", moments=0, density=200)
    assert case.options.slope == pytest.approx(np.degrees(np.arctan(0.75)))
    assert case.options.domain == pytest.approx((0, 500))
    assert abs(case.bed(case.mesh.whole)).max() < 1e-5
    assert list(case.initial_state((slice(199, 201),))[:, 0]) == [1, 0]
    assert not case.warnings

    level = make_case(terrain="path.txt", slope=0)
    assert level.terrain.bed_at(400.0) == pytest.approx(-300)
    assert "as -elevation" in level.warnings[0]
    with pytest.raises(InputError, match="overhangs"):
        make_case(terrain="path.txt", slope=-60)


def test_the_example_avalanche_comes_to_rest_whichever_way_the_survey_runs(solve):
    result = solve("avalanche", da_grid_x=300)
    facts, distance = result.attributes, result.read("distance")
    assert result.time[-1] < 1000
    assert facts["horizontal_runout"] == pytest.approx(
        distance[result.read("max_h") > 1.2e-3].max() - 200, abs=8
    )
    # Turbulent drag stops it short of where sliding friction alone would have used up its fall.
    fall = np.interp([125, facts["front_distance"]], distance, result.read("elevation")) @ [1, -1]
    assert fall / (facts["front_distance"] - 125) > np.tan(np.radians(14))

    np.savetxt("reversed.txt", np.column_stack([1500 - distance, result.read("elevation")]))
    mirrored = solve(
        "avalanche", da_grid_x=300, terrain="reversed.txt", initial_h="1.2 * (1300 <= s <= 1450)"
    )
    assert mirrored.attributes["horizontal_runout"] == pytest.approx(facts["horizontal_runout"], rel=0.02)
