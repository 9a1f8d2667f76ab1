"""The pictures and the exports of a tracer show its own values."""

import numpy as np
import pytest
import rasterio
from helpers import cli, the_error

from swme_petsc.analysis.plots.map_plots import map_figure
from swme_petsc.analysis.plots.slope_plots import slope_figure
from swme_petsc.analysis.plots.tracer_plots import (
    tracer_history_figure,
    tracer_lines_figure,
    tracer_profiles_figure,
)
from swme_petsc.analysis.transect import Transect
from swme_petsc.commands import export, plot

CENTRES = (np.arange(8) + 0.5) / 8


@pytest.fixture
def slab(solve):
    """Return a resting slab on x < 4, whose tracer is 0.1 x zeta."""
    plane = dict(domain=(0, 8, 0, 4), cell_size=1, moments=2, initial_h="0.5 * (x < 4)", end_time=1e-9)
    return solve(**plane, tracer_a="0.1 * x * zeta", gauges="2,2", output="slab.h5")


def test_pictures(slab):
    image = map_figure([slab], ["slab"], [0], "a_surface", None).axes[0].images[-1].get_array()
    x = slab.x[:-1]  # The map zooms to the flow.
    np.testing.assert_allclose(image.filled(-1)[0], np.where(x < 4, 0.1 * x * CENTRES[-1], -1))
    profile = (
        tracer_profiles_figure([slab], ["slab"], [0], [2.5, 1], "tracer_a").axes[0].lines[0].get_xydata()
    )
    np.testing.assert_allclose(profile.reshape(8, 2, 2).mean(axis=1), np.outer(CENTRES, [0.25, 0.5]))
    history = tracer_history_figure(slab, slab.names("gauges")[0], "tracer_a").axes[0].collections[0]
    np.testing.assert_allclose(history.get_array()[0, 4::8], 0.2 * CENTRES)
    line = Transect(slab, (0.5, 2, 4.5, 2))  # Its last point lies between a wet cell and a dry one.
    mesh = slope_figure([line], ["slab"], [0], 1, "tracer_a").axes[0].collections[-1]
    np.testing.assert_allclose(mesh.get_array()[:, 32], 0.05 * np.array([1, 2, 3, 3.5]))
    bed = tracer_lines_figure([line], ["slab"], [0], "tracer_a").axes[2].lines[0].get_ydata()
    np.testing.assert_allclose(bed, 0.1 * CENTRES[0] * np.array([1, 2, 3, 3.5]))
    for k, words in enumerate(("-at 2,2", "-gauge 1", "-line 0,2,7,2", "-kind lines", "-kind animation")):
        assert plot.main(f"slab.h5 -field a {words} -output {k}.{'gif' if k == 4 else 'png'}".split()) == 0
    assert "has no tracer 'b'; give a" in the_error(
        cli("plot", "slab.h5", "-field", "b", "-at", "2,2", status=2)
    )


def test_exports(slab):
    for words in ("-field tracer_a_bed -times 0 -output bed.tif", "-times 0", "-gauges", "-output slab.vtk"):
        assert export.main(f"slab.h5 {words}".split()) == 0
    with rasterio.open("bed.tif") as raster:
        expected = np.where(slab.x < 4, 0.1 * slab.x * CENTRES[0], raster.nodata)
        np.testing.assert_allclose(raster.read(1)[0], expected, rtol=1e-6)
    table, readings = (
        np.genfromtxt(name, delimiter=",", names=True) for name in ("slab.csv", "slab_gauges.csv")
    )
    np.testing.assert_allclose(table["tracer_a"], np.where(table["x"] < 4, 0.05 * table["x"], np.nan))
    assert readings["tracer_a_surface"][0] == pytest.approx(0.2 * CENTRES[-1])
    assert slab.to_xarray().tracer_a.dims == ("time", "y", "x", "layer")
    assert slab.to_xarray("gauges").tracer_a.dims == ("time", "name", "layer")
