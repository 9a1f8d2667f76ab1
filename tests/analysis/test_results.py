"""Result files in other programs' hands, plots, exports and the Python interface."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from helpers import OPTIONS, execute, python
from PIL import Image
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOLegacy import vtkStructuredGridReader

from swme_petsc import InputError
from swme_petsc.analysis.plots.line_plots import lines_figure
from swme_petsc.cli import main


@pytest.fixture
def result(solve):
    return solve("example1", da_grid_x=100, cfl=0.5, bed="0.3 * x", output="a.h5")


def test_xarray_opens_results(solve, result):
    with xarray.open_dataset("a.h5", engine="h5netcdf") as data:
        assert data.alpha.dims == ("time", "x", "moment")
        np.testing.assert_array_equal(data.h.sel(time=0.6), result.h[2])
        assert all({"units", "long_name"} <= variable.attrs.keys() for variable in data.variables.values())
    with xarray.open_dataset(solve("dam_break").path, engine="h5netcdf") as data:
        assert data.load().alpha.shape == (5, 1000, 0)


def test_a_result_never_shows_a_later_run(solve, result):
    solve("example1", da_grid_x=100, cfl=0.5, output="a.h5", overwrite=True)
    with pytest.raises(InputError, match="rewritten"):
        result.read("h")


def test_velocity_profile(result):
    u, (first, second) = result.u_mean[1], result.alpha[1].T
    expected = np.column_stack([result.u_bed[1], u - second / 2, u - first + second])
    np.testing.assert_allclose(result.velocity([0, 0.5, 1], result.snapshot_at(0.4)), expected, atol=1e-15)


def test_csv_export_keeps_every_digit(result):
    assert main(["export", "a.h5"]) == 0
    table = np.genfromtxt("a.csv", delimiter=",", names=True).reshape(4, 100)
    np.testing.assert_array_equal(table["alpha2"], result.alpha[..., 1])
    np.testing.assert_array_equal(table["time"][:, 7], result.time)


def test_vtk_reads_the_export(result):
    assert main(["export", "a.h5", "-output", "a.vtk.series", "-times", "0.4,1", "-layers", "4"]) == 0
    last = json.loads(Path("a.vtk.series").read_text())["files"][-1]
    reader = vtkStructuredGridReader()
    reader.SetFileName(last["name"])
    reader.Update()
    grid, zeta = reader.GetOutput(), np.linspace(0, 1, 5)
    fields = {
        name: vtk_to_numpy(grid.GetPointData().GetArray(name)).reshape(100, 5) for name in ("u", "h", "zeta")
    }
    np.testing.assert_array_equal(fields["u"], result.velocity(zeta))
    across, up, _ = vtk_to_numpy(grid.GetPoints().GetData()).T.reshape(3, 100, 5)
    np.testing.assert_allclose(
        (across + up) / 2**0.5, 0.01 * (result.bed[:, None] + fields["h"] * fields["zeta"])
    )
    assert last["time"] == 1


@pytest.mark.parametrize(
    ("arguments", "name", "frames"),
    [
        (["b.h5"], "a_lines.png", 1),
        (["b.h5", "-kind", "slope", "-times", "1"], "a_slope.png", 1),
        (["-at", "0.4,0.6"], "a_profiles.png", 1),
        (["-output", "a.gif"], "a.gif", 4),
    ],
)
def test_plots(solve, result, arguments, name, frames):
    solve("example1", da_grid_x=50, cfl=0.5, output="b.h5")
    assert main(["plot", "a.h5", *arguments]) == 0
    with Image.open(name) as picture:
        assert getattr(picture, "n_frames", 1) == frames
        colours = np.asarray(picture.convert("RGB"), dtype=int)
    assert (np.ptp(colours, axis=2) > 60).sum() > 500


def test_a_thinned_plot_keeps_a_peak_of_one_cell(solve):
    spike = solve(moments=0, da_grid_x=10**6, initial_h="1 + (abs(x - 0.5000005) < 1e-7)", end_time=0)
    axes = lines_figure([spike], ["spike"], [0]).axes[0]
    depths = axes.lines[0].get_ydata()
    assert (depths.max(), axes.get_ylabel()) == (2, "depth h [m]")
    assert len(depths) < 10000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plot"], "name the results"),
        (["plot", "none.h5"], "no such file"),
        (["plot", "a.h5", "-times", "0.5"], "the nearest is 0.4"),
        (["plot", "a.h5", "-at", "7"], "outside"),
        (["plot", "a.h5", "-time", "1"], "did you mean -times"),
        (["export", "a.h5", "-output", "a.h5", "-overwrite"], "must end in"),
        (["export", "a.h5", "-output", "no/a.csv"], "cannot write"),
        (["examples", "a.h5"], "cannot write"),
    ],
)
def test_bad_arguments(result, arguments, message, capsys, tmp_path):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]


def test_examples_are_copied_without_harm():
    assert main(["examples", "mine"]) == 0
    assert Path("mine/avalanche_path.csv").read_bytes() == (OPTIONS / "avalanche_path.csv").read_bytes()
    Path("mine/example1.opts").write_text("edited")
    assert main(["examples", "mine"]) == 2
    assert Path("mine/example1.opts").read_text() == "edited"


def test_the_copied_job_script_runs_without_the_checkout():
    assert main(["examples"]) == 0
    words = ["scripts/slurm_job.sh", "-options_file", "options/dam_break.opts"]
    assert "reached the end" in execute(words, SLURM_NTASKS="1").stdout


def test_reading_and_plotting_start_neither_mpi_nor_petsc(result):
    source = """
import sys, swme_petsc
from swme_petsc.cli import main
swme_petsc.load("a.h5").h, swme_petsc.make_case(), main(["plot", "a.h5"]), main(["-help"])
print([name for name in sys.modules if "4py" in name])
"""
    assert python(source).stdout.splitlines()[-1] == "[]"
