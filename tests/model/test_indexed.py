"""Sets, sums and arrays, against the same models written out by hand."""

import pickle

import numpy as np
import pytest

import bifurcation as bf

AGES = ["0-4", "5-64", "65+"]
CONTACTS = [[9, 4, 0.5], [1.5, 7, 1], [0.6, 3, 2.5]]
RECOVERY = [0.2, 0.25, 0.15]
SIS = {
    "sets": {"age": AGES},
    "equations": {"I[a in age]": "force[a]*(1 - I[a]) - gamma[a]*I[a]"},
    "definitions": {"force[a in age]": "q*sum(C[a, b]*I[b], b in age)"},
    "new_infections": {"I[a in age]": "force[a]*(1 - I[a])"},
    "parameters": {"q": 0.04, "gamma": RECOVERY, "C": CONTACTS},
    "initial": {"I[a in age]": 0.1},
    "infected": ["I"],
    "units": {"I": "share"},
}


def rates(model, *states):
    return model.structure.evaluate(model.structure.rates, model.numeric.values, np.array(states, dtype=float))


def radius(contacts):
    return np.abs(np.linalg.eigvals(0.04 * np.array(contacts) / RECOVERY)).max()


def test_r0_is_the_spectral_radius_whichever_way_entries_are_set():
    model, other = bf.Model(**SIS), np.array(CONTACTS)
    other[0, 2] = 8
    assert bf.reproduction_number(model) == pytest.approx(radius(CONTACTS))
    changed = model.with_parameters(**{"C[0-4, 65+]": 8})
    assert bf.reproduction_number(changed) == pytest.approx(radius(other))
    assert changed == model.with_parameters(C=other) == model.updated(parameters={"C[0-4,65+]": 8})
    assert changed.to_dict()["parameters"]["C"] == other.tolist()


def test_a_family_is_its_total_in_results():
    model = bf.Model(**SIS)
    endemic, run = bf.equilibrium(model, "endemic"), bf.simulate(model, [0, 1], {"I": [0.1, 0.2, 0.4]})
    assert endemic["I"] == pytest.approx(sum(endemic.state.values()))
    assert endemic["sum(gamma[a]*I[a], a in age)"] == pytest.approx(np.dot(RECOVERY, list(endemic.state.values())))
    assert run.table()["I"][0] == pytest.approx(0.7)


def test_round_trips_keep_the_model_short(tmp_path):
    events = [{"when": "sum(I[a], a in age) > 1", "set": {"I[a in age]": "I[a]/2"}}]
    model = bf.Model(**SIS, events=events).with_parameters(**{"gamma[65+]": 0.1})
    model.write(tmp_path / "sis.toml")
    bf.save(tmp_path / "run.h5", {"model": model})
    for again in (
        bf.load_model(tmp_path / "sis.toml"),
        bf.load(tmp_path / "run.h5")["model"],
        pickle.loads(pickle.dumps(model)),
    ):
        assert again == model
        assert again.to_dict() == model.to_dict()
    assert list(model.to_dict()["equations"]) == ["I[a in age]"]
    assert len(model.structure.events[0].states) == 3


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ({"equations": {"x[1]": "0", "x[i in n]": "x[i - 1]"}}, [0, 10, 20]),
        ({"equations": {"x[i in n]": "where(i > 1, x[i-1], -1)"}}, [-1, 10, 20]),
        ({"equations": {"x[i in n]": "x[i-1]"}, "definitions": {"x[0]": "7"}}, [7, 10, 20]),
        ({"equations": {"x[i in n]": "i^2*x[mod(i, 3) + 1]"}}, [20, 120, 90]),
        ({"equations": {"x[i in n]": "-sum(x[j] - x[i], j in n)^2"}}, [-900, 0, -900]),
        ({"equations": {"x[a in age]": "x[a+1]", "x[65+]": "sum((a != b), a in age, b in age)"}}, [20, 30, 6]),
        ({"equations": {"x[i in n]": "k[i]"}, "parameters": {"k[i in n]": "1/i", "k[2]": 5}}, [1, 5, 1 / 3]),
        ({"equations": {"x[a in age]": "k[a]"}, "parameters": {"k": {"65+": 3, "0-4": 1, "5-64": 2}}}, [1, 2, 3]),
        ({"equations": {"x[i in n]": "x[i](t - i)/N"}, "definitions": {"N": "sum(x[i], i in n)/60"}}, [10, 20, 30]),
    ],
)
def test_subscripts(words, wanted):
    model = bf.Model(sets={"n": 3, "age": AGES}, **words)
    assert rates(model, 10, 20, 30) == pytest.approx(wanted)
    assert bf.Model(**model.to_dict()) == model


def test_two_sets_follow_their_own_axes():
    sets, table = {"age": ["young", "old"], "patch": 2}, [[1, 2], [3, 4]]
    model = bf.Model(sets=sets, equations={"x[a in age, p in patch]": "k[p, a]"}, parameters={"k": table})
    assert model.states == ("x[young,1]", "x[young,2]", "x[old,1]", "x[old,2]")
    assert rates(model, 0, 0, 0, 0) == [1, 3, 2, 4]


@pytest.mark.parametrize(
    "text",
    [
        "9,4,0.5\n1.5,7,1\n0.6,3,2.5\n",
        "Contacts a day\n\nV1;V2;V3\r\n9;4;0,5\r\n1,5;7;1\r\n0,6;3;2,5\r\n;;\r\n",
        '"","65+","0-4","5-64"\n"5-64",1,1.5,7\n"0-4",0.5,9,4\n"65+",2.5,0.6,3\n',
        "0-4 5-64 65+\n0-4  9 4 0.5\n5-64 1.5 7 1\n65+  0.6 3 2.5\n",
        ",0,1,2\n0,9,4,0.5\n1,1.5,7,1\n2,0.6,3,2.5\n",
    ],
)
def test_a_table_beside_the_model(text, tmp_path):
    words = bf.Model(**SIS).updated(parameters={"C": 0, "gamma": RECOVERY}, definitions={"force": "0"}).to_toml()
    words = words.replace("C = 0.0", 'C = {file = "c.csv"}').replace('" = "0"', '" = "q*sum(C[a, b]*I[b], b in age)"')
    (tmp_path / "model.toml").write_text(words)
    (tmp_path / "c.csv").write_bytes(text.encode("utf-8-sig"))
    assert bf.load_model(tmp_path / "model.toml") == bf.Model(**SIS)


def test_a_column_of_a_table(tmp_path):
    (tmp_path / "ages.csv").write_text("age,size,rate\n65+,5,0.15\n0-4,1,0.2\n5-64,9,0.25\n")
    gamma = {"file": tmp_path / "ages.csv", "column": "rate"}
    assert bf.Model(**SIS).updated(parameters={"gamma": gamma}) == bf.Model(**SIS)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"sets": {"age": 10**9}}, "limit"),
        ({"sets": {"n": 9000}, "definitions": {"z[i in n, j in n]": "1"}}, "limit"),
        ({"sets": {"n": 9000}, "definitions": {"z": "sum(sum(i*j, i in n), j in n)"}}, "limit"),
        ({"sets": {"age": ["a", "a"]}}, "twice"),
        ({"parameters": {"gamma": [1, 2]}}, "2 entries along axis 1, but the set age has 3"),
        ({"parameters": {"C": [[1, 2, 3], [1, 2], [1, 2, 3]]}}, "one length"),
        ({"parameters": {"C": [1, 2, 3]}}, r"there is no C\[0-4,0-4\]"),
        ({"parameters": {"gamma": {"0-4": 1, "5-64": 2, "old": 3}}}, r"but not '65\+'"),
        ({"parameters": {"gamma": {"file": "absent.csv"}}}, "no file"),
        ({"definitions": {"z": "2*I"}}, "needs a subscript"),
        ({"definitions": {"z": "I[a]"}}, "neither an index"),
        ({"definitions": {"z[a in age]": "I[a+1]"}}, "a key of its own"),
        ({"definitions": {"z[a in ages]": "1"}}, "did you mean 'age'"),
        ({"definitions": {"z[a]": "1"}}, "'a in SET'"),
        ({"definitions": {"z[a in age]": "sum(I[a], a in age)"}}, "in use"),
        ({"sets": {"n": 3}, "definitions": {"z[i in n]": "gamma[i]"}}, "both age and n|both n and age"),
        ({"sets": {"n": 3}, "definitions": {"z[q in n]": "q"}}, "rename the index"),
        ({"equations": {"I[b in age]": "0"}}, "declared twice"),
    ],
)
def test_mistakes_are_named(words, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.Model(**SIS).updated(**words)
