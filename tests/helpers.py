"""Ways to run the product, and settings that several test files share."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).parent.parent
OPTIONS, INPUTS = ROOT / "options", ROOT / "tests" / "inputs"
# Taken before MPI starts in this process and adds variables that would confuse a child's mpiexec.
ENVIRONMENT = dict(os.environ)
# Open MPI would spend 0.3 s of each start on looking for networks and on a daemon.
ENVIRONMENT |= dict(OMPI_MCA_pml="ob1", OMPI_MCA_ess_singleton_isolated="1")
# Jobs share the cores with other tests, so a rank that waits must give way, and must be free to move.
ENVIRONMENT |= dict(OMPI_MCA_mpi_yield_when_idle="1", OMPI_MCA_hwloc_base_binding_policy="none")
ENVIRONMENT |= dict(OPENBLAS_NUM_THREADS="1")

DEFAULT_SCHEME = dict.fromkeys(("scheme", "order", "source", "cfl", "velocity_cutoff"))
ALL_SIDES = ("bc_left", "bc_right", "bc_south", "bc_north")
PERIODIC = dict(bc_left="periodic", bc_right="periodic")
WALLS = dict(bc_left="wall", bc_right="wall")
#: An avalanche of 37000 m^3 runs down the whole width of this slope, and passes x = 250 at full speed.
LONG_SLOPE = dict(
    domain=(0, 400, 0, 200),
    cell_size=5,
    elevation="0.5 * max(200 - x, 0) + 0.1 * (400 - x)",
    initial_h="2 * (20 < x < 100)",
    moments=0,
    density=200,
    bed_friction="voellmy",
    bed_mu=0.155,
    voellmy_xi=2000,
    bc_left="wall",
    bc_south="wall",
    bc_north="wall",
    end_time=40,
)
GRAINS = dict(mu_s=0.48, mu_2=0.73, inertial_i0=0.279, grain_diameter=7e-4, grain_density=2500)
PARAMETERS = {
    "none": {},
    "slip": dict(viscosity=0.5, slip_length=0.01),
    "no_slip": {},
    "bagnold": dict(bulk_mu=0.4, mixing_length=0.004),
    "samos_at": dict(bed_mu=0.155),
    "pouliquen": GRAINS,
    "manning": dict(manning_n=0.03),
    "coulomb": dict(bed_angle=25),
    "voellmy": dict(bed_angle=25, voellmy_xi=500),
    "mu_i": GRAINS,
    "newtonian": dict(viscosity=0.5),
    "savage_hutter": dict(internal_angle=27),
}


def laws(moments, bed, bulk="none"):
    of_bulk = dict(bulk_mu=0.55) if bulk == "coulomb" else PARAMETERS[bulk]
    return dict(moments=moments, bed_friction=bed, bulk_friction=bulk) | PARAMETERS[bed] | of_bulk


def command(*arguments, ranks=None, program=("-m", "swme_petsc")):
    launcher = [shutil.which("mpiexec"), "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, *map(str, program), *map(str, arguments)]


def execute(words, status=0, timeout=280, **variables):
    done = subprocess.run(
        words,
        env=ENVIRONMENT | variables,
        capture_output=True,
        text=True,
        timeout=timeout,
        stdin=subprocess.DEVNULL,
    )
    assert status is None or done.returncode == status, done.stdout + done.stderr
    return done


def cli(*arguments, ranks=None, status=0, **variables):
    return execute(command(*arguments, ranks=ranks), status, **variables)


def python(source, *arguments, ranks=None, status=0, **variables):
    Path("driver.py").write_text(source)
    return execute(command(*arguments, ranks=ranks, program=["driver.py"]), status, **variables)


def the_error(done):
    """The one message of a failed command."""
    assert "Traceback" not in done.stderr, done.stderr
    (line,) = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    return line


def assert_same_result(first, second):
    """Bit for bit, in every dataset and every attribute that does not describe the job."""
    with h5py.File(first) as a, h5py.File(second) as b:
        assert a.keys() == b.keys()
        names = []
        a.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
        for name in names:
            first, second = (file[name][()] for file in (a, b))
            assert (
                list(first) == list(second) if first.dtype == object else first.tobytes() == second.tobytes()
            ), name
        for name in a.attrs.keys() - {
            "ranks",
            "solve_seconds",
            "options",
            "input_files",
            "versions",
            "notes",
        }:
            np.testing.assert_array_equal(a.attrs[name], b.attrs[name], name)


def mass_error(result):
    facts = result.attributes
    first, last = volumes(result)[[0, -1]].reshape(2, -1).sum(axis=1)
    return abs(
        last
        - first
        - facts["net_inflow"]
        - facts.get("entrained_mass", 0)
        - facts["added_mass"]
        + facts.get("detrained_mass", 0)
    ) / max(first, last)


def relative_l1(values, exact):
    return abs(values - exact).sum() / abs(exact).sum()


def figure(name, value):
    """Print a figure of docs/verification.md, which pytest shows with -rP."""
    print(f"figure: {name}: {np.array2string(np.asarray(value), precision=4)}")
    return value


def field_at(case, name, x):
    """The values of a field of one dimension at these places."""
    return case.fields[name].sample(case.mesh, (slice(0, len(x)),), dict(x=np.array(x, float)))


def last_state(result):
    """h and all velocities of the last snapshot, as [..., field]."""
    names = [name for name in ("h", "u_mean", "alpha", "v_mean", "beta") if name in result.units]
    shape = result.mesh.shape
    return np.concatenate(
        [result.read(name, -1).reshape(*shape, -1) for name in names if result.read(name, -1).size], -1
    )


def observed_orders(results):
    """Of each field, in L1, from three grids that halve the cells."""

    def error(coarse, fine):
        means = fine.reshape([k for count in coarse.shape[:-1] for k in (count, 2)] + [-1])
        return (
            abs(coarse - means.mean(axis=(1, 3)[: coarse.ndim - 1]))
            .reshape(-1, coarse.shape[-1])
            .mean(axis=0)
        )

    coarse, middle, fine = map(last_state, results)
    return np.log2(error(coarse, middle) / error(middle, fine))


def volumes(result):
    """Of each cell in each snapshot."""
    return (
        result.h
        * np.prod(result.mesh.spacing)
        / (result.read("cos_theta") if "cos_theta" in result.units else 1)
    )


def centre_of_mass(result, values):
    """The mean of `values` over the mass, in each snapshot."""
    mass = volumes(result).reshape(len(result.time), -1)
    return mass @ np.nan_to_num(np.broadcast_to(values, result.mesh.shape)).ravel() / mass.sum(axis=1)


def write_raster(path, values, west=0, south=0, size=1, crs=None, **profile):
    """A GeoTIFF of values[y, x], with y rising."""
    import rasterio

    transform = rasterio.Affine(size, 0, west, 0, -size, south + size * len(values))
    profile = dict(driver="GTiff", count=1, dtype=values.dtype, crs=crs, transform=transform) | profile
    with rasterio.open(path, "w", height=len(values), width=values.shape[1], **profile) as raster:
        raster.write(values[::-1], 1)
    return path


def write_features(path, shapes, **columns):
    """Write shapes with their attributes as GeoJSON."""
    features = [
        dict(
            type="Feature",
            geometry=shape.__geo_interface__,
            properties={name: values[k] for name, values in columns.items()},
        )
        for k, shape in enumerate(shapes)
    ]
    Path(path).write_text(json.dumps(dict(type="FeatureCollection", features=features)))
    return str(path)
