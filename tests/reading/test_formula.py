import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swme_petsc import InputError
from swme_petsc.reading.text.formula import Formula

X = np.array([-1.0, 0.4, 2.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 2^3^2", 512 - X**2),
        ("where(0.3 <= x <= 0.5, 0.08, 1e-6)", [1e-6, 0.08, 1e-6]),
        ("max(0, x, 1) - min(x, 0)", [2, 1, 2]),
        ("(x > 0) - (x > 1)", [0, 1, 0]),
        ("(x > 0) & (x < 1)", [0, 1, 0]),
        ("x < 0 or not x < 1", [1, 0, 1]),
        ("where(x > 0, sqrt(x), 0)", [0, 0.4**0.5, 2**0.5]),
        ("2 × SIN(π/2) − 1/2", [1.5] * 3),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(Formula(text)(x=X), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "cannot appear"),
        ("x.real", "allow only"),
        ("exit(1)", "unknown function"),
        ("sine(x)", "did you mean sin"),
        ("y", "unknown name"),
        ("2x", r"2\*x"),
        ("x > 0 & x < 1", "bind tighter"),
        ("where(x < 0,5, 1, 0)", "takes 3"),
        ("max(0, 0,5 - x)", "decimals with a point"),
        ("1j", "allow only"),
        pytest.param("(" * 500 + "x" + ")" * 500, "nest", id="brackets"),
        pytest.param("-" * 5000 + "x", "nest", id="signs"),
        pytest.param("x+" * 4000 + "x", "nest", id="sum"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text)


def test_huge_numbers_overflow_at_once():
    assert np.isinf(Formula("9^9^9^9 + " + "9" * 400)(x=X)).all()


@settings(max_examples=600)
@given(
    st.text(max_size=20)
    | st.lists(st.sampled_from([*"x()+-*/^,<=&|.%0 9e", "where(", "max(", " if ", " else ", "not "])).map(
        "".join
    )
)
def test_any_text_gives_values_or_our_error(text):
    with contextlib.suppress(InputError):
        assert Formula(text)(x=X).shape == X.shape
