import numpy as np
import pytest

import bifurcation as bf

VECTOR = bf.Model(
    equations={"x": "m*a*b*y*(1 - x) - r*x", "y": "a*c*x(t - 10)*(1 - y) - g*y"},
    parameters={"m": 2, "a": 0.3, "b": 0.5, "c": 0.5, "r": 0.01, "g": 0.1},
    infected=["x", "y"],
    new_infections={"x": "m*a*b*y*(1 - x)", "y": "a*c*x(t - 10)*(1 - y)"},
)
TREATED = bf.Model(
    equations={"I": "beta*I*(1 - I) - gamma*I - c*I/(1 + k*I)"},
    parameters={"beta": 1, "gamma": 1, "c": 1, "k": 9},
    infected=["I"],
    new_infections={"I": "beta*I*(1 - I)"},
)
SEASONAL = bf.Model(
    equations={"S": "mu - b*S*I - mu*S", "E": "b*S*I - (mu + a)*E", "I": "a*E - (mu + g)*I"},
    definitions={"b": "b0*(1 + b1*cos(2*pi*t))"},
    parameters={"mu": 0.02, "a": 35.84, "g": 100, "b0": 1800, "b1": 0},
    initial={"S": 0.0556, "E": 5e-4, "I": 2e-4},
    forcing_period=1,
    positive=["S"],
    infected=["E", "I"],
    new_infections={"E": "b*S*I"},
)


def test_r0_with_a_delayed_infection_term_and_its_formula():
    assert bf.reproduction_number(VECTOR) == pytest.approx(45**0.5, rel=1e-13)
    formula = bf.reproduction_formula(VECTOR)
    assert bf.surface(VECTOR, {"m": [8]}, formula.expression).values == pytest.approx([180**0.5])
    assert r"\sqrt" in formula.latex
    assert dict(bf.elasticities(VECTOR)) == pytest.approx({"m": 0.5, "a": 1, "b": 0.5, "c": 0.5, "r": -0.5, "g": -0.5})


def test_r0_of_closed_populations(sirs):
    assert bf.reproduction_formula(sirs).expression == "beta/gamma"
    assert bf.reproduction_number(sirs.with_parameters(w=0)) == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("words", "condition"),
    [
        ({"new_infections": {"I": "-beta*S*I/N"}}, "A1"),
        ({"infected": ["I", "R"], "new_infections": {"R": "2*gamma*I"}}, "A2"),
        ({"equations": {"S": "1000 - S", "I": "1 + beta*S*I/N - gamma*I"}}, "A4"),
        ({"new_infections": {"I": "0.1*beta*S*I/N"}}, "A5"),
        ({"equations": {"S": "S - 999"}}, "A5"),
    ],
)
def test_a_bad_split_names_its_condition(sirs, words, condition):
    with pytest.raises(bf.ModelError, match=f"condition {condition}"):
        bf.reproduction_number(sirs.updated(**words))


def test_backward_threshold_in_closed_form():
    """At the fold, beta*(1 - I)*(1 + 9 I) = 2 + 9 I has a double root."""
    found = bf.threshold(TREATED, {"beta": (1, 3)})
    fold = max(np.roots([100, -216, 81]))
    assert (found.direction, found.value, found.a, found.b) == (
        "backward",
        pytest.approx(2),
        pytest.approx(14),
        pytest.approx(1),
    )
    assert (found.fold["beta"], found.fold_r0) == pytest.approx((fold, fold / 2))
    assert bf.threshold(TREATED, {"beta": (1.9, 3)}).fold["beta"] == pytest.approx(fold)


@pytest.mark.parametrize(("k", "direction"), [(9, "backward"), (1, "forward"), (2, "forward")])
def test_direction_does_not_depend_on_which_way_the_parameter_runs(k, direction):
    found = bf.threshold(TREATED.with_parameters(beta=2, k=k), {"gamma": (0.1, 3)})
    assert (found.direction, found.b, found.fold is None) == (direction, pytest.approx(-1), direction == "forward")


def test_no_crossing_is_an_error():
    with pytest.raises(bf.ConvergenceError, match=r"does not cross 1.*between 1\.5 and 2"):
        bf.threshold(TREATED, {"beta": (3, 4)})


def test_threshold_where_the_disease_free_state_moves_far(awareness):
    assert bf.threshold(awareness, {"alpha": (0, 7)}).value == pytest.approx(6.390656, abs=5e-7)


def quotients(model, names, quantity):
    def value(name, factor):
        return quantity(model.with_parameters(**{name: model.parameters[name] * factor}))

    return {
        name: pytest.approx(np.log(value(name, 1 + 1e-5) / value(name, 1 - 1e-5)) / 2e-5, rel=1e-6, abs=1e-6)
        for name in names
    }


def test_elasticities_of_r0_expressions_and_states(awareness):
    assert dict(bf.elasticities(awareness)) == quotients(awareness, awareness.parameters, bf.reproduction_number)
    assert dict(bf.elasticities(awareness, "I/R")) == quotients(
        awareness, awareness.parameters, lambda m: bf.equilibrium(m, "endemic")["I/R"]
    )
    assert bf.elasticities(awareness, "r^2/(r + b)")["r"] == pytest.approx(2 - 1 / 3)


def test_elasticities_of_a_critical_delay(awareness, awareness_branch):
    found = bf.elasticities(awareness_branch.points[0])
    assert dict(found) == quotients(
        awareness, found, lambda m: bf.delay_crossings(bf.equilibrium(m, "endemic"))[0]["delay"]
    )


def test_elasticities_of_the_thresholds():
    def threshold(model):
        return bf.threshold(model, {"beta": (1, 3)})

    found, names = threshold(TREATED), ("gamma", "c", "k")
    assert dict(bf.elasticities(found.fold, "R0")) == quotients(TREATED, names, lambda m: threshold(m).fold_r0)
    assert dict(bf.elasticities(found.point)) == pytest.approx({"gamma": 0.5, "c": 0.5, "k": 0})


def test_r0_as_a_column_and_a_target(results):
    endemic = results["threshold"].branches[1]
    assert endemic["R0"] == pytest.approx(endemic["beta"] / 0.143992813459)
    assert len(endemic.at(R0=0.9)) == 2
    assert bf.solve_parameter(TREATED, {"c": (0, 9)}, "R0", 0.25) == pytest.approx(3, rel=1e-13)


def test_periodic_r0_is_the_usual_one_without_forcing():
    assert bf.reproduction_number(SEASONAL) == pytest.approx(1800 * 35.84 / (35.86 * 100.02), rel=1e-9)
    with pytest.raises(bf.ModelError, match="forced"):
        bf.equilibrium(SEASONAL)


def test_periodic_r0_is_one_where_the_disease_free_multiplier_is():
    model = SEASONAL.with_parameters(b0=90, b1=0.8)
    free = bf.continue_cycles(bf.find_cycle(model, {"S": 1, "E": 0, "I": 0}, period=1), {"b0": (90, 115)})
    (point,) = free.points
    assert point.kind == "cycle_branch_point"
    assert bf.reproduction_number(point.model) == pytest.approx(1, abs=1e-7)
    assert bf.reproduction_number(point.model.with_parameters(b1=0)) > 1.02


def test_periodic_r0_with_a_delay_resonates():
    """With a delay of one period, I' = b(t) I(t - 1) - g I grows as the average does; with half a period it
    does not."""
    words = {
        "parameters": {"d": 1},
        "forcing_period": 1,
        "infected": ["I"],
        "definitions": {"new": "6*(1 + 0.9*cos(2*pi*t))*I(t - d)"},
    }
    model = bf.Model(equations={"I": "new - 3*I"}, new_infections={"I": "new"}, **words)
    assert bf.reproduction_number(model) == pytest.approx(2, rel=1e-8)
    assert bf.reproduction_number(model.with_parameters(d=0.5)) < 1.99


def test_seasonal_cycles_from_zero_amplitude_through_two_doublings():
    yearly = bf.continue_cycles(bf.find_cycle(SEASONAL, period=1), {"b1": (0, 0.06)})
    assert [(p.kind, p["b1"], p.period) for p in yearly.points] == [("period_doubling", pytest.approx(0.0541726175), 1)]
    assert len(yearly.cycles[3].multipliers) == 3
    second = bf.continue_cycles(yearly.points[0], {"b1": (0.05, 0.24)}).points[-1]
    assert (second.kind, second["b1"], second.period) == ("period_doubling", pytest.approx(0.239554442), 2)
    assert bf.find_cycle(SEASONAL.with_parameters(b1=0.1)).period == 2
    curve = bf.continue_curve(yearly.points[0], {"b1": (0, 0.2), "b0": (1700, 1900)})
    assert max(np.abs(cycle.multipliers + 1).min() for cycle in curve.cycles) < 1e-6
    assert set(curve["b0"][[0, -1]]) == {1700, 1900}


def test_a_latent_state_left_out_of_infected_is_named():
    model = bf.Model(
        equations={"S": "1 - 2*S*I - S", "E": "2*S*I - E", "I": "E - I"}, infected=["I"], new_infections={"I": "E"}
    )
    with pytest.raises(bf.ModelError, match="add E to infected"):
        bf.reproduction_number(model)


def test_a_state_called_r0_is_not_the_reproduction_number():
    model = TREATED.updated(equations={"R0": "I - R0"})
    assert bf.threshold(model, {"beta": (1, 3)}).fold_r0 == pytest.approx(max(np.roots([100, -216, 81])) / 2)
    assert bf.elasticities(model).value == pytest.approx(0.5)


@pytest.mark.parametrize(("tau", "gamma"), [(8, 0.2), (2, 0.1), (14, 0.5)])
def test_a_fixed_latent_period_with_its_repeated_root(tau, gamma):
    model = bf.Model(
        equations={
            "S": "mu*(N - S) - beta*S*I/N",
            "E": "beta*S*I/N - out - mu*E",
            "I": "out - (gamma + mu)*I",
            "R": "gamma*I - mu*R",
        },
        definitions={"out": "beta*exp(-mu*tau)*S(t - tau)*I(t - tau)/N"},
        parameters={"N": 1e7, "mu": 4e-5, "beta": 0.6, "gamma": gamma, "tau": tau},
        infected=["I"],
        new_infections={"I": "out"},
    )
    found = bf.threshold(model, {"beta": (0.01, 1)})
    assert (found.direction, found.value, found.bistable) == (
        "forward",
        pytest.approx((gamma + 4e-5) * np.exp(4e-5 * tau)),
        [],
    )


def test_competitive_exclusion_has_no_change_of_direction():
    model = bf.Model(
        equations={"S": "mu*(N - S) - (a*I + b*J)*S/N", "I": "a*S*I/N - 0.2*I", "J": "b*S*J/N - 0.1*J"},
        parameters={"N": 1e7, "mu": 4e-5, "a": 0.4, "b": 0.3},
        infected=["I", "J"],
    )
    resident = bf.equilibrium(model, {"S": 3e6, "I": 0, "J": 3e3})
    invasion = bf.continue_equilibrium(resident, {"a": (0.3, 1)}).points[0]
    curve = bf.continue_curve(invasion, {"a": (0.3, 1), "b": (0.1, 0.6)})
    assert (curve["a"], curve.points) == (pytest.approx(2 * curve["b"]), ())


def test_a_wrong_forcing_period_is_refused():
    for call in (bf.reproduction_number, bf.find_cycle):
        with pytest.raises(bf.ModelError, match="do not repeat"):
            call(SEASONAL.with_parameters(b1=0.1).updated(forcing_period=0.9))


@pytest.mark.parametrize("season", ["sin(2*pi*t) > 0", "sin(2*pi*t) > 0.99"])
def test_a_square_pulse_in_closed_form(season):
    """x relaxes towards 1 during the pulse and decays otherwise; I grows as its average rate says."""
    share = 0.5 if season.endswith("> 0") else np.arccos(0.99) / np.pi
    model = bf.Model(
        equations={"x": "on - x", "I": "30*on*I*(1 - I) - I"},
        definitions={"on": season},
        initial={"x": 0.5},
        forcing_period=1,
        infected=["I"],
        new_infections={"I": "30*on*I*(1 - I)"},
    )
    peak, cycle = (1 - np.exp(-share)) / (1 - np.exp(-1)), bf.find_cycle(model)
    assert (cycle.maximum["x"], cycle.minimum["x"]) == pytest.approx((peak, peak * np.exp(share - 1)), rel=1e-5)
    assert bf.simulate(model, [0, 40])["x"][-1] == pytest.approx(cycle["x"][0], rel=1e-6)
    assert bf.reproduction_number(model) == pytest.approx(30 * share, rel=1e-8)
