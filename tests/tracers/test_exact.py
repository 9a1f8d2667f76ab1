"""Tracers against exact solutions, a plain reference, and the figures of an independent code."""

import numpy as np
import pytest
import reference_tracers as reference
from helpers import ALL_SIDES, PERIODIC, WALLS, figure
from scipy.optimize import brentq

import swme_petsc

GRAINS = dict(small_diameter=0.005, large_diameter=0.01)


def centres(layers):
    return (np.arange(layers) + 0.5) / layers


@pytest.mark.parametrize("scales", [{}, dict(scale_length=10, scale_height=0.5)])
def test_the_logistic_equilibrium(solve, scales):
    lake = dict(moments=0, da_grid_x=4, domain=(0, 40), initial_h=1 if scales else 0.5, end_time=400, **WALLS)
    result = solve(**lake, **scales, tracer_fines=0.3, segregation_speed=0.1, tracer_fines_diffusivity=0.005)

    def logistic(middle):
        return 1 / (1 + np.exp(10 * (centres(8) - middle)))

    exact = logistic(brentq(lambda middle: logistic(middle).mean() - 0.3, 0, 1, xtol=1e-15))
    assert figure("logistic", abs(result.read("tracer_fines", -1) - exact).max()) < 1e-10


@pytest.mark.parametrize("scales", [{}, dict(scale_length=9.81 * 4, scale_height=0.5)])
def test_diffusion_takes_its_time_in_si(solve, scales):
    lake = dict(moments=0, da_grid_x=4, domain=(0, 0.004), initial_h=1 if scales else 0.5, **WALLS)
    wave = dict(tracer_a="0.5 + 0.5 * cos(pi * zeta)", tracer_a_diffusivity=0.01)
    first, last = solve(**lake, **scales, **wave, end_time=1 if scales else 2).read("tracer_a")[:, 0, 0] - 0.5
    assert last / first == pytest.approx(np.exp(-0.01 * np.pi**2 / 0.25 * 2), rel=0.015)


def test_taylor_dispersion(solve):
    # The film has u = 3 U (zeta - zeta^2 / 2) with U = 1, which two moments hold exactly.
    film = dict(moments=2, initial_h=1, initial_u=1, initial_alpha1=-0.75, initial_alpha2=-0.25, **PERIODIC)
    line = dict(tracer_a="exp(-(x - 15)^2)", tracer_a_diffusivity=0.2, output_times=[10])
    result = solve(**film, **line, domain=(0, 60), da_grid_x=600, end_time=25)
    weights = result.read("tracer_a").mean(axis=-1)[1:]
    means = [np.average(result.x, weights=w) for w in weights]
    spreads = [np.cov(result.x, aweights=w, ddof=0) for w in weights]
    assert np.diff(means) / 15 == pytest.approx(1, rel=1e-4)
    # Eight layers and the scheme's own diffusion add 2 % to Taylor's rate.
    assert figure("Taylor", np.diff(spreads) / 15 / 2 / (2 / 105 / 0.2)) == pytest.approx(1.015, abs=0.015)


def gray_thornton(x, zeta):
    """Return the exact fraction for u = 2 zeta, q = 1 and an inflow of 0.5, whose shocks meet at x = 1."""
    psi, shock = zeta**2, np.minimum(x, 1) / 2
    return np.where(psi < shock, 1, np.where(psi > 1 - shock, 0, 0.5))


def test_the_solution_of_gray_and_thornton(solve):
    flow = dict(moments=2, initial_h=1, initial_u=1, initial_alpha1=-1, bc_left="inflow", left_discharge=1)
    errors = []
    for layers in (8, 16):
        grid = dict(domain=(0, 2), da_grid_x=25 * layers, layers=layers, gravity=1.1, end_time=20)
        result = solve(**flow, **grid, tracer_fines=0.5, segregation_speed=1)
        c = result.read("tracer_fines", -1)
        exact = gray_thornton(result.x[:, None], centres(64 * layers)).reshape(-1, layers, 64).mean(axis=-1)
        errors.append(abs(c - exact).mean())
        assert figure("depth mean at the exit", c[-1].mean()) == pytest.approx(0.5**0.5, abs=0.04 / layers)
    assert figure("Gray and Thornton", errors[0]) < 0.04 and figure("finer", errors[1]) < 0.024


@pytest.mark.parametrize(
    ("bed_mu", "expected"),
    [
        (0.45, (30.75, 17.94, 23.65, 26.05, 0.0824)),
        ("0.35 + 0.2 * (1 - fines)", (29.75, 18.41, 23.70, 26.65, 0.1195)),
    ],
)
def test_a_heap_on_a_chute(solve, bed_mu, expected):
    result = solve("coarse_front", bed_mu=bed_mu, output_interval=None)
    x, h, c = result.x, result.h[-1], result.read("tracer_fines", -1).mean(axis=-1)
    found = [
        x[h > 0.005][-1],
        *(np.average(x, weights=h * part) for part in (c, 1 - c)),
        x[(c > 0.1) & (h > 0.005)][-1],
    ]
    np.testing.assert_allclose(figure("heap", found), expected[:4], atol=0.11)
    assert figure("its largest depth", h.max()) == pytest.approx(expected[4], rel=0.01)


def test_the_heap_converges_in_its_cells(solve):
    depths = []
    for cells in (200, 400, 800, 1600):
        result = solve("coarse_front", da_grid_x=cells, output_interval=None, end_time=4)
        depths.append(
            (result.h[-1] * result.read("tracer_fines", -1).mean(axis=-1)).reshape(200, -1).mean(axis=1)
        )
    changes = abs(np.diff(depths, axis=0)).mean(axis=1)
    assert (figure("orders of the heap", np.log2(changes[:-1] / changes[1:])) > 0.8).all()


def test_steps_against_the_plain_reference(solve):
    steps = []

    class Recorder(swme_petsc.Process):
        needs_face_volumes = marks_its_changes = True

        def advance(self, dt, new_time):
            flow = self.flow
            volumes = [flow.view(flow.face_volumes[side]).copy() for side in (1, 3)]
            steps.append((dt, flow.view(flow.previous).copy(), flow.view(flow.state).copy(), volumes))

    plane = dict(
        domain=(0, 3, 0, 2), da_grid_x=11, da_grid_y=9, slope=30, **dict.fromkeys(ALL_SIDES, "periodic")
    )
    state = dict(
        initial_h="0.05 + 0.01 * sin(2.1 * x + pi * y)", initial_u="0.3 * cos(pi * y)", initial_v=-0.3
    )
    shear = dict(initial_alpha1=-0.2, initial_beta1="0.2 * sin(2.1 * x)", initial_beta2=0.05)
    fines = dict(
        tracer_fines="0.5 + 0.4 * sin(2.1 * x + 5 * zeta) * cos(pi * y)", tracer_fines_diffusivity=1e-5
    )
    result = solve(
        moments=2, **GRAINS, **plane, **state, **shear, **fines, end_time=0.3, processes=[Recorder]
    )
    first, last = result.read("tracer_fines")
    c = first.copy()
    for dt, before, after, volumes in steps:
        h_alpha = np.moveaxis(((before + after) / 2)[..., 1:].reshape(9, 11, 2, 3)[..., 1:], 2, 0)
        layers, c = reference.move_sideways(c, before[..., 0], volumes, h_alpha, dt, result.mesh.spacing)
        for cell in np.ndindex(9, 11):
            h, alpha = after[cell][0], after[cell][1:].reshape(2, 3)[:, 1:] / after[cell][0]
            even = reference.remap(layers[cell], c[cell])
            c[cell] = reference.segregate(even, h, alpha, dt, 0.005, 0.01, 0.75**0.5, 1e-5)
    assert len(steps) > 4 and abs(last - first).max() > 0.1
    assert figure("against the reference", abs(last - c).max()) < 1e-11
