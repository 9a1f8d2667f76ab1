"""The parts of the benchmark on a whole region: presets, the finder, a study of many releases, and its
report.
"""

import re
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import rasterio
import shapely
from benchmarks import peers
from benchmarks.timing import ENVIRONMENT, OPTIONS, command, quartiles, words_of
from benchmarks.two_dimensions import AVALANCHE

import swme_petsc
from swme_petsc.analysis.exports.polygon_files import polygon_files
from swme_petsc.analysis.runs import runs_of
from swme_petsc.mesh import grown, overlap

#: `--region` sets "options", an options file with many releases, and `--earlier` sets "earlier", a checkout.
GIVEN = {}
SWISS = ["-preset", "swiss", "-return_period", 300]


def _region():
    """Return the options of the region. By default they are those of the releases found on the mountain."""
    if "options" not in GIVEN:
        command(
            ["releases", OPTIONS / "mountain.tif", "-max_area", 30000, "-output", "found.gpkg", "-overwrite"]
        )
        options = (
            (OPTIONS / "mountain.opts").read_text().replace("mountain.tif", str(OPTIONS / "mountain.tif"))
        )
        Path("region.opts").write_text(options + "-initial_h found.gpkg\n-initial_h_inside 1.2\n")
        GIVEN["options"] = Path("region.opts").resolve()
    return ["ensemble", "-options_file", GIVEN["options"], "-each_release", "-overwrite"]


def _terrain(path, size):
    """Write the region's terrain, mirrored again and again up to `size` cells. It keeps its place."""
    with rasterio.open(swme_petsc.make_case(_region()[2]).given["elevation"].path) as source:
        z, profile = source.read(1), source.profile
    size = size or [5 * count for count in z.shape]
    before = [(new - old) // 2 for new, old in zip(size, z.shape, strict=True)]
    if min(before) < 0:
        z, before = z[: size[0], : size[1]], [max(count, 0) for count in before]
    padding = [(first, new - old - first) for first, new, old in zip(before, size, z.shape, strict=True)]
    profile |= dict(height=size[0], width=size[1], tiled=True, blockxsize=256, blockysize=256)
    profile["transform"] *= rasterio.Affine.translation(-before[1], -before[0])
    with rasterio.open(path, "w", **profile) as raster:
        raster.write(np.pad(z, padding, "symmetric"), 1)
    return path


def _solves(path):
    with h5py.File(path) as file:
        return sum(member.attrs["solve_seconds"] for member in file["members"].values())


def preset():
    """What the Swiss preset adds to the set-up of the avalanche."""
    case = words_of(
        dict(
            elevation=AVALANCHE.get("elevation", OPTIONS / "mountain.tif"),
            initial_h=AVALANCHE.get("initial_h", OPTIONS / "mountain_release.geojson"),
            end_time=600,
        )
    )
    case += ["-max_steps", 0, "-output", "run.h5", "-overwrite"]
    plain = ["-moments", 0, "-density", 300, "-hydrostatic", "vertical"]
    plain += ["-bed_friction", "voellmy", "-bed_mu", 0.2, "-voellmy_xi", 2000]
    turns = [command([*case, *SWISS])[0] / command([*case, *plain])[0] for _ in range(8)][1:]
    print(f"with the preset over without it: {quartiles(turns)}")


def releases():
    """The finder on 2000 by 2000 and on 4000 by 4000 cells, on one core."""
    for size in (2000, 4000):
        wall, peak = command(
            ["releases", _terrain("large.tif", (size, size)), "-output", "many.gpkg", "-overwrite"]
        )
        print(f"{size} by {size}: {wall:.1f} s and {peak / 1e6:.0f} MB", flush=True)


def region():
    """The study of the region's releases: its overhead, an earlier commit, 25 times the area, and
    two ranks.
    """
    study = [*_region(), "-output", "region.h5"]
    command([*study, "-end_time", 1, "-initial_h_feature", 1])
    wall = command(study)[0]
    print(f"{wall:.1f} s, which is {wall / _solves('region.h5'):.2f} times its solves", flush=True)
    print(f"on two ranks: {command(study, 2)[0] / wall:.2f} of that", flush=True)
    print(
        f"on 25 times the area: "
        f"{command([*study, '-elevation', _terrain('padded.tif', None)])[0] / wall:.2f}",
        flush=True,
    )
    if earlier := GIVEN.get("earlier"):
        command(
            [*study[:3], "-vary_bed_mu", "values(0.3)", "-end_time", 1, "-output", "warm.h5", "-overwrite"],
            PYTHONPATH=str(earlier),
        )
        print(f"over the earlier commit: {wall / command(study, PYTHONPATH=str(earlier))[0]:.2f}", flush=True)


class _Cropped:
    """A member of a study on a window around its flow, as MoT-Voellmy is given it."""

    def __init__(self, run):
        self._run, self._box = run, overlap(grown(run.reach, 5), run.file.mesh.whole)
        self.mesh = run.file.mesh.part(self._box)

    def read(self, name, *snapshot):
        return self._run.file.read("release" if name == "h" else name, *self._box)


def region_against_mot_voellmy():
    """The whole study with -h_min 0.01 against MoT-Voellmy, on windows cropped to the flows."""
    command([*_region(), "-output", "exact.h5"], 2)
    wall = command([*_region(), "-output", "region.h5", "-h_min", 0.01])[0]
    exact, study = (swme_petsc.load(path) for path in ("exact.h5", "region.h5"))
    first, second = (item.quantile("max_h", 1) > 0.1 for item in (exact, study))
    print(
        f"the merged outline overlaps that without -h_min by "
        f"{(first & second).sum() / (first | second).sum():.3f}"
    )
    friction = swme_petsc.make_case(GIVEN["options"]).law_parameters
    runs = [run for run in runs_of(study) if run.reach[0].stop]
    solves, wholes = np.transpose(
        [
            peers.mot_voellmy(
                _Cropped(run), friction["bed_mu"], friction["voellmy_xi"], run.file.attributes["time"]
            )
            for run in runs
        ]
    )
    print(
        f"ours: {wall:.1f} s, with solves of {_solves('region.h5'):.1f} s; theirs: {wholes.sum():.1f} s, "
        f"with solves of {solves.sum():.1f} s"
    )
    print(
        f"our whole study over their solves: {wall / solves.sum():.2f}; over their commands: "
        f"{wall / wholes.sum():.2f}"
    )


def _write_polygons(path, shapes, crs, **columns):
    for name, content in polygon_files(
        np.array(shapes, object), columns, crs, None, Path(path), "shapes"
    ).items():
        name.write_bytes(content)


def _watched(words):
    """Run a study on two ranks. Return its seconds, those until a member starts, and a rank's memory over
    time.
    """
    began, start, memory = time.perf_counter(), None, []
    job = subprocess.Popen(
        ["mpiexec", "-n", "2", sys.executable, "-m", "swme_petsc", *map(str, words)],
        env=ENVIRONMENT,
        stdout=subprocess.DEVNULL,
    )
    while job.poll() is None:
        time.sleep(0.2)
        start = start or (any(Path().glob("*.members/*.claim")) and time.perf_counter() - began)
        ranks = subprocess.run(["pgrep", "-P", str(job.pid)], capture_output=True, text=True).stdout.split()
        texts = subprocess.run(
            ["cat", *(f"/proc/{rank}/status" for rank in ranks), "/dev/null"], capture_output=True, text=True
        ).stdout
        memory += [max(map(int, sizes)) / 1000] if (sizes := re.findall(r"VmRSS:\s+(\d+)", texts)) else []
    if job.returncode:
        sys.exit(f"the study ended with the status {job.returncode}")
    return time.perf_counter() - began, start, memory


def large_region():
    """1000 releases and 2000 houses on 20 by 20 km at 5 m, on two ranks, and the maps and report of that."""
    import pyogrio

    command(
        [
            "releases",
            _terrain("large.tif", (4000, 4000)),
            "-max_area",
            40000,
            "-output",
            "all.gpkg",
            "-overwrite",
        ],
        2,
    )
    facts, _, shapes, (names, areas, *_) = pyogrio.raw.read("all.gpkg")
    random, shapes = np.random.default_rng(0), shapely.from_wkb(shapes)
    chosen = np.sort(random.choice(len(shapes), 1000, replace=False))
    _write_polygons("some.gpkg", shapes[chosen], facts["crs"], name=names[chosen])
    with rasterio.open("large.tif") as raster:
        west, south, east, north = raster.bounds
    # There are 50 villages of 40 houses, and none stands in a release.
    plots = np.array([(40 * i, 40 * j) for i in range(8) for j in range(5)])
    corners = (
        random.uniform((west + 500, south + 500), (east - 800, north - 800), (200, 1, 2)) + plots
    ).transpose(2, 0, 1)
    villages = shapely.box(*corners, *(corners + 15))
    is_free = ~shapely.intersects(
        shapely.envelope(shapely.multipolygons(villages)), shapely.union_all(shapes[chosen])
    )
    houses = villages[is_free][:50].ravel()
    _write_polygons(
        "houses.gpkg",
        houses,
        facts["crs"],
        name=np.array([f"house {k}" for k in range(len(houses))], object),
        height=np.full(len(houses), 8.0),
    )
    study = [*_region(), "-elevation", "large.tif", "-initial_h", "some.gpkg", "-h_min", 0.01]
    wall, start, memory = _watched([*study, "-walls", "houses.gpkg", "-output", "large.h5", "-overwrite"])
    print(f"{len(houses)} houses; {wall:.0f} s on two ranks, and the first member starts after {start:.1f} s")
    print(
        "the largest MB of a rank in each fifth of the time:",
        [round(part.max()) for part in np.array_split(memory, 5)],
    )
    rate = 1000 / (2 * wall / 3600)
    print(
        f"{rate:.0f} releases for each core-hour; the terrain has {len(areas)}, so "
        f"{400 * rate / len(areas):.0f} km^2"
    )
    Path("rules.csv").write_text("zone,field,exceeds\nred,max_pressure,30000\nblue,max_h,0.1\n")
    for words in (
        ["export", "large.h5", "-field", "max_pressure", "-worst_member", "-output", "source.tif"],
        ["zones", "large.h5", "-rules", "rules.csv", "-min_area", 500, "-output", "zones.gpkg"],
        ["report", "large.h5", "-rules", "rules.csv", "-output", "large.html"],
    ):
        wall, peak = command([*words, "-overwrite"])
        print(
            f"{words[0]}: {wall:.0f} s and {peak / 1e6:.0f} MB, for a file of "
            f"{Path(words[-1]).stat().st_size / 1e6:.1f} MB",
            flush=True,
        )


PARTS = preset, releases, region, region_against_mot_voellmy, large_region
