"""The paper's scheme: against a dense reference, the published examples and the authors' solver."""

import numpy as np
import pytest
import reference
from helpers import PERIODIC, WALLS, figure, laws, mass_error

# From a separate dense NumPy implementation, at t = 0.4, 0.6 and 1:
# mass, centre, spread, largest depth, and the depth-weighted mean and bed velocities.
EXAMPLES = {
    "example1": (0.002, 8628, """0.0160008 0.445992 0.0650715 0.0799657 0.216238 0.0170098
                                 0.0160008 0.497223 0.0767222 0.0782562 0.292238 0.0206837
                                 0.0160007 0.632433 0.126255 0.0608147 0.36403 0.0268159"""),
    "example2": (0.002, 8369, """0.0160008 0.450423 0.0642729 0.0799809 0.236992 0.0904982
                                 0.0160008 0.506783 0.0741952 0.0788942 0.322948 0.100152
                                 0.0160006 0.659094 0.119155 0.0653413 0.420287 0.109674"""),
    "example3": (0.03, 11540, """0.0160008 0.441525 0.0646998 0.0799458 0.2073 0.423766
                                 0.0160008 0.49334 0.0745944 0.0772367 0.310521 0.635111
                                 0.0159862 0.658522 0.107856 0.0598704 0.516332 1.04578"""),
    "example4": (0.01, 36508, """0.0160008 0.455541 0.0814533 0.0733757 0.274156 0.273623
                                 0.0160007 0.523351 0.101573 0.0613444 0.401922 0.400277
                                 0.0156451 0.724425 0.140787 0.0431908 0.63588 0.630077"""),
    "example4_runout": (0.01, 36419, """0.0160008 0.455274 0.0810581 0.0734519 0.271129 0.270658
                                        0.0160008 0.521539 0.0994503 0.0625635 0.387238 0.38593
                                        0.0159332 0.707928 0.131174 0.0492972 0.527481 0.521843"""),
}  # fmt: skip

# (h, u, alpha_1, alpha_2) in cells 140 and 260, from github.com/SWMEsolver/mainsolver at 0057c08.
AUTHORS = {
    ("dam", "hswme", 2): [[1.348506, 0.361251, -0.119086, -0.101699],
                          [1.230646, 0.440634, -0.197983, -0.123626]],
    ("dam", "swme", 2): [[1.351000, 0.358678, -0.120170, -0.089178],
                         [1.229833, 0.441404, -0.188803, -0.131308]],
    ("dam", "mhswme", 2): [[1.349923, 0.359732, -0.119024, -0.101373],
                           [1.229874, 0.441284, -0.198226, -0.124055]],
    ("dam", "phswme", 3): [[1.347557, 0.363204, -0.113689, -0.090385],
                           [1.231706, 0.443201, -0.179345, -0.116471]],
    ("smooth", "hswme", 3): [[1.158072, 0.128283, -0.137446, -0.018248],
                             [1.170187, 0.270539, -0.124713, -0.043338]],
    ("smooth", "swlme", 2): [[1.150473, 0.134732, -0.132425, -0.016013],
                             [1.177726, 0.266011, -0.116939, -0.051993]],
}  # fmt: skip
STARTS = {
    "dam": dict(
        initial_h="where(x < 0, 1.5, 1)",
        initial_alpha1=-0.1,
        initial_alpha2=-0.1,
        output_times=0.2,
        end_time=0.4,
    ),
    "smooth": dict(
        initial_h="1 + exp(3 * cos(pi * (x + 0.5)) - 4)",
        initial_alpha1=-0.25,
        output_interval=0.5,
        end_time=2,
    )
    | PERIODIC,
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_published_example(solve, name):
    tolerance, steps, text = EXAMPLES[name]
    result = solve(name)
    x, h = result.x, result.h[1:]
    weights = h / h.sum(axis=1, keepdims=True)
    centre = weights @ x
    means = [(weights * u[1:]).sum(axis=1) for u in (result.u_mean, result.u_bed)]
    found = np.column_stack(
        [h.mean(axis=1), centre, np.sqrt(weights @ x**2 - centre**2), h.max(axis=1), *means]
    )
    assert figure(name, abs(found.ravel() / np.array(text.split(), float) - 1).max()) < tolerance
    assert result.steps == pytest.approx(steps, rel=tolerance)
    assert list(result.time) == [0, 0.4, 0.6, 1]
    assert mass_error(result) < 1e-12
    assert result.h.min() >= 0
    assert not result.attributes["warnings"]


@pytest.mark.parametrize(("start", "model", "moments"), AUTHORS)
def test_authors_solver(solve, start, model, moments):
    options = laws(moments, "slip", "newtonian") | dict(viscosity=0.1, slip_length=0.1, gravity=1, density=1)
    grid = dict(domain=(-1, 1), da_grid_x=400, scheme="price_c", cfl=0.5)
    result = solve(model=model, initial_u=0.25, **options, **grid, **STARTS[start])
    found = np.column_stack([result.h[-1], result.u_mean[-1], result.alpha[-1]])[[140, 260], :4]
    assert abs(found - AUTHORS[start, model, moments]).mean(axis=0).max() < (
        1e-4 if model == "hswme" else 3e-4
    )


@pytest.mark.parametrize(
    "options",
    [
        laws(0, "none"),
        laws(2, "coulomb", "savage_hutter") | dict(source="explicit"),
        laws(3, "slip", "mu_i") | dict(source="explicit", velocity_cutoff=0.9),
        laws(16, "voellmy", "newtonian") | dict(source="explicit", model="swme"),
        laws(2, "manning", "newtonian") | dict(velocity_cutoff=0.9),
        laws(2, "slip", "newtonian") | dict(model="swme"),
        laws(3, "slip", "newtonian") | dict(model="phswme"),
    ],
    ids=lambda options: "-".join(str(value) for value in list(options.values())[:3]),
)
def test_one_step_agrees_with_the_dense_reference(solve, options):
    options = options | dict(slope=20, surface_stress=30, scheme="price_c", cfl=0.3, da_grid_x=13, **PERIODIC)
    fields = {
        f"initial_alpha{i}": f"0.4 * sin({17 * i} * x + 1) / {i}" for i in range(1, options["moments"] + 1)
    }
    fields |= dict(initial_h="1 + 0.5 * sin(40 * x)", initial_u="cos(31 * x)", bed="0.1 * sin(23 * x)")
    before, full = (solve(**options, **fields, end_time=9, max_steps=steps) for steps in (0, 1))
    full_dt = full.checkpoint["progress"]["time"]
    dt = 0.6 * full_dt  # A step cut short keeps the viscosity of the full one.
    old, new = (
        before.read("checkpoint/state"),
        solve(**options, **fields, end_time=dt).read("checkpoint/state"),
    )

    setup = reference.Setup(options)
    waves = [reference.matrix(setup.model, setup.normal_gravity * u[0], setup.velocities(u)) for u in old]
    courant = full_dt * 13 * abs(np.linalg.eigvals(waves)).max()
    assert (0.25 if setup.model == "swme" else 0.3 - 1e-12) < courant < 0.3 + 1e-12
    expected = setup.transport(old, 1 / 13, dt, full_dt)
    gradients = (np.roll(before.bed, -1) - np.roll(before.bed, 1)) * 13 / 2
    for cell, at in enumerate(old if options.get("source") == "explicit" or not setup.moments else new):
        force = setup.forcing(at[0], gradients[cell]) + setup.friction(at[0], setup.velocities(at))
        expected[cell, 1:] += dt * force
    newton_tolerance = 1e-10 if options["bed_friction"] == "manning" else 0
    np.testing.assert_allclose(new, expected, rtol=0, atol=1e-13 + newton_tolerance)


def test_a_scaled_case_is_the_same_in_si(solve):
    speed, grid = np.sqrt(98.1), dict(da_grid_x=200, output_times=None, surface_stress=2, cfl=0.4)
    scaled = solve(
        "example2", end_time=0.5, bed="0.2 * sin(9 * x)", initial_h="0.03 + 0.05 * (0.3 < x < 0.5)", **grid
    )
    in_si = solve(
        "example2",
        scale_length=None,
        scale_height=None,
        domain=(0, 10),
        end_time=5 / speed,
        bed="0.02 * sin(0.9 * x)",
        initial_h="0.003 + 0.005 * (3 < x < 5)",
        h_min=1e-7,
        velocity_cutoff=1e-4,
        **grid,
    )
    np.testing.assert_allclose(in_si.h, 0.1 * scaled.h, rtol=1e-9)
    np.testing.assert_allclose(in_si.alpha, speed * scaled.alpha, atol=1e-9)
    assert (scaled.units["h"], in_si.units["h"], in_si.units["u_bed"]) == ("1", "m", "m s-1")


@pytest.mark.parametrize("scheme", ["price_c", "hll"])
def test_a_wall_is_a_mirror(solve, scheme):
    options = laws(2, "slip", "newtonian") | dict(scheme=scheme, end_time=0.5, initial_h="1 + exp(-30 * x^2)")
    options |= dict(
        initial_u="sin(pi * x)", initial_alpha1="-0.3 * sin(pi * x)", initial_alpha2="0.1 * sin(pi * x)"
    )
    half = solve(da_grid_x=64, **WALLS, **options)
    whole = solve(da_grid_x=128, domain=(-1, 1), **PERIODIC, **options)
    np.testing.assert_allclose(half.read("checkpoint/state"), whole.read("checkpoint/state")[64:], atol=1e-12)
    assert half.attributes["net_inflow"] == 0


def test_a_draining_cell_keeps_a_depth_of_at_least_zero(solve):
    result = solve(
        "example3", end_time=0.3, output_times=None, output_interval=0.002, cfl=0.9, velocity_cutoff=None
    )
    assert result.h.min() >= 0
    assert mass_error(result) < 1e-12


def test_stiff_explicit_friction_is_reported(solve):
    result = solve("example4", cfl=0.8, velocity_cutoff=None, end_time=0.4)
    assert "too stiff" in result.attributes["warnings"]


def test_lost_hyperbolicity_is_reported(solve):
    start = dict(scheme="price_c", initial_h=0.1, initial_alpha1=1.5, da_grid_x=9, end_time=0, **PERIODIC)
    for model, alpha2, lost in (
        ("swme", 2, True),
        ("swme", 0, False),
        ("mhswme", 5, True),
        ("hswme", 5, False),
    ):
        result = solve(model=model, initial_alpha2=alpha2, **start, **laws(2, "slip", "newtonian"))
        assert ("lost hyperbolicity" in result.attributes["warnings"]) == lost


def test_reversed_savage_hutter_columns_are_reported_once(solve):
    result = solve("example3", initial_alpha1=0.2, da_grid_x=100, cfl=0.3)
    assert result.attributes["warnings"].count("changes sign") == 1
