"""Seeded flows down rough, stepped and terraced ground. `scripts/physics_sweep` runs hundreds of them.

The slides of `physical_cases.py` must not go too far or too fast. These flows must also not go too little:
every cell of their ground has a neighbour that lies lower than the friction can hold.
"""

import numpy as np
from helpers import ALL_SIDES, laws
from scipy.ndimage import maximum_filter

from swme_petsc import Monitor

G, FRICTION, LEAST_SLOPE = 9.81, 0.15, 0.25
KINDS = ("rough", "stepped", "terraced")


def profile(random, kind, length):
    """Distances and heights, in cells, of a slope that falls all the way."""
    runs = random.uniform(0.7, 1.5, 2 * length) * (1 if kind == "rough" else 3)
    slopes = np.exp(random.uniform(np.log(LEAST_SLOPE), np.log(2 if kind == "rough" else 0.7), len(runs)))
    if kind == "stepped":  # Vertical drops of a tenth of a cell to three cells.
        runs[::2], slopes[::2] = 1e-6, 1e6 * 10 ** random.uniform(-1, 0.5, length)
    elif kind == "terraced":  # Steep banks that are about a cell wide.
        runs[::2], slopes[::2] = random.uniform(0.5, 2, length), random.uniform(1, 3, length)
    return np.cumsum(runs) - runs[:5].sum(), -np.cumsum(runs * slopes)


def ground(random, kind, dimensions, cells):
    """Heights in cells, which fall towards the last cell along each axis, with gullies at any angle."""
    if dimensions == 1:
        return np.interp(np.arange(cells), *profile(random, kind, cells))
    angle, (y, x) = random.uniform(0, np.pi / 2), np.mgrid[:cells, :cells]
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    z = np.interp(along, *profile(random, kind, 2 * cells))
    z += random.uniform(0, 0.6) * abs(np.sin(across / 3)) + random.normal(0, 0.03, z.shape)
    for edge in (z, z.T):  # The last cells fall outwards, and so the ground beyond them falls too.
        edge[-2:] = edge[-3] - np.array([[0.5], [1.0]])
    for j, i in np.ndindex(cells - 1, cells - 1):  # Fill the pits, from the bottom up.
        j, i = cells - 2 - j, cells - 2 - i
        z[j, i] = max(z[j, i], min(z[j + 1, i], z[j, i + 1]) + LEAST_SLOPE)
    return z


def rough_slope(seed, moments, order, dimensions):
    """The options of a flow that starts in the top corner, and leaves through the two lower sides."""
    random = np.random.default_rng([seed, dimensions])
    cells, size = (40, 24)[dimensions - 1], 10 ** random.uniform(0, 1)
    z = size * ground(random, KINDS[seed % 3], dimensions, cells)
    h = np.zeros_like(z)
    h[(slice(0, cells // 4),) * dimensions] = size * 10 ** random.uniform(-1.7, -0.5)
    flips = tuple(np.flatnonzero(random.random(dimensions) < 0.5))
    material = laws(moments, "voellmy") | dict(bed_angle=None, bed_mu=FRICTION, voellmy_xi=200)
    return (
        material
        | (dict(slip_ratio=0.5) if moments else {})
        | dict.fromkeys(ALL_SIDES[: 2 * dimensions], "outflow")
        | dict(elevation=np.flip(z, flips), initial_h=np.flip(h, flips), order=order)
        | dict(domain=(0, cells * size) * dimensions, end_time=400 * size**0.5)
    )


def head_excess(result):
    """By what share of the whole fall the peak depth and the peak speed of any cell exceed the energy.

    The release's upper edge may lie as high as the next cell, and a dam break's front has the head of
    twice its depth.
    """
    z, cosine, h = result.read("elevation"), result.read("cos_theta"), result.h[0]
    top = maximum_filter(np.pad(z, 1, "reflect", reflect_type="odd"), 3)[(slice(1, -1),) * z.ndim]
    head, is_reached = (top + 2 * h * cosine)[h > 0].max(), result.read("max_h") > 0
    heights = dict(depth=result.read("max_h") * cosine, speed=result.read("max_speed") ** 2 / (2 * G))
    fall = head - z[is_reached].min()
    return {name: float((z + value - head)[is_reached].max() / fall) for name, value in heights.items()}


class Passage(Monitor):
    """Sum the volume that each cell's depth and speed claim to carry, and that which crosses its faces."""

    claimed = passed = time = 0.0

    needs_face_volumes = True

    def look(self, status):
        flow = self.flow
        momenta = flow.case.space.momenta(flow.view(flow.state))[..., 0]
        width = flow.case.mesh.spacing[1]
        self.claimed += (flow.time - self.time) * width * np.linalg.norm(momenta, axis=-1)
        self.passed += 0.5 * sum(abs(flow.view(side)) for side in flow.face_volumes)
        self.time = flow.time


def measures(solve, options):
    """How far the case is from each property, as a number that must stay below LIMITS."""
    passages = []
    result = solve(**options, monitors=[lambda flow: passages.append(Passage(flow)) or passages[0]])
    (passage,), facts = passages, result.attributes
    slippery = solve(**options | dict(bed_mu=0, voellmy_xi=1e30, end_time=options["end_time"] / 20))
    carries = np.maximum(passage.claimed, passage.passed) > 0.02 * facts["initial_mass"]
    ratios = passage.claimed[carries] / passage.passed[carries]
    return {
        "left": facts["final_mass"] / facts["initial_mass"],
        "phantom speed": ratios.max(),
        "hidden flux": 1 / ratios.min(),
        "fed": max(run.attributes["final_mass"] / facts["initial_mass"] - 1 for run in (result, slippery)),
    } | {name: max(head_excess(result)[name], excess) for name, excess in head_excess(slippery).items()}


# A trapped flow leaves nearly all, and its cells claim hundreds of times what they pass on. Films take for
# ever to drain. A cell's depth and speed stand for its whole area, and so differ from those at its faces.
LIMITS = {"left": 0.03, "phantom speed": 2, "hidden flux": 4, "fed": 1e-12, "depth": 0, "speed": 0.05}


def violations(solve, options):
    return {name: value for name, value in measures(solve, options).items() if value > LIMITS[name]}


def rough_ground(seed, cells=40, holes=True):
    """Return a terrain with noise, pits, a cliff and cells without data."""
    random, (y, x) = np.random.default_rng(seed), np.mgrid[:cells, :cells]
    z = (
        100
        + 2 * np.sin(x / 3) * np.cos(y / 4)
        + random.normal(0, 0.3, x.shape)
        - 6 * (x + 0.3 * y > 0.7 * cells)
    )
    z[random.random(x.shape) < 0.01] -= 3
    z[-9:-5, 3:8] = np.nan if holes else z[-9:-5, 3:8]
    return z
