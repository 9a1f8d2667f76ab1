"""The parts of the benchmark on ensembles and calibrations."""

import json
from concurrent.futures import ThreadPoolExecutor

import h5py
from benchmarks.timing import OPTIONS, command, run, words_of
from benchmarks.two_dimensions import AVALANCHE

import swme_petsc

VARIED = ["-vary_bed_mu", "uniform(0.15,0.3)", "-vary_initial_h_factor", "normal(1,0.2)"]


def _ensemble(case, members, output):
    return ["ensemble", *words_of(case), *VARIED, "-members", members, "-output", output, "-overwrite"]


def _solve_seconds(path):
    with h5py.File(path) as file:
        return sum(member.attrs["solve_seconds"] for member in file["members"].values())


def study():
    """40 members of the avalanche on one rank, on two, and as two jobs of 20."""
    run(AVALANCHE | dict(max_steps=1))
    for ranks in (1, 2):
        wall, _ = command(_ensemble(AVALANCHE, 40, "study.h5"), ranks)
        share = ranks * wall / _solve_seconds("study.h5")
        print(f"on {ranks}: {wall:.0f} s, in which a rank takes {share:.3f} times its solves", flush=True)
    jobs = [_ensemble(AVALANCHE, 20, f"half{k}.h5") for k in range(2)]
    with ThreadPoolExecutor() as pool:  # Open MPI would bind both jobs to the first core.
        apart = max(pool.map(lambda job: command(job, OMPI_MCA_hwloc_base_binding_policy="none")[0], jobs))
    print(f"two jobs: {apart:.0f} s; two ranks take {wall / apart:.2f} of that")


def study_memory():
    """The peak memory of a study of short runs on the avalanche's grid, and of its exports."""
    for members in (40, 400):
        peaks = [command(_ensemble(AVALANCHE | dict(end_time=1), members, "study.h5"), 2)[1]]
        for asked in (["-exceeds", 1000], ["-quantile", 0.9]):
            export = [
                "export",
                "study.h5",
                "-field",
                "max_pressure",
                *asked,
                "-output",
                f"{members}{asked[0]}.tif",
            ]
            peaks.append(command(export)[1])
        print(
            f"{members} members; MB of the run, a probability and a quantile:",
            [peak // 10**6 for peak in peaks],
        )


def calibration():
    """Find mu = 0.25 and xi = 1200 again with 150 runs of the example mountain, on cells of 10 m."""
    import rasterio.features

    case = dict(options_file=OPTIONS / "mountain.opts", output_interval=None, cell_size=10)
    event = run(case | dict(bed_mu=0.25, voellmy_xi=1200))
    for field in ("deposit", "max_h"):
        command(["export", "run.h5", "-field", field, "-output", f"{field}.tif"])
    with rasterio.open("max_h.tif") as raster:
        reached = raster.read(1) > swme_petsc.make_case(**case).options.front_depth
        shapes = rasterio.features.shapes(reached.astype("uint8"), reached, transform=raster.transform)
        features = [dict(type="Feature", properties={}, geometry=shape) for shape, _ in shapes]
        crs = dict(type="name", properties=dict(name=raster.crs.to_string()))
    with open("outline.geojson", "w") as file:
        json.dump(dict(type="FeatureCollection", crs=crs, features=features), file)
    varied = ["-vary_bed_mu", "uniform(0.1,0.4)", "-vary_voellmy_xi", "loguniform(300,4000)", "-members", 150]
    for observed in ("outline.geojson", "deposit.tif", event.attributes["runout"]):
        words = [
            "calibrate",
            *words_of(case),
            *varied,
            "-observed",
            observed,
            "-output",
            "fit.h5",
            "-overwrite",
        ]
        wall, _ = command(words, 2)
        fit = swme_petsc.load("fit.h5")
        print(
            f"{observed}: best {fit.best.values}, ranges {fit.ranges}, in {wall:.0f} s on two ranks",
            flush=True,
        )


PARTS = study, study_memory, calibration
