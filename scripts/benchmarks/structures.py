"""The parts of the benchmark on walls and on the hazard study."""

import json
from pathlib import Path

import numpy as np
import shapely
import shapely.affinity
from benchmarks.timing import OPTIONS, best_seconds, command, launch, quartiles, run, words_of
from benchmarks.two_dimensions import AVALANCHE

import swme_petsc


def _write_houses(mesh, cells):
    """Write houses of 12 by 9 m and a height of 8 m, at random angles, on the cells of a mesh."""
    angles = np.random.default_rng(0).uniform(0, 180, len(cells))
    features = []
    for (row, column), angle in zip(cells, angles, strict=True):
        x, y = np.add(mesh.domain[::2], np.multiply(mesh.spacing, (column + 0.5, row + 0.5)))
        house = shapely.affinity.rotate(shapely.box(x - 6, y - 4.5, x + 6, y + 4.5), angle)
        features.append(dict(type="Feature", properties=dict(height=8), geometry=house.__geo_interface__))
    collection = dict(type="FeatureCollection", features=features)
    if mesh.crs:
        collection["crs"] = dict(type="name", properties=dict(name=mesh.crs))
    Path("houses.geojson").write_text(json.dumps(collection))
    return dict(walls="houses.geojson")


def _some(mask, count):
    return np.random.default_rng(0).choice(np.argwhere(mask), count, replace=False)


def walls():
    """The avalanche with 200 houses in its path over that without, and the set-up of many buildings."""
    result = run(AVALANCHE)
    plain = AVALANCHE | dict(stop_at_rest=False, end_time=result.time[-1])
    is_free = (result.read("h", 0) == 0) & np.isfinite(result.read("elevation"))
    rows = np.indices(is_free.shape)
    distance = np.hypot(*(rows.T - np.argwhere(result.read("h", 0) > 0).mean(axis=0)).T)
    reached = result.read("max_h") > 0.1
    houses = _write_houses(result.mesh, _some(reached & (distance > 0.6 * distance[reached].max()), 200))
    print(f"steps: {run(plain | houses).steps} with 200 houses in the runout, and {run(plain).steps} without")
    print("solve:", quartiles([best_seconds(plain | houses, 1) / best_seconds(plain, 1) for _ in range(7)]))
    start = dict(max_steps=1)
    print(f"one step without buildings: {launch(AVALANCHE | start)[0]:.1f} s")
    for count in (100, 1000, 10000):
        wall, _, peak = launch(AVALANCHE | start | _write_houses(result.mesh, _some(is_free, count)))
        print(f"with {count}: {wall:.1f} s in {peak / 1e6:.0f} MB", flush=True)


def dam():
    """The avalanche in vertical columns over that with normal ones, and the search for a dam's height."""
    fixed = AVALANCHE | dict(stop_at_rest=False, end_time=80)

    def per_step(form):
        result = run(fixed | dict(hydrostatic=form))
        return np.array([result.attributes["solve_seconds"]] * 2) / (1, result.steps)

    whole, step = np.transpose([per_step("vertical") / per_step("normal") for _ in range(7)])
    print(f"vertical over normal: {quartiles(whole)} for the solve, and {quartiles(step)} for a step")
    search = [
        "-options_file",
        OPTIONS / "mountain_protected.opts",
        "-dam",
        "catching dam",
        "-heights",
        "2,25",
    ]
    wall, _ = command(["dam", *search, "-output", "dam.h5", "-overwrite"], 2)
    print(
        f"dam on the example mountain: {len(swme_petsc.load('dam.h5').members)} runs in {wall:.0f} s on 2 "
        "ranks"
    )


def hazard_study():
    """The time and memory of `zones` and `report` on the avalanche's grid, for 3 and 24 scenarios."""
    for count in (3, 24):
        rows = [f"s{k},{(30, 100, 300)[k % 3]},{0.6 + 0.6 * k / count:.3f}" for k in range(count)]
        Path("scenarios.csv").write_text("\n".join(["name,return_period,initial_h_factor", *rows]))
        study = ["-scenarios", "scenarios.csv", "-output", "study.h5", "-overwrite"]
        command(["ensemble", *words_of(AVALANCHE), *study], 2)
        assert len(swme_petsc.load("study.h5").members) == count
        for name in ("zones", "report"):
            wall, peak = command([name, "study.h5", "-rules", OPTIONS / "swiss_rules.csv", "-overwrite"])
            print(f"{name} of {count} members: {wall:.1f} s in {peak / 1e6:.0f} MB", flush=True)


PARTS = walls, dam, hazard_study
