import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifurcation as bf
from bifurcation.language import syntax
from bifurcation.model.compiled import raw_field


def rate(text, x=2.0, **parameters):
    model = bf.Model(equations={"x": text}, parameters=parameters)
    values, jacobian = raw_field(model).linearise_steady(np.array([x]))
    return values[0], jacobian[0].sum()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -4),
        ("2^3^x", 512),
        ("x**-1", 0.5),
        ("8/x/2", 2),
        ("1 - x - 3", -4),
        ("[1 + {x}]*pi", 3 * math.pi),
        ("3 − x × 2 · x²", -13),
        ("x⁻¹\u00a0+ ½", 1),
        ("min(x, 3, 1) + max(x, 0) + abs(-x) + sign(-x) + heav(0)", 5),
        ("where(x < 1 | x == 2, 7, sqrt(-x))", 7),
    ],
)
def test_expressions_have_their_usual_meaning(text, value):
    assert rate(text)[0] == pytest.approx(value, rel=1e-15)


def test_any_identifier_is_a_name_and_shadows_a_builtin():
    assert rate("I + E + lambda + pi + gamma + β", I=1, E=2, pi=3, gamma=4, β=5, **{"lambda": 6})[0] == 21


def test_look_alike_code_points_are_one_name():
    model = bf.Model(equations={"x": "\u00b5*\u03d5"}, parameters={"\u03bc": 2, "\u03c6": 3})
    assert model.with_parameters(**{"\u00b5": 5}).parameters == {"\u03bc": 5, "\u03c6": 3}


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{name}(x/3)"
            for name in [
                "exp",
                "log",
                "sqrt",
                "sin",
                "cos",
                "tan",
                "asin",
                "acos",
                "atan",
                "sinh",
                "cosh",
                "tanh",
                "log10",
            ]
        ),
        "x^x",
        "x^2.5/(1 + x)",
        *["min(x^3, 9)", "max(x^3, 9)*x^3", "abs(1 - x^3)", "1 - exp(-x)", "log(1 + x^2)"],
    ],
)
def test_three_derivatives_match_difference_quotients(text):
    field, one, step = raw_field(bf.Model(equations={"x": text})), np.ones(1), 1e-5

    def derivatives(x):
        z = field.steady_inputs(np.array([x]))
        return np.array([*rate(text, x), field.derivative(z, one, one)[0], field.derivative(z, one, one, one)[0]])

    quotients = (derivatives(2 + step) - derivatives(2 - step)) / (2 * step)
    assert derivatives(2.0)[1:] == pytest.approx(quotients[:3], rel=1e-7, abs=1e-8)


def test_hill_function_has_a_derivative_at_zero():
    assert rate("(s*x)^n/(1 + (s*x)^n)", 0.0, s=3, n=2) == (0, 0)
    assert rate("(s*x)^n/(1 + (s*x)^n)", 0.0, s=3, n=1) == (0, 3)


def test_one_minus_exp_keeps_its_digits_near_zero():
    assert rate("1 - exp(-x)", 1e-30)[0] == pytest.approx(1e-30, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"equations": {"x": "bta*x"}}, r"equation x, column 1: unknown name 'bta'; did you mean 'beta'"),
        ({"equations": {"x": "2beta"}}, r"column 2.*write 2\*beta"),
        ({"equations": {"x": "beta x"}}, r"write beta\*x"),
        ({"equations": {"x": "beta(1 - x)"}}, r"write beta\*\(\.\.\.\)"),
        ({"equations": {"x": "x(1 - x)"}}, r"x\(t - delay\)"),
        ({"equations": {"x": "0,5*x"}}, "decimals with a point"),
        ({"equations": {"x": "(x + 1"}}, "never closed"),
        ({"equations": {"x": "x +"}}, "found the end"),
        ({"equations": {"x": "__import__('os')"}}, "found"),
        ({"equations": {"x": "x(t + 1)"}}, "negative delay"),
        ({"equations": {"x": "x(t - beta + 2)"}}, "equation x, with beta = 1.*negative"),
        ({"equations": {"x": "x/0"}}, "division by zero"),
        ({"equations": {"x": "9^9^9^9"}}, "infinity"),
        ({"equations": {"x": "erlang(x, 1, 2.5)"}}, "whole number"),
        ({"equations": {"x": "erlang(x, 1 - beta, 2)"}}, "must be positive"),
        ({"definitions": {"a": "b", "b": "a + 1"}}, "circular definitions: (a -> b -> a|b -> a -> b)"),
        ({"definitions": {"beta": "1"}}, "declared twice"),
        ({"parameters": {"beta": math.nan}}, "NaN or infinite"),
        ({"parameters": {"beta": "2*x"}}, r"belongs in \[definitions\]"),
        ({"initial": {"x": "log(beta - 1)"}}, "NaN or infinite"),
        ({"positive": ["X"]}, "did you mean 'x'"),
        ({"new_infections": {"x": "x"}}, "listed in infected"),
        ({"paramters": {}}, "did you mean 'parameters'"),
    ],
)
def test_a_bad_model_names_its_fault(words, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.Model(**{"equations": {"x": "-beta*x"}, "parameters": {"beta": 1}} | words)


def test_a_parameter_that_makes_an_equation_infinite_is_named(information):
    with pytest.raises(bf.ModelError, match="equation M is NaN or infinite with T = 0"):
        bf.equilibrium(information.with_parameters(T=0), "endemic")


@pytest.mark.parametrize(
    "equations", [{"x": "(" * 5000 + "x" + ")" * 5000}, {"x": "-" * 5000 + "x"}, {f"x{k}": "1" for k in range(10_001)}]
)
def test_limits_are_refused(equations):
    with pytest.raises(bf.ModelError, match=r"nested|limit"):
        bf.Model(equations=equations)


def test_long_sums_and_chains_of_definitions_need_no_recursion():
    definitions = {f"d{k}": f"d{k + 1} + 1" for k in range(3000)} | {"d3000": "+".join(["x"] * 3000)}
    assert bf.equilibrium(bf.Model(equations={"x": "-d0"}, definitions=definitions))["x"] == pytest.approx(-1)


def test_models_are_immutable_and_share_their_code(awareness):
    changed = awareness.with_parameters(tau="1/4")
    assert (changed.parameters["tau"], awareness.parameters["tau"]) == (0.25, 0)
    assert raw_field(changed).code is raw_field(awareness).code
    assert pickle.loads(pickle.dumps(changed)) == changed != awareness
    with pytest.raises(TypeError):
        awareness.parameters["tau"] = 1
    with pytest.raises(bf.ModelError, match="did you mean 'tau'"):
        awareness.with_parameters(tua=1)


def test_a_definition_can_be_replaced():
    model = bf.Model(equations={"x": "H - x"}, definitions={"H": "1"})
    assert bf.equilibrium(model.with_definitions(H="2 - x/3"))["x"] == pytest.approx(1.5)


PIECES = [*"xabt()[]+-*/^,.<=&| 0129e²−", "exp(", "min(", "erlang(", "x(t-", "1e400", "where(", "pi", "\x00", "'"]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=12))
def test_fuzzed_text_is_a_model_or_a_model_error(text):
    try:
        model = bf.Model(equations={"x": text}, parameters={"a": 1, "b": 0})
    except bf.ModelError:
        return
    again = bf.Model(equations={"x": syntax.unparse(syntax.parse(model.equations["x"]))}, parameters=model.parameters)
    assert again.structure.rates == model.structure.rates
