import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifurcation as bf
from bifurcation.model.compiled import raw_field

EVERYTHING = """# a comment
" and another
dP/dT = Birth(p, K) - loss*\\
   delay(P, Lag)   # continued
y' = if(p>1)then(-y^2)else(heav(y)) + ln(c)
birth(x, cap) = r*x*(1 - share(x, cap))
share(a, b) = a/b
par r=2, K = 10 lag=.5
p m=1e-1
number c=3
!loss = 2*M
aux total = p + Y
init p=4
y(0)=-1.5
set fast {r=20, \\
  k=1}
@ total=100, meth=rk4
"""


def load(tmp_path, text, **words):
    (tmp_path / "m.ode").write_text(text, encoding="utf-8")
    return bf.load_model(tmp_path / "m.ode", **words)


def rates(model):
    return raw_field(model).linearise_steady(model.numeric.state_vector() + 0.25)[0][: model.structure.n]


def test_the_whole_supported_language(tmp_path):
    model = load(tmp_path, EVERYTHING, positive=["P"])
    assert (model.states, model.positive, list(model.definitions)) == (("P", "y"), ("P",), ["loss", "total"])
    assert model.parameters == {"r": 2, "K": 10, "lag": 0.5, "m": 0.1, "c": 3}
    assert rates(model) == pytest.approx([8.5 * 0.575 - 0.85, np.log(3) - 1.25**2])
    assert model.numeric.delays.tolist() == [0.5]


def test_epidemic_words_can_be_added(tmp_path):
    model = load(tmp_path, "i'=b*i*(1-i)-i\npar b=3\ndone\nanything", infected=["i"], new_infections={"i": "b*i*(1-i)"})
    assert bf.reproduction_number(model) == pytest.approx(3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y(t+1)=y", "discrete maps"),
        ("@ meth=discrete", "discrete maps"),
        ("global 1 x-1 {x=0}", "global events"),
        ("wiener w", "noise"),
        ("y'=normal(0,1)", "noise"),
        ("y(t)=int{exp(-t)#x}", "Volterra"),
        ("y[1..3]'=1", "arrays"),
        ("0=x-1", "algebraic"),
        ("#include other.ode", "included"),
        ("par a=2*3", "first digits"),
        ("par a=0,5", "decimals with a point"),
        ("y'=x+1>2", "add brackets"),
        ("y'=x^2^3", "add brackets"),
        ("par X=1", "declared twice"),
        ("y'=hom_bcs(x)", "not supported"),
        ("y'=z", "unknown name 'z'"),
        ("y'=f(x)\nf(a)=f(a)", "calls itself"),
    ],
)
def test_the_rest_is_refused_by_name_and_line(tmp_path, line, message):
    with pytest.raises(bf.ModelError, match=f"line 2.*{message}"):
        load(tmp_path, f"x'=-x\n{line}\n")


def test_functions_that_multiply_out_of_bounds_are_refused(tmp_path):
    doubling = "\n".join(f"f{k}(a)=f{k + 1}(a)+f{k + 1}(a)" for k in range(40))
    with pytest.raises(bf.ModelError, match="too large"):
        load(tmp_path, f"x'=f0(x)\n{doubling}\nf40(a)=a")


AWKWARD = bf.Model(
    equations={"I": "β*min(I, 2, i)*-pi + force(t - 2) - erlang(I, 3, 2)", "i": "abs(1 - I)^-2 + where(I < i, 1, -i)"},
    definitions={"force": "a_very_long_name*(1 - exp(-later))", "later": "I/i"},
    parameters={"β": 2, "pi": 3, "a_very_long_name": -4},
    initial={"I": "β/5", "i": 3},
    positive=["I"],
)


def test_a_written_file_reads_back_and_its_plain_part_means_the_same(tmp_path):
    AWKWARD.write(tmp_path / "m.ode")
    assert bf.load_model(tmp_path / "m.ode") == AWKWARD
    plain = (tmp_path / "m.ode").read_text(encoding="utf-8").partition("\ndone")[0]
    assert rates(load(tmp_path, plain)) == pytest.approx(rates(AWKWARD), rel=1e-14)


def test_an_edit_to_a_written_file_holds(tmp_path, information):
    information.write(tmp_path / "m.ode")
    edited = load(tmp_path, (tmp_path / "m.ode").read_text().replace("par beta=100", "par beta=200"))
    assert bf.reproduction_number(edited) == pytest.approx(2 * bf.reproduction_number(information))


PIECES = [
    *"xXaf'=()[]{},!@#\\ \n\n+-^<&01.t",
    "par ",
    "init ",
    "aux ",
    "dx/dt=",
    "delay(",
    "if(",
    ")then(",
    ")else(",
    "set ",
    "done",
    "#% ",
]


@settings(max_examples=800)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join), st.sampled_from(["", "y'=", "f(a)=", "x(0)="]))
def test_fuzzed_text_is_a_model_or_a_model_error(tmp_path, text, start):
    try:
        model = load(tmp_path, f"x'=-x\n{start}{text}")
    except bf.ModelError:
        return
    assert model.states[0] == "x"
