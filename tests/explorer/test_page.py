import base64
import gzip
import json
import re

import numpy as np
import pytest

import bifurcation as bf
from bifurcation.cli.commands.files import explore
from bifurcation.explorer import cells, grids, page
from bifurcation.explorer.details import coarse_to_fine

PAIR = bf.Model(equations={"x": "1 - a*x", "y": "x - b*y"}, parameters={"a": 1, "b": 2}, initial={"x": 1, "y": 1})


def data_of(text):
    return json.loads(re.search(r'id="data">(.*?)</script>', text)[1])["results"]


def test_every_result_has_a_page_with_its_own_csv_file(results, tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "SECONDS", 0)
    bf.save(tmp_path / "run.h5", {**results, "number": 1})
    explore(tmp_path / "run.h5")
    entries = data_of((tmp_path / "run.html").read_text(encoding="utf-8"))
    assert [entry["name"] for entry in entries] == list(results)
    for entry, result in zip(entries, results.values(), strict=True):
        result.to_csv(tmp_path / "table.csv")
        assert gzip.decompress(base64.b64decode(entry["csv"])) == (tmp_path / "table.csv").read_bytes()
    with pytest.raises(bf.ModelError, match="html"):
        explore(tmp_path / "run.h5", tmp_path / "run.h5")


def test_the_spectrum_of_each_cell_is_its_own_though_the_axes_are_unsorted():
    grid = bf.stability_map(PAIR, {"a": [3.0, 1.0, 2.0], "b": [2.5, 0.5]})
    view = page.entry_of("map", grid)["view"]
    (_, a), (_, b) = view["axes"]
    assert view["quantities"][0]["values"] == [-min(x, y) for x in a for y in b] and len(view["details"]) == 6
    for detail in view["details"]:
        roots = sorted([-a[detail["place"][0]], -b[detail["place"][1]]], reverse=True)
        assert detail["panels"][0]["real"] == pytest.approx(roots)


def test_each_row_of_a_branch_of_cycles_has_its_orbit_and_multipliers(rotating):
    (hopf,) = bf.continue_equilibrium(bf.equilibrium(rotating("a - rr", a=-1)), {"a": (-1, 1)}).points
    (layer,) = page.entry_of("cycles", bf.continue_cycles(hopf, {"a": (-1, 0.5)}))["view"]["layers"]
    a, lower = dict(layer["columns"])["a"], dict(layer["lower"])["x"]
    detail = next(detail for detail in layer["details"] if detail["place"] == (len(a) - 1,))
    orbit, multipliers = detail["panels"]
    assert max(dict(orbit["states"])["x"]) == pytest.approx(0.5**0.5, rel=1e-3) == -lower[-1]
    assert multipliers["real"] == pytest.approx([1, np.exp(-2 * np.pi)], rel=1e-5)


def test_a_large_result_is_thinned_and_says_so(monkeypatch):
    monkeypatch.setattr(grids, "_MOST_CELLS", 30)
    entry = page.entry_of("surface", bf.surface(PAIR, {"a": np.arange(1.0, 42), "b": [1.0, 2, 3]}, "a*b"))
    (_, a), (_, b) = entry["view"]["axes"]
    assert (a[0], a[-1], len(a)) == (1, 41, 10) and "only 30 evenly spaced cells" in entry["notes"][0]
    assert entry["view"]["quantities"][0]["values"] == [x * y for x in a for y in b]
    assert sorted(coarse_to_fine((7, 3), 99)) == list(np.ndindex(7, 3))


def test_names_stay_text_in_pages_and_notebooks():
    name = '</script><img src=x onerror="alert(1)">{{script}}'
    run = bf.simulate(PAIR.updated(name=name), [0, 1])
    assert name in data_of(run.to_html())[0]["headline"]
    assert "<img src=x" not in run.to_html() + run._repr_html_()


def test_a_notebook_shows_a_table(results):
    for name, heading in ("roots", "imaginary"), ("branch", "lyapunov"), ("equilibrium", "abscissa"):
        assert f">{heading}</th>" in results[name]._repr_html_()
    assert results["ensemble"]._repr_html_().count("<tr>") == 22


def test_an_orbit_diagram_keeps_its_states_apart():
    model = bf.Model(updates={"x": "r*x*(1 - x)", "y": "10*x"}, parameters={"r": 2}, initial={"x": 0.3}, positive=["x"])
    view = page.entry_of("orbits", bf.orbit_diagram(model, {"r": (2, 2.5)}, values=2))["view"]
    x, y = (dict(layer["columns"]) for layer in view["layers"])
    assert (x["x"], y["y"]) == (pytest.approx([0.5, 0.6], rel=1e-5), pytest.approx([5, 6], rel=1e-5))
