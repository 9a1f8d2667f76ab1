"""Each picture draws the result's own values, at the right place and in the unit of its label."""

from pathlib import Path

import numpy as np
import pytest
from helpers import OPTIONS, PERIODIC

import swme_petsc
from swme_petsc.analysis.of_studies.study_maps import study_map
from swme_petsc.analysis.plots.line_plots import lines_figure, profiles_figure
from swme_petsc.analysis.plots.map_plots import map_figure
from swme_petsc.analysis.plots.reading_plots import profile_history_figure, readings_figure
from swme_petsc.analysis.plots.slope_plots import slope_figure
from swme_petsc.analysis.plots.study_plots import runout_figure, study_map_figure


@pytest.fixture
def film(solve):
    """Return a film of 0.5 m with u = 4 zeta m/s on a slope of 30 degrees, of which t = 0 is drawn."""
    layer = dict(
        domain=(0, 10), da_grid_x=20, slope=30, initial_h=0.5, initial_u=2, initial_alpha1=-2, density=300
    )
    return solve(**layer, **PERIODIC, moments=2, bed_friction="none", end_time=0.1, gauges="5")


def test_lines_and_profiles(film):
    for axes, value in zip(lines_figure([film], ["film"], [0]).axes, (0.5, 2, 0), strict=True):
        np.testing.assert_allclose(axes.lines[0].get_xydata(), np.c_[film.x, np.full(20, value)], atol=1e-12)
    speed, pressure = (axes.lines[0] for axes in profiles_figure([film], ["film"], [0], [5]).axes)
    height = speed.get_ydata()
    assert (height[0], height[-1]) == (0, 0.5)
    np.testing.assert_allclose(speed.get_xdata(), 8 * height, atol=1e-12)
    np.testing.assert_allclose(pressure.get_xdata(), 0.3 * (8 * height) ** 2, atol=1e-12)


@pytest.mark.parametrize("stretch", [1, 4])
def test_a_section_lies_on_its_slope(film, stretch):
    mesh = slope_figure([film], ["film"], [0], stretch).axes[0].collections[-1]
    corners = mesh.get_coordinates()
    above_the_bed = (corners - corners[0, 0]) @ [0.5, 0.75**0.5]
    assert above_the_bed.max() == pytest.approx(0.5 * stretch)
    np.testing.assert_allclose(mesh.get_array().ravel(), 8 * above_the_bed.ravel() / stretch, atol=1e-11)


def test_gauges(film):
    first = [axes.lines[0].get_ydata()[0] for axes in readings_figure([film], ["film"], "gauges").axes]
    np.testing.assert_allclose(first, [0.5, 2, film.read("gauges/pressure", 0, 0) / 1000, 0.8, 0.3])
    mesh = profile_history_figure(film, film.names("gauges")[0]).axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_array()[0], 8 * mesh.get_coordinates()[0, :, 1], atol=1e-12)


def test_a_map_shows_each_value_at_its_place(solve):
    plane = dict(domain=(10, 30, -4, 6), da_grid_x=20, da_grid_y=10, moments=0, bed_friction="none")
    result = solve(**plane, initial_h="(x > 20) * (1 + 0.1 * y)", end_time=0.01)
    axes = map_figure([result], ["run"], [0], "h", None).axes[0]
    image = axes.images[-1]
    assert (list(image.get_extent()), image.origin) == ([16, 30, -4, 6], "lower")  # It zooms to the flow.
    assert axes.get_xlim() == (16, 30) and axes.get_ylim() == (-4, 6)
    y, x = np.mgrid[-3.5:6, 16.5:30]
    np.testing.assert_allclose(image.get_array().filled(-1), np.where(x > 20, 1 + 0.1 * y, -1))


def test_the_pictures_of_a_study():
    Path("ends.csv").write_text("end_time\n0.1\n0.3\n")
    study = swme_petsc.ensemble(OPTIONS / "dam_break.opts", scenarios="ends.csv")
    drawn = study_map_figure(study, study_map(study, "max_h", None, 1, None)).axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, np.maximum(study.map(1, "max_h"), study.map(2, "max_h")))
    short, long = (member.figures["runout"] for member in study.members)
    steps = runout_figure(study).axes[0].lines[0].get_xydata()
    np.testing.assert_allclose(steps, [[1, short], [0.5, short], [0.5, long], [0, long]])
