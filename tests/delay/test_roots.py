import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

import bifurcation as bf

SCALAR = bf.Model(equations={"x": "a*x + b*x(t - tau)"}, parameters={"a": 0, "b": -1, "tau": 1})


def roots(model, line):
    return bf.characteristic_roots(bf.equilibrium(model), right_of=line)


def assert_same(found, expected, tolerance=1e-9):
    assert len(found) == len(expected)
    assert np.abs(found[:, None] - expected).min(axis=0).max() <= tolerance * np.abs(expected).max()


@settings(max_examples=80)
@given(st.floats(-3, 3), st.floats(-2, 1), st.sampled_from([-1, 1]), st.floats(-6, 2), st.integers(1, 60))
def test_scalar_roots_are_those_of_lambert_w(a, log_b, sign, log_tau, count):
    b, tau = sign * 1.01 * 10**log_b, 10**log_tau
    exact = a + lambertw(b * tau * np.exp(-a * tau), np.arange(-300, 301)) / tau
    parts = np.sort(exact.real)[::-1]
    line = 0.37 * parts[count] + 0.63 * parts[count + 2]
    found = roots(SCALAR.with_parameters(a=a, b=b, tau=tau), line)
    assert_same(found, exact[exact.real > line])
    assert (np.diff(found.real) <= 0).all()


def test_hundreds_of_roots_near_the_axis_at_a_long_delay():
    exact = -1 + lambertw(-2 * 500 * np.exp(500.0), np.arange(-2000, 2001)) / 500
    assert_same(roots(SCALAR.with_parameters(a=-1, b=-2, tau=500), -1e-3), exact[exact.real > -1e-3])


def test_a_very_short_delay_keeps_the_slow_roots_apart(awareness):
    slow = bf.equilibrium(awareness, "endemic").eigenvalues
    assert_same(bf.equilibrium(awareness.with_parameters(tau=1e-7), "endemic").eigenvalues[:4], slow, 1e-6)


def test_multiple_roots_are_kept():
    assert roots(SCALAR.with_parameters(b=-np.exp(-1)), -2) == pytest.approx([-1, -1], abs=1e-7)
    triple = bf.Model(equations={name: f"-{name}(t - 1)" for name in "xyz"})
    assert roots(triple, -1) == pytest.approx(np.repeat([lambertw(-1), lambertw(-1, -1)], 3), abs=1e-10)


def test_several_delays_and_a_zero_one():
    model = bf.Model(equations={"x": "-x(t - 1) + 5*y(t - 0.3)", "y": "-y(t - d) - 2*y(t - 4)"}, parameters={"d": 0})
    branches = np.arange(-100, 101)
    exact = np.concatenate([lambertw(-1, branches), -1 + lambertw(-8 * np.exp(4), branches) / 4])
    assert_same(roots(model, -0.5), exact[exact.real > -0.5])


def test_a_delay_outside_every_loop_adds_no_root():
    assert roots(bf.Model(equations={"x": "-x", "y": "x(t - 5) - 2*y"}), -1e6) == pytest.approx([-1, -2])


def test_a_root_on_the_line_does_not_break_the_count():
    assert len(roots(SCALAR.with_parameters(b=-np.pi / 2), -1e-12)) == 2


@pytest.mark.parametrize("line", [-9, -50, -1e9])
def test_too_many_roots_are_refused(line):
    with pytest.raises(bf.BifurcationError, match="more than 2000 roots"):
        roots(SCALAR, line)
