"""The pointwise formulas, run as plain Python, against dense matrices, LAPACK and closed forms."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import reference
import reference_2d
from helpers import GRAINS, laws
from scipy.integrate import quad

from swme_petsc import make_case
from swme_petsc.case.options.run_options import BED_NAMES, BULK_NAMES
from swme_petsc.physics.friction import add_friction, stress_size
from swme_petsc.physics.models import MODELS, Model, apply_matrix, celerity, depth_column, has_complex_waves

# The references know these models. Any other is still checked against its own eigenvalues.
PUBLISHED = ("hswme", "swme", "swlme", "mhswme", "phswme", "pmhswme")
WITH_MOMENTS = [name for name in BED_NAMES if name != "pouliquen"]
SCALED = dict(scale_length=10, scale_height=0.1, slope=45, density=1550)
C_I = 0.279 * 0.1 / 7e-4 * np.sqrt(1550 / 2500 * 0.01 * 0.5**0.5)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("moments", [0, 1, 2, 3, 5, 16])
def test_matrix_and_wave_speed(name, moments):
    random, model = np.random.default_rng(moments), Model(moments, 1, name)
    for _ in range(2 if moments == 16 else 25):
        pressure, v = 10 ** random.uniform(-3, 1), random.normal(size=moments + 1)
        column, rows = [0] * (moments + 1), [0] * (moments + 2)
        depth_column(model, pressure, v, 0, column)
        apply_matrix(model, column, v, 0, np.eye(moments + 2), rows)
        if name in PUBLISHED:
            np.testing.assert_allclose(rows, reference.matrix(name, pressure, v), atol=1e-11)
        waves = np.linalg.eigvals(rows) - v[0]
        ratio = celerity(model, pressure, v) / abs(waves).max()
        if model.closure.always_hyperbolic:
            assert ratio == pytest.approx(1, rel=1e-9)
        else:
            assert 1 - 1e-9 < ratio < (1.2 if name == "swme" else 4)
        assert has_complex_waves(model, np.array([pressure]), v[:, None]) == (abs(waves.imag).max() > 1e-4)


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.parametrize("moments", [0, 1, 2, 4])
def test_two_dimensions_against_the_reference_and_lapack(name, moments):
    random, model, count = np.random.default_rng(moments), Model(moments, 2, name), moments + 1
    for _ in range(20):
        pressure, v = 10 ** random.uniform(-3, 1), random.normal(size=2 * count)
        for axis in (1, 0):
            column, rows = [0] * model.components, [0] * model.variables
            depth_column(model, 0, v, axis * count, column)
            apply_matrix(model, column, v, axis * count, np.eye(model.variables), rows)
            dense = reference_2d.advection(name, v[None], axis, np.eye(model.variables)).T
            np.testing.assert_allclose(rows, dense, atol=1e-11)
        dense[1, 0] += pressure
        np.testing.assert_allclose(
            dense[: count + 1, : count + 1], reference.matrix(name, pressure, v[:count]), atol=1e-11
        )
        waves = np.linalg.eigvals(dense) - v[0]
        assert celerity(model, pressure, v) > abs(waves).max() * (1 - 1e-6)
        assert has_complex_waves(model, np.array([pressure]), v[:, None]) == (abs(waves.imag).max() > 1e-4)


def friction_of(case, h, v):
    force = [0.0] * len(v)
    add_friction(case.space, case.friction, case.coefficients, h, v, force)
    return np.array(force)


@pytest.mark.parametrize(("bed", "bulk"), list(itertools.product(WITH_MOMENTS, BULK_NAMES)))
def test_projection_of_every_pair(bed, bulk):
    random = np.random.default_rng(0)
    for moments in (1, 3, 16):
        options = laws(moments, bed, bulk) | dict(slope=20)
        h, v = random.uniform(0.01, 1), random.normal(size=moments + 1)
        force = friction_of(make_case(**options), h, v)
        np.testing.assert_allclose(
            force, reference.Setup(options).friction(h, v), atol=1e-11 * abs(force).max()
        )
        np.testing.assert_array_equal(friction_of(make_case(**options), h, -v), -force)


@pytest.mark.parametrize(("bed", "bulk"), list(zip(WITH_MOMENTS[1:], itertools.cycle(BULK_NAMES[1:]))))
def test_derivatives_of_the_laws(bed, bulk):
    case = make_case(**laws(2, bed, bulk), **SCALED)
    for layer in (case.friction.bed, case.friction.bulk):
        frozen, c = replace(layer, lagged=True), case.coefficients._replace(lagged_speed=0.7)
        below, at, above = (stress_size(frozen, c, 0.3, 0.2, 0.7 + e) for e in (-1e-5, 0, 1e-5))
        assert at[1] == pytest.approx((above[0] - below[0]) / 2e-5, rel=1e-7, abs=1e-12)


def bulk_integrals(bulk, h, v, nodes):
    """The paper's T_i."""
    case = make_case(**laws(len(v) - 1, "none", bulk), **SCALED, bulk_quadrature=nodes)
    return -friction_of(case, h, np.array(v))[1:] / (2 * np.arange(1, len(v)) + 1) / 0.5**0.5


def test_savage_hutter_and_coulomb_closed_forms():
    rising = [1.0, -0.4, 0.02, 0.01]
    np.testing.assert_allclose(bulk_integrals("savage_hutter", 0.3, rising, 8), -0.3 * np.tan(np.radians(27)))
    np.testing.assert_allclose(bulk_integrals("coulomb", 0.3, rising, 8), -0.3 * 0.55)


def assert_approaches(exact, h, v, final):
    errors = [abs(bulk_integrals("mu_i", h, v, nodes) / exact - 1).max() for nodes in (4, 128)]
    assert errors[1] < min(final, errors[0] / 10)


def test_mu_i_closed_form_for_one_moment():
    h, alpha = 0.3, -0.2
    c = C_I * h**1.5 / (2 * abs(alpha))
    gain = 1 / (3 * c) - 1 / (2 * c**2) + 1 / c**3 - np.log(1 + c) / c**4
    assert_approaches(-h * 0.48 - 4 * h * 0.25 * gain, h, [1, alpha], 1e-10)


def test_mu_i_closed_form_for_two_moments_with_one_sign_of_shear():
    h, alpha1, alpha2 = 0.5, -0.3, -0.05
    a, b, c = 12 * alpha2, 2 * alpha1 - 6 * alpha2, C_I * h**1.5
    w1, w2, root = c**3 - 2 * a * b * c, a * b**2 - b * c**2, np.sqrt(c**2 - 4 * a * b)
    last = w1 / (2 * a) * np.log(abs((a - c + b) / b)) + (2 * a * w2 + c * w1) / (a * root) * np.arctanh(
        root / (2 * b - c)
    )
    first = 1 / 4 + c / (3 * a) + c**2 / (2 * a**2) - c * (a * b - c**2) / a**3 + c / a**3 * last
    assert first == pytest.approx(quad(lambda x: (a * x**5 + b * x**3) / (a * x**2 - c * x + b), 0, 1)[0])
    second = quad(lambda x: (2 * x**5 - x**3) * (a * x**2 + b) / (a * x**2 - c * x + b), 0, 1)[0]
    assert_approaches(-h * 0.48 - h * 0.25 * np.array([4 * first, 12 * second]), h, [1, alpha1, alpha2], 1e-9)


def test_mu_i_closed_form_for_two_moments_with_reversing_shear():
    h, alpha1, alpha2 = 0.5, -0.3, -0.2
    a, b, c = 12 * alpha2, 2 * alpha1 - 6 * alpha2, C_I * h**1.5
    turn = np.sqrt(1 - (1 + alpha1 / (3 * alpha2)) / 2)

    def part(weight, sign, low, high):
        def mu(x):
            return GRAINS["mu_s"] + 0.25 * (a * x**2 + b) / (a * x**2 + sign * c * x + b)

        return sign * h * quad(lambda x: weight(x) * mu(x), low, high)[0]

    weights = (lambda x: 4 * x**3, lambda x: 12 * x**3 * (2 * x**2 - 1))
    exact = np.array([part(weight, -1, turn, 1) + part(weight, 1, 0, turn) for weight in weights])
    # The integrand jumps, so Gauss nodes converge only at first order.
    assert_approaches(exact, h, [1, alpha1, alpha2], 5e-3)
