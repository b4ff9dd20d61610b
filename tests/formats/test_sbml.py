"""SBML models, made here with libSBML, against closed forms."""

import math

import libsbml
import pytest

import bifurcation as bf

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


def formula(text):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(text)).partition("?>")[2]


def listed(kind, *elements):
    return f"<listOf{kind}>{''.join(elements)}</listOf{kind}>" if elements else ""


def parameter(name, value=None):
    return f'<parameter id="{name}" constant="false" ' + ("/>" if value is None else f'value="{value}"/>')


def rule(kind, name, text):
    return f'<{kind}Rule variable="{name}">{formula(text)}</{kind}Rule>'


def event(test, at_start="true", more="", **changes):
    parts = (f'<eventAssignment variable="{k}">{formula(v)}</eventAssignment>' for k, v in changes.items())
    trigger = f'<trigger initialValue="{at_start}" persistent="true">{formula(test)}</trigger>'
    return f'<event useValuesFromTriggerTime="true">{trigger}{more}{listed("EventAssignments", *parts)}</event>'


def document(law="k*A*cell", parameters=(), rules=(), events=(), more=""):
    """A -> 2 B in a compartment of size 2. A is a concentration that starts at 3, and B an amount."""
    species = '<species id="{}" compartment="cell" {} hasOnlySubstanceUnits="{}" '
    species += 'boundaryCondition="false" constant="false"/>'
    first = species.format("A", 'initialAmount="6"', "false")
    second = species.format("B", 'initialConcentration="1"', "true")
    reference = '<speciesReference species="{}" stoichiometry="{}" constant="true"/>'
    local = listed("LocalParameters", '<localParameter id="k" value="0.5"/>')
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model id="decay">
{listed("Compartments", '<compartment id="cell" size="2" constant="false"/>')}
{listed("Species", first, second)}
{listed("Parameters", parameter("k", 99), *parameters)}{listed("Rules", *rules)}
<listOfReactions><reaction id="J" reversible="false">
{listed("Reactants", reference.format("A", 1))}{listed("Products", reference.format("B", 2))}
<kineticLaw>{formula(law)}{local}</kineticLaw></reaction></listOfReactions>
{listed("Events", *events)}{more}</model></sbml>"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "m.xml").write_text(text, encoding=encoding)
        return bf.load_model(tmp_path / "m.xml")

    return load


def at_two(model, *names):
    run = bf.simulate(model, [0, 2])
    return [run[name][-1] for name in names]


def test_amounts_concentrations_and_local_parameters(load):
    model = load(document(), "utf-16")
    assert (model.name, model.states, model.parameters) == ("decay", ("A", "B"), {"cell": 2, "k": 99, "J_k": 0.5})
    assert at_two(model, "A", "B") == pytest.approx([3 / math.e, 2 + 12 * (1 - 1 / math.e)])


@pytest.mark.parametrize(
    "growth",
    [
        {"rules": [rule("rate", "cell", "3")]},
        {"rules": [rule("assignment", "cell", "2 + 3*time")]},
        {"events": [event("time > 1", cell="8")]},
    ],
)
def test_a_growing_compartment_dilutes(load, growth):
    assert at_two(load(document(**growth)), "A", "cell") == pytest.approx([6 / math.e / 8, 8])


def test_a_start_value_does_not_follow_what_it_was_computed_from(load):
    start = listed("InitialAssignments", f'<initialAssignment symbol="c">{formula("k + twice")}</initialAssignment>')
    parts = {"parameters": [parameter("c"), parameter("twice")], "rules": [rule("assignment", "twice", "2*A")]}
    assert at_two(load(document(**parts, events=[event("A < 2", k="0")], more=start)), "c", "k") == [105, 0]


@pytest.mark.parametrize(("at_start", "wanted"), [("true", 99), ("false", 3)])
def test_a_trigger_that_holds_at_the_start(load, at_start, wanted):
    assert at_two(load(document(events=[event("A > 0", at_start, k="A")])), "k") == [wanted]


def test_functions_and_delays(load):
    function = listed(
        "FunctionDefinitions", f'<functionDefinition id="f">{formula("lambda(k, A, k - A)")}</functionDefinition>'
    )
    model = load(
        document(parameters=[parameter("y", 0)], rules=[rule("rate", "y", "delay(f(2*A, A), 1)")], more=function)
    )
    assert at_two(model, "y") == pytest.approx([3 + 6 * (1 - math.exp(-0.5))])


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("arccot(-A) + arcsinh(-A) + arccsch(-A)", math.atan(-1 / 3) + math.asinh(-3) + math.asinh(-1 / 3)),
        ("arccosh(A) + arccoth(A) + arcsech(1/A) + sec(A)", 2 * math.acosh(3) + math.atanh(1 / 3) + 1 / math.cos(3)),
        ("log(2, A) + log10(A) + root(3, A) + sqrt(A)", math.log2(3) + math.log10(3) + 3 ** (1 / 3) + 3**0.5),
        ("rem(-7, A) + 10*quotient(-7, A) + ceil(A/2) + max(A, 1, 4)", -1 - 20 + 2 + 4),
        ("piecewise(1, xor(A > 1, A > 2), 2, lt(1, A, 2), 3, !(A == 4), 4)", 3),
        ("piecewise(" + "".join(f"{k}, A < {k}/50, " for k in range(200)) + "0)", 151),
        ("abs(" * 80 + "A" + ")" * 80, 3),
        (" + ".join(["A"] * 1500), 4500),
    ],
    ids=range(8),
)
def test_mathematics(load, text, wanted):
    model = load(document(text))
    found = model.structure.evaluate([model.structure.scope["J"]], model.numeric.values, model.numeric.state_vector())
    assert found == pytest.approx([wanted])


BOMB = '<!DOCTYPE sbml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]><sbml>&b;</sbml>'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level='
DOUBLING = [
    f'<functionDefinition id="f{k}">{formula(f"lambda(x, f{k + 1}(x) + f{k + 1}(x))")}</functionDefinition>'
    for k in range(40)
]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(rules=[f"<algebraicRule>{formula('A - 1')}</algebraicRule>"]), "algebraic rules"),
        (document(events=[event("A < 1", more=f"<delay>{formula('1')}</delay>", A="2")]), "events with a delay"),
        (document(events=[event("A < 1", more=f"<priority>{formula('1')}</priority>", A="2")] * 2), "priority"),
        (document(more=listed("Constraints", f"<constraint>{formula('A > 0')}</constraint>")), "constraints"),
        (document().replace("level=", COMP), "package 'comp'"),
        (document("rateOf(A)"), "rateOf"),
        (document("factorial(A)"), "factorial"),
        (document("c", parameters=[parameter("c")]), "parameter 'c' is used, but has no"),
        (document("INF*A"), "infinite"),
        (document("f0(A)", more=listed("FunctionDefinitions", *DOUBLING[:2])), "'f2' is not defined"),
        (document("f0(A)", more=listed("FunctionDefinitions", *DOUBLING[:2]).replace("f2", "f0")), "circular"),
        (document().replace("<ci> A </ci>", "<ci> A </ci>" * 3000), "limit"),
        (document().replace("<ci> A </ci>", "<apply><minus/>" * 300 + "<ci> A </ci>" + "</apply>" * 300), "limit"),
        (document().replace("<times/>", "<timez/>"), "not valid SBML"),
        (document()[:-30], "not valid XML"),
        (document("f0(A)", more=listed("FunctionDefinitions", *DOUBLING)), "limit of size"),
        ("<html/>", "not SBML"),
        (BOMB, "entities"),
    ],
    ids=range(18),
)
def test_the_rest_is_refused_by_name(load, text, message):
    with pytest.raises(bf.ModelError, match=message):
        load(text)


WRITTEN = bf.Model(
    name="<a> & 'b'",
    sets={"age": ["0-4", "5+"]},
    equations={
        "I[a in age]": "β*atan2(I[a], -1)*min(force, 2) - sqrt(I[a]) + mod(t, 3)",
        "time": "erlang(I[5+], 2, 2)",
    },
    definitions={"force": "sum(C[a]*I[a](t - 1), a in age)"},
    parameters={"β": "1/3", "C": [1, 2]},
    initial={"I": "β"},
    events=[
        {"every": 0.7, "set": {"I[a in age]": "I[a]/2"}},
        {"when": "(time > 0.3) & (t > 0.1)", "set": {"β": "2*β"}},
    ],
    positive=["I"],
)


def test_a_written_file_is_valid_reads_back_and_means_the_same_without_its_annotation(tmp_path, load):
    WRITTEN.write(tmp_path / "w.xml")
    assert bf.load_model(tmp_path / "w.xml") == WRITTEN
    written = libsbml.readSBMLFromFile(str(tmp_path / "w.xml"))
    written.checkConsistency()
    assert written.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    written.getModel().unsetAnnotation()
    plain = load(libsbml.writeSBMLToString(written))
    assert at_two(plain, "I_0_4", "time", "beta") == pytest.approx(at_two(WRITTEN, "I[0-4]", "time", "β"), rel=1e-6)


def test_an_edit_to_a_written_file_holds(tmp_path, load, information):
    information.write(tmp_path / "w.xml")
    edited = load((tmp_path / "w.xml").read_text("utf-8").replace('value="100"', 'value="200"'))
    assert bf.reproduction_number(edited) == pytest.approx(2 * bf.reproduction_number(information))


@pytest.mark.parametrize("suffix", [".xml", ".ode"])
def test_nested_definitions_stay_short(tmp_path, suffix):
    nested = {f"d{k + 1}": f"d{k}/(1 + d{k}^3)" for k in range(40)}
    model = bf.Model(equations={"x": "-d40(t - 1)"}, definitions={"d0": "x", **nested})
    model.write(tmp_path / f"w{suffix}")
    assert (tmp_path / f"w{suffix}").stat().st_size < 500_000
    assert bf.load_model(tmp_path / f"w{suffix}") == model


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"updates": {"x": "x"}}, "discrete"),
        ({"equations": {"x": "erf(x)"}}, "erf"),
        ({"equations": {"x": "x(t - 1)"}, "history": {"x": "t"}}, "history"),
    ],
)
def test_what_sbml_cannot_say_is_refused(tmp_path, words, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.Model(**words).write(tmp_path / "w.xml")
    assert not list(tmp_path.iterdir())
