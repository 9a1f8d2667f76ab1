"""Seeded slides, and the physics that each must obey. `scripts/physics_sweep` runs thousands of them.

A case is a heap between two walls, on a slope with bumps and steps that ends in a level runout.
"""

import numpy as np
from helpers import WALLS, centre_of_mass, laws, volumes

#: Models whose equations conserve energy. The others drop terms that it needs, from N = 2 on.
CONSERVING = ("swme", "swlme")
#: The option that makes each bed rougher, and by what factor.
ROUGHER = dict(
    coulomb=("bed_angle", 1.15),
    voellmy=("bed_angle", 1.15),
    manning=("manning_n", 1.5),
    slip=("slip_length", 0.5),
)


def slide(seed, setting):
    random = np.random.default_rng(seed)
    size = 10 ** random.uniform(0, 3)
    depth, tangent = size * random.uniform(0.01, 0.04), random.uniform(0.55, 1.0)
    s = f"(x / {size})"
    terms = [f"{size * tangent} * max(0, {s} - {random.uniform(0.3, 0.5)})"]
    terms.append(f"{depth * random.uniform(0, 0.3)} * sin({random.uniform(10, 40)} * {s})")
    for _ in range(random.integers(3)):
        height = -(10 ** random.uniform(-1, 1)) if random.random() < 0.7 else 10 ** random.uniform(-1.5, 0)
        terms.append(f"{depth * height} * ({s} > {random.integers(22, 60) / 100})")
    block = random.random() < 0.5
    # No steep face: its tip is a film at its fastest, which converges as slowly as a dam break's.
    heap = f"clip(1.5 - 15 * abs({s} - 0.125), 0, 1)" if block else f"max(0, 1 - (({s} - 0.125) / 0.075)^2)"
    material = dict(
        # Well below the slope: a heap that slumps by a few cells has no speed that a grid resolves.
        bed_angle=np.degrees(np.arctan(tangent * random.uniform(0.45, 0.8))),
        voellmy_xi=10 ** random.uniform(2.3, 3.5),
        grain_diameter=depth * 10 ** random.uniform(-2.3, -1.3),
        mixing_length=depth * 10 ** random.uniform(-2, -1),
        viscosity=1000 * depth**1.5 * 10 ** random.uniform(-1.5, 0),
        slip_length=depth * 10 ** random.uniform(-1, 0.5),
        manning_n=depth ** (1 / 6) * random.uniform(0.02, 0.08),
    )
    end = 2.5 * np.sqrt(size / 9.81)
    return (
        setting
        | WALLS
        | {name: value for name, value in material.items() if name in setting}
        | dict(slope=np.degrees(np.arctan(tangent)), domain=(0, 1.5 * size), da_grid_x=600)
        | dict(bed=" + ".join(terms), initial_h=f"{depth} * {heap}", h_min=1e-6 * depth)
        | dict(end_time=end, output_interval=end / 25)
    )


def random_setting(seed, most_moments):
    random = np.random.default_rng(seed)
    moments = int(random.integers(most_moments + 1))
    bed = random.choice(["coulomb", "voellmy", "manning", "slip", "no_slip"][: 5 if moments else 4])
    bulk = random.choice(["newtonian", "coulomb", "mu_i", "bagnold"]) if moments else "none"
    model = random.choice(["hswme", "swme", "swlme", "mhswme", "phswme", "pmhswme"])
    return laws(moments, str(bed), str(bulk)) | dict(model=str(model))


def slide_on_a_map(seed, setting, on_ground):
    """The same in two dimensions, in a valley with bumps across it; on ground, with the plane in it."""
    options, random = slide(seed, setting), np.random.default_rng([seed, 2])
    size, tangent = options["domain"][1] / 1.5, np.tan(np.radians(options["slope"]))
    options["bed"] += (
        f" + {random.uniform(0.5, 2) / size} * y^2 + {0.004 * size} * sin({9 / size} * (x + 3 * y))"
    )
    options["initial_h"] += f" * max(0, 1 - (y / {0.1 * size})^2)"
    if on_ground:
        options |= dict(elevation=f"{options['bed']} - {tangent} * x", bed=None, slope=None)
    grid = dict(domain=(0, 1.5 * size, -0.2 * size, 0.2 * size), da_grid_x=150, da_grid_y=40)
    return options | grid | dict(bc_south="wall", bc_north="wall")


def heights(result):
    """Of the ground against gravity, and what a unit depth adds to that."""
    if "cos_theta" in result.units:
        return result.read("elevation"), result.read("cos_theta")
    angle = np.radians(result.attributes["slope"])
    return result.bed * np.cos(angle) - result.x * np.sin(angle), np.cos(angle)


def energies(result):
    """Kinetic plus potential, at each snapshot, above that of the mass at the lowest point."""
    (height, cosine), norms = heights(result), 1 / (2 * np.arange(1, result.moments + 1) + 1)
    components = (("u_mean", "alpha"), ("v_mean", "beta"))[: result.mesh.dimensions]
    squared = sum(result.read(mean) ** 2 + result.read(moments) ** 2 @ norms for mean, moments in components)
    per_volume = squared / 2 + 9.81 * (height - np.nanmin(height) + result.h * cosine / 2)
    return np.nansum((volumes(result) * per_volume).reshape(len(result.time), -1), axis=1)


def free_fall(result):
    """The speed of a dam break's front after the whole fall."""
    (height, cosine), h = heights(result), result.h[0]
    return np.sqrt(
        2 * 9.81 * ((height + 2 * h * cosine)[h > 0].max() - height[result.read("max_h") > 0].min())
    )


def measures(solve, options, refine=2):
    """How far the case is from each law of physics, as a share that must stay below LIMITS."""
    result = solve(**options)
    facts, energy = result.attributes, energies(result)
    found = dict(speed=facts["flow_speed"] / free_fall(result) - 1)
    if options["moments"] < 2 or options.get("model") in CONSERVING:
        found["energy"] = np.diff(energy).max() / energy[0]
    fine = solve(**options | dict(da_refine=refine)).attributes
    cell = options["domain"][1] / options["da_grid_x"]
    # A front is known to a cell, which may be more than 2 % of a short runout.
    found["fine runout"] = (abs(facts["runout"] - fine["runout"]) - cell) / max(fine["runout"], cell)
    found["fine speed"] = abs(facts["flow_speed"] - fine["flow_speed"]) / max(fine["flow_speed"], 1e-30)
    if options["bed_friction"] in ROUGHER:
        name, factor = ROUGHER[options["bed_friction"]]
        rough = solve(**options | {name: factor * options[name]})
        # More shear also speeds up the surface, which feeds the front. Then only the mass must lag.
        smoother, rougher = (
            np.ptp(centre_of_mass(run, run.x)) if options["moments"] else run.attributes["runout"]
            for run in (result, rough)
        )
        found["rougher"] = (rougher - smoother - cell) / max(smoother, cell)
    return found


LIMITS = {"energy": 1e-12, "speed": 0.0, "rougher": 1e-12, "fine runout": 0.02, "fine speed": 0.1}


def violations(solve, options, refine=2):
    return {name: value for name, value in measures(solve, options, refine).items() if value > LIMITS[name]}
