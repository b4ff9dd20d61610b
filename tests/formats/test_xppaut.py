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
@ total=100, meth=rk4, delay=1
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
        ("global 1 x-1 {x=0}\n@ meth=discrete", "events in a discrete map"),
        ("global 1 x-1 {z=0}", "'z' is neither"),
        ("global x-1 {x=0}", "write global sign"),
        ("table f absent.tab", "no file"),
        ("table f % 999999999 0 1 t", "limit"),
        ("y'=sum(0,1e12)of(x)", "limit"),
        ("y'=z(0)\ntable w % 3 0 1 1\nspecial z=conv(0,1,1e12,w,x)", "limit"),
        ("y'=shift(x,x)", "depend on states"),
        ("y'=shift(x,5)", "runs past"),
        ("y'=x[j]", "outside an array"),
        ("%[1..3]\ny[j]'=1", "never closed"),
        ("special z=gill(0,x)", "noise"),
        ("!a=2*x", "derived parameter"),
        ("wiener w", "noise"),
        ("y'=normal(0,1)", "noise"),
        ("y(t)=int{exp(-t)#x}", "Volterra"),
        ("y[1..999999999]'=1", "limit"),
        ("0=x-1", "algebraic"),
        ("#include other.ode", "included"),
        ("par a=0,5", "decimals with a point"),
        ("par X=1", "declared twice"),
        ("y'=hom_bcs(x)", "not supported"),
        ("y'=z", "unknown name 'z'"),
        ("y'=f(x)\nf(a)=f(a)", "calls itself"),
    ],
)
def test_the_rest_is_refused_by_name_and_line(tmp_path, line, message):
    with pytest.raises(bf.ModelError, match=f"line 2.*{message}"):
        load(tmp_path, f"x'=-x\n{line}\n")


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("% a remark [see 1]\n%par a=5\nparm a=2; b=3;\nboundry x-x'\nx'=a*b;\nend", [6]),
        ("#% from MATLAB\npar a=2 % per day\nx'=a", [2]),
        ("x'=mod(-1,3)+flr(2.5)+not(0)*10+besselj(0.9,0)", [15]),
        ("x[3..1]'=[j]+[j*2]+x[j]\ninit x[1..2]=10", [9.25, 16.25, 13.25]),
        ("%[1..2]\nx[j]'=k[j+1]\npar k[j+1]=[j]\n%\nx[1..2](0)=[j]/2", [1, 2]),
        ("par n=1,a=3,b=5\nx'=sum(0,n)of(shift(a,i')*shift(x,i'))\ny'=0\ninit y=1", [7, 0]),
        ("par a=2\ntable f % 3 0 2 a*t^2\nx'=f(x)+f(1.5)+f(3)+f(x-1)", [0.5 + 5 + 14 - 1.5]),
        ("table w % 3 -1 1 t+2\nspecial z=conv(even,3,1,w,x0)\nx[0..2]'=z([j])\ninit x1=1", [5.5, 3.5, 5.5]),
        ("table w % 3 -1 1 t+2\nspecial z=conv(periodic,3,1,w,x0)\nx[0..2]'=z([j])\ninit x1=1", [4.5, 3.5, 2.5]),
        ("par a=1\ntable w % 4 0 3 a*t\nspecial z=mmult(2,2,w,x0)\nx[0..1]'=z([j])\ninit x1=1", [1.25, 4.25]),
        ("x(t+1)=3*x\ny'=x", [0.5, 0]),
    ],
)
def test_what_published_files_hold(tmp_path, text, wanted):
    assert rates(load(tmp_path, text)) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("text", "wanted", "message"),
    [
        ("par a=2*3\nx'=a", 2, "first digits"),
        ("x'=1+2>2", 1, "'>' before the '\\+'"),
        ("x'=2^3^2", 64, "before the"),
        ("x'=x\n# see \\cite\ninit x=3", 0.25, "line 3 is not read"),
        ("x'=x\nx(0)=.5;", 0.25, "starts x at 0"),
        ("x'=x\nconst a=1", 0.25, "no keyword 'const'"),
        ("x'=x\ndata from a paper\ninit x=3", 0.25, "for 'done'"),
    ],
)
def test_a_surprising_reading_is_followed_with_a_warning(tmp_path, text, wanted, message):
    with pytest.warns(bf.BifurcationWarning, match=message):
        assert rates(load(tmp_path, text)) == pytest.approx([wanted])


def test_a_table_from_a_file(tmp_path):
    (tmp_path / "line.tab").write_text("3\n0\n1\n4\n8\n2\n")
    (tmp_path / "steps.tab").write_text("i3\n0\n1\n4\n8\n2\n")
    model = load(tmp_path, "table f line.tab\ntable g steps.tab\nx'=f(x)\ny'=f(y+1)\nz'=g(z+.5)")
    assert rates(model) == pytest.approx([6, -1, 8])


def test_history_and_start_are_separate(tmp_path):
    text = "x'=delay(x,1)+delay(y,1)+delay(z,1)\ny'=0\nz'=0\nx(0)=exp(t)\nz(0)=3\ninit x=2,y=5\n@ delay=1"
    model = load(tmp_path, text)
    assert (model.initial, model.history) == ({"x": 2, "y": 5, "z": 3}, {"x": "exp(t)", "y": 0})


def test_global_lines_set_states_in_turn(tmp_path):
    model = load(tmp_path, "par a=1\nx'=1\ny'=0\nglobal -1 {2-x} {a=7; x=a+y; y=2*x}\nglobal 0 t {y=3*a}")
    assert model.to_dict()["events"] == [{"when": "(2-x)<=0", "set": {"x": "a+y", "y": "2*(a+y)", "a": "7"}}]
    assert model.initial == {"y": "3*a"}


def plain_part(tmp_path, model):
    model.write(tmp_path / "m.ode")
    assert bf.load_model(tmp_path / "m.ode") == model
    text = (tmp_path / "m.ode").read_text(encoding="utf-8").partition("\ndone")[0]
    assert max(map(len, text.split("\n"))) <= 1000
    return load(tmp_path, text)


def test_maps_families_and_long_formulas_are_written(tmp_path):
    model = bf.Model(sets={"n": 40}, updates={"x[i in n]": "sum(floor(j*x[j] + i)/1.234567, j in n) - x[i](t - 1)"})
    assert rates(plain_part(tmp_path, model)) == pytest.approx(rates(model))


def test_events_and_histories_are_written(tmp_path):
    words = {"equations": {"x": "-x(t - 1)", "y": "0"}, "initial": {"x": 2}, "history": {"x": "cos(t)"}}
    plain = plain_part(tmp_path, bf.Model(**words, events=[{"when": "x < 1", "set": {"x": "2", "y": "x"}}]))
    assert (plain.history, plain.initial["x"]) == ({"x": "cos(t)"}, 2)
    assert plain.events[0]["set"] == {"x": "2", "y": "x"}
    with pytest.raises(bf.ModelError, match="from one another"):
        bf.Model(**words, events=[{"at": 1, "set": {"x": "y", "y": "x"}}]).write(tmp_path / "m.ode")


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
    *("[1..2]", "[j]", "%", "global 1 ", "sum(0,1)of(", "i'", "shift(", "table f % 2 0 1 ", "special f=conv(", ";"),
]


@pytest.mark.filterwarnings("ignore::bifurcation.errors.BifurcationWarning")
@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join), st.sampled_from(["", "y'=", "f(a)=", "x(0)="]))
def test_fuzzed_text_is_a_model_or_a_model_error(tmp_path, text, start):
    try:
        model = load(tmp_path, f"x'=-x\n{start}{text}")
    except bf.ModelError:
        return
    assert model.states[0] == "x"
