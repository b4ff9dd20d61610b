import numpy as np
import pytest

import bifurcation as bf

LOGISTIC = bf.Model(updates={"x": "r*x*(1 - x)"}, parameters={"r": 3.2}, initial={"x": 0.3})
# A stable origin, an unstable circle of radius 1, and a stable one of radius 2 that is run round in a time of 2.
RINGS = bf.Model(
    equations={"x": "g*x - pi*y", "y": "g*y + pi*x", "turns": "0.5"},
    definitions={"g": "-((x^2 + y^2)/u^2 - 1)*((x^2 + y^2)/u^2 - a)/10"},
    parameters={"u": 1, "a": 4},
    initial={"x": "1.5*u"},
)
SIRS = bf.Model(
    equations={"S": "w*R - beta*S*I/100", "I": "beta*S*I/100 - I", "R": "I - w*R"},
    parameters={"beta": 2, "w": 0.25},
    initial={"S": 99, "I": 1},
    infected=["I"],
)
# Shulgin, Stone and Agur, Pulse vaccination strategy in the SIR epidemic model
PULSED = bf.Model(
    equations={"S": "0.02*(1 - S) - 1800*S*I", "I": "1800*S*I - 100.02*I"},
    initial={"S": 0.05, "I": 1e-4},
    infected=["I"],
    events=[{"every": 2, "set": {"S": "0.4*S"}}],
)


@pytest.mark.parametrize("unit", [1e-8, 1e6])
def test_a_cycle_and_an_equilibrium_coexist(unit):
    found = {each.kind: each for each in bf.attractors(RINGS.with_parameters(u=unit), starts=6)}
    assert sorted(found) == ["cycle", "equilibrium"]
    cycle, rest = found["cycle"], found["equilibrium"]
    assert (cycle.period, cycle.maximum["x"] / unit, cycle.minimum["y"] / unit) == pytest.approx((2, 2, -2), rel=1e-6)
    assert (rest.period, rest.maximum["x"], cycle.share + rest.share) == (None, 0, pytest.approx(1))
    assert "turns" not in cycle.maximum


@pytest.mark.parametrize(("beta", "infected"), [(2, 10), (0.9, 0)])
def test_starts_keep_the_total(beta, infected):
    (found,) = bf.attractors(SIRS.with_parameters(beta=beta), starts=8)
    assert (found.kind, found.share, found.maximum["I"]) == ("equilibrium", 1, pytest.approx(infected, rel=1e-6))


@pytest.mark.parametrize(("r", "kind", "period"), [(2.9, "equilibrium", None), (3.83, "cycle", 3), (4, "chaos", None)])
def test_the_logistic_map(r, kind, period):
    (found,) = bf.attractors(LOGISTIC.with_parameters(r=r), starts=8)
    assert (found.kind, found.period) == (kind, period)


def test_a_torus():
    model = RINGS.updated(equations={"z": "sin(t) + x - z"}, forcing_period="2*pi")
    assert "torus" in [each.kind for each in bf.attractors(model, starts=2)]


def test_a_cycle_with_a_reset():
    model = bf.Model(equations={"v": "2 - v"}, events=[{"when": "v > 1", "set": {"v": 0}}])
    cycle = next(each for each in bf.attractors(model, starts=5) if each.kind == "cycle")
    assert (cycle.period, cycle.minimum["v"], cycle.maximum["v"]) == pytest.approx((np.log(2), 0, 1), abs=1e-7)


def test_a_continuum_is_noted():
    with pytest.warns(bf.BifurcationWarning, match="continuum"):
        bf.attractors(bf.Model(equations={"x": "-y", "y": "x + x^3"}, initial={"x": 1}), starts=3)


def test_no_attractor_is_an_error():
    with pytest.raises(bf.ConvergenceError, match="no run reaches"):
        bf.attractors(bf.Model(equations={"x": "1 + x^2"}), starts=3)


@pytest.mark.parametrize(
    ("model", "wanted"),
    [
        (RINGS, [0, -2.4]),
        (SIRS, [-0.225, -0.225]),
        (SIRS.with_parameters(beta=0.9), [-0.1, -0.25]),
        (LOGISTIC.with_parameters(r=4), [np.log(2)]),
        (bf.Model(equations={"x": "-exp(-0.5)/2*x(t - 1)"}, initial={"x": 1}), [-0.5, -1.75643121]),
        (bf.Model(equations={"v": "2 - v"}, events=[{"when": "v > 1", "set": {"v": 0}}]), [0]),
        (bf.Model(equations={"x": "1 - x"}, events=[{"every": 2, "set": {"x": "x/2"}}]), [-1 - np.log(2) / 2]),
        (PULSED, [np.log(0.4) / 2 - 0.02, 1800 * (1 - 0.6 * np.expm1(0.04) / 0.04 / (np.exp(0.04) - 0.4)) - 100.02]),
    ],
)
def test_exponents_lie_within_their_errors(model, wanted):
    found = bf.lyapunov_exponents(model, len(wanted), duration=960)
    assert (np.abs(found.values - wanted) <= 4 * found.errors + 1e-8).all()
    assert found.errors.max() < 0.01


def test_a_direction_that_is_wiped_out_has_the_exponent_minus_infinity():
    found = bf.lyapunov_exponents(bf.Model(updates={"x": "x/2 + y", "y": "0"}, initial={"y": 1}), duration=320)
    assert found.values == pytest.approx([np.log(0.5), -np.inf])


def test_an_orbit_diagram_of_a_map_is_the_same_on_any_workers():
    diagram = bf.orbit_diagram(LOGISTIC, {"r": (3.05, 3.4)}, values=12, workers=1)
    for r, seen in zip(diagram.parameter_values, diagram["x"], strict=True):
        pair = (r + 1 + np.array([-1, 1]) * np.sqrt((r - 3) * (r + 1))) / (2 * r)
        assert np.sort(seen) == pytest.approx(pair, rel=1e-4)
    assert diagram == bf.orbit_diagram(LOGISTIC, {"r": (3.05, 3.4)}, values=12, workers=2)


def test_an_orbit_diagram_shows_every_attractor():
    diagram = bf.orbit_diagram(RINGS, {"a": (4, 9)}, values=2)
    assert [np.sort(row) for row in diagram["x"]] == [pytest.approx([0, radius], rel=1e-4) for radius in (2, 3)]


def test_an_orbit_diagram_over_the_time_between_pulses():
    model = bf.Model(equations={"x": "1 - x"}, parameters={"T": 1}, events=[{"every": "T", "set": {"x": "x/2"}}])
    diagram = bf.orbit_diagram(model, {"T": (0.3, 2)}, values=3)
    decay = np.exp(-diagram.parameter_values)
    assert np.concatenate(diagram["x"]) == pytest.approx((1 - decay) / (2 - decay), rel=1e-4)


def test_the_results_are_drawn_and_stored(tmp_path):
    results = {
        "attractors": bf.attractors(LOGISTIC, starts=3),
        "exponents": bf.lyapunov_exponents(LOGISTIC, duration=300),
        "orbits": bf.orbit_diagram(LOGISTIC, {"r": (2, 3.2)}, values=2),
        "outbreak": bf.outbreak(SIRS.with_parameters(w=0)),
    }
    bf.save(tmp_path / "run.h5", results)
    for name, loaded in bf.load(tmp_path / "run.h5").items():
        assert loaded == results[name]
        assert loaded.plot().get_ylabel() and len(loaded.to_dataframe()) and loaded.to_json()


def test_what_happens_only_once_is_refused():
    with pytest.raises(bf.ModelError, match="happens only once"):
        bf.attractors(SIRS.updated(events=[{"at": 3, "set": {"I": 1}}]))
