import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifurcation as bf

TEXT = 'name = "café"\n\n[parameters]\n"µ" = 0.5\n\n[equations]\nx = "1 - µ·x²"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\n\n"])
def test_encodings_and_line_ends_give_one_model(tmp_path, encoding, ending):
    (tmp_path / "m.toml").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert bf.load_model(tmp_path / "m.toml") == bf.Model(
        name="café", parameters={"μ": 0.5}, equations={"x": "1 - μ*x^(2)"}
    )


def test_greek_keys_and_pasted_signs_need_no_quotes(tmp_path):
    (tmp_path / "m.toml").write_text('[parameters]\nβ\u00a0= −2\n[equations]\nx = "β*x"\n', encoding="utf-8")
    assert bf.load_model(tmp_path / "m.toml").parameters == {"β": -2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[parameters]\na = 0,5", "line 2: a comma in a number"),
        ("[parameters]\na = 1/7", 'in quotes: a = "1/7"'),
        ("[parameters]\na = 1\na = 2", "line 3: 'a' is declared twice"),
        ('[equation]\nx = "1"', "did you mean 'equations'"),
        ('[equations]\nx\' = "1"', "only the state's name"),
        ('[equations]\nx = "1"\npositive = ["x"]', "above the first table"),
        ("", "no .equations."),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 5_000_001, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_names_the_cause(tmp_path, text, message):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(bf.ModelError, match=message):
        bf.load_model(tmp_path / "m.toml")


def test_a_missing_model_suggests_the_catalogue():
    with pytest.raises(bf.ModelError, match="did you mean 'screening'"):
        bf.load_model("screning")


@pytest.mark.parametrize("name", bf.catalogue())
@pytest.mark.parametrize("suffix", [".toml", ".ode"])
def test_catalogue_models_are_described_and_read_back(tmp_path, name, suffix):
    model = bf.load_model(name)
    assert set(model.descriptions) == set(model.units) == {*model.parameters, *model.states, *model.definitions}
    model.write(tmp_path / f"copy{suffix}")
    assert bf.load_model(tmp_path / f"copy{suffix}") == model


KEYS = [
    "equations",
    "parameters",
    "initial",
    "definitions",
    "positive",
    "infected",
    "name",
    "forcing_period",
    "units",
    "x",
]
VALUES = [
    '"x"',
    "1",
    "-1",
    "true",
    "nan",
    '["x"]',
    "[1]",
    "{x = 1}",
    '{x = "x"}',
    "{x = [1]}",
    "2020-01-01",
    '""',
    "[[1]]",
    "9" * 400,
]
LINES = st.one_of(
    st.builds("[{}]".format, st.sampled_from(KEYS)),
    st.builds("{} = {}".format, st.sampled_from(KEYS), st.sampled_from(VALUES)),
    st.text(max_size=6),
)


@settings(max_examples=400)
@given(st.lists(LINES, max_size=4), st.binary(max_size=2))
def test_a_fuzzed_file_is_a_model_or_a_model_error(tmp_path, lines, junk):
    (tmp_path / "m.toml").write_bytes("\n".join([*lines, '[equations]\nx = "-x"\n#']).encode() + junk)
    try:
        model = bf.load_model(tmp_path / "m.toml")
    except bf.ModelError:
        return
    assert "x" in model.states
