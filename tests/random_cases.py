"""Seeded random cases. Each setting costs a compilation, so each gets several random geometries."""

import numpy as np
from helpers import laws

SETTINGS = [
    laws(0, "voellmy"),
    laws(0, "none") | dict(scheme="lax_friedrichs", order=2),
    laws(0, "none") | dict(order=1),
    laws(2, "mu_i", "newtonian"),
    laws(2, "coulomb", "savage_hutter"),
    laws(2, "manning", "newtonian") | dict(model="swme"),
    laws(3, "coulomb", "mu_i"),
    laws(3, "slip", "mu_i") | dict(model="pmhswme"),
    laws(2, "slip", "newtonian") | dict(scheme="price_c"),
    laws(3, "slip", "mu_i") | dict(scheme="price_c", source="explicit", cfl=0.2, velocity_cutoff=1e-3),
]


def geometry(seed, moments):
    random = np.random.default_rng(seed)

    def waves(size):
        terms = (
            f"{size * random.normal()} * sin({random.uniform(2, 90)} * x + {random.random()})"
            for _ in range(3)
        )
        return "(" + " + ".join(terms) + ")"

    left, right = random.choice(["wall", "transmissive", "periodic"]), random.choice(["wall", "transmissive"])
    depth = 10 ** random.uniform(-3, -0.5)
    return {f"initial_alpha{i + 1}": waves(0.1) for i in range(moments)} | dict(
        slope=random.uniform(0, 60),
        bed=waves(0.02),
        initial_h=f"max(0, {waves(depth)}) + {depth} * (0.4 < x < 0.5)",
        initial_u=waves(0.5),
        bc_left=left,
        bc_right=left if left == "periodic" else right,
        da_grid_x=int(random.integers(5, 80)) * 6 + 1,
    )


def symmetric_geometry(seed, moments):
    """On a level plane: even in depth and bed and odd in velocity, about x = 0."""
    options = geometry(seed, moments) | dict(slope=0, domain=(-1, 1), da_grid_x=128)
    for name in [name for name in options if name.startswith(("initial", "bed"))]:
        even = options[name].replace("* x", "* abs(x)").replace("< x", "< abs(x)")
        options[name] = even if name in ("bed", "initial_h") else f"sign(x) * {even}"
    return options | dict(bc_right=options["bc_left"])
