"""Surveys in other units, with thousands marks, and with rows that are no points."""

from pathlib import Path

import numpy as np
import pytest
from helpers import INPUTS, cli

from swme_petsc import InputError, make_case

FOOT, MILE, SURVEY_FOOT = 0.3048, 1609.344, 1200 / 3937


def survey(text):
    Path("path.csv").write_text(text)
    return make_case(terrain="path.csv", slope=0).terrain.profile


@pytest.mark.parametrize(
    ("heading", "along", "up"),
    [
        ("Distance km,Elevation m", 1000, 1),
        ("distance (mi),elevation (ft)", MILE, FOOT),
        ("Station (ftUS),Elevation [US survey feet]", SURVEY_FOOT, SURVEY_FOOT),
        ("distanceKm,z_cm", 1000, 0.01),
        ("x/cm,z in millimetres", 0.01, 0.001),
        ("distance,elevation\nmiles,feet", MILE, FOOT),
        ("Unit: ft\nDistance,Elevation", FOOT, FOOT),
        ("# All values are in feet", FOOT, FOOT),
        ("Distances in km; heights in ft\ns,z", 1000, FOOT),
        ("Units: feet\ns (m),z", 1, FOOT),
        ("Three Mile Creek at km 12\ns,z", 1, 1),
        ("Ft Collins\ndistance in m,elevation (m a.s.l.)", 1, 1),
    ],
)
def test_units(heading, along, up):
    read = survey(f"{heading}\n0,9\n400,7\n")
    assert [read.positions[1], read.values[1]] == pytest.approx([400 * along, 7 * up], rel=1e-14)
    assert len(read.notes) == (along != 1) + (up != 1)


@pytest.mark.parametrize("heading", ["x km z ft", "# x [km] z [ft]", "x z\nkm ft"])
def test_units_between_spaces(heading):
    read = survey(f"{heading}\n0 9\n2 7\n")
    assert [read.positions[1], read.values[1]] == pytest.approx([2000, 7 * FOOT])


@pytest.mark.parametrize("name", ["km", "feet_names", "feet_title"])
def test_the_same_path_in_any_unit(name):
    read = make_case(terrain=INPUTS / f"{name}.csv").terrain.profile
    np.testing.assert_allclose([read.positions, read.values], [[0, 600, 1400], [1400, 1000, 950]], atol=0.2)


def test_the_header_names_a_conversion_and_a_scaled_case_refuses_it():
    assert "converted from km" in cli("-terrain", INPUTS / "km.csv", "-moments", 0, "-end_time", 0).stdout
    with pytest.raises(InputError, match=r"line 1: .* the case is scaled"):
        make_case(bed=INPUTS / "km.csv", scale_length=1, scale_height=1)


def test_degrees_are_no_distance():
    with pytest.raises(InputError, match="cannot be in metres"):
        make_case(terrain=INPUTS / "degrees.csv")


@pytest.mark.parametrize("name", ["thousands_commas", "thousands_points", "thousands_spaces"])
def test_thousands_marks(name):
    read = make_case(terrain=INPUTS / f"{name}.csv").terrain.profile
    assert (list(read.positions[:3]), list(read.values[:3])) == ([0, 120.5, 400], [1850.5, 1760.25, 1570])


@pytest.mark.parametrize(
    "text",
    [
        "0;1'850.5\n1'200;990",
        "0\t1’850,5\n1’200\t990",
        "0 1\u202f850.5\n1\u202f200 990",
        "s,z\n0,1 850.5\n1 200,990",
        "0;1850,5\n1.200;990",
    ],
)
def test_more_thousands_marks(text):
    read = survey(text)
    assert (list(read.positions), list(read.values)) == ([0, 1200], [1850.5, 990])


def test_a_total_is_no_point():
    case = make_case(terrain=INPUTS / "total_row.csv")
    assert case.terrain.profile.positions[-1] == 1800
    assert any("'Total' is no point" in warning for warning in case.warnings)
