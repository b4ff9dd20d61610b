import csv
import json

import numpy as np
import pytest
from scipy.io import loadmat

import bifurcation as bf
from bifurcation.results.export import write_csv, write_mat


def read(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_every_result_exports(results, tmp_path):
    for name, result in results.items():
        result.to_csv(tmp_path / "out.csv")
        assert len(read(tmp_path / "out.csv")) == len(result.to_dataframe()) > 0, name
        assert json.loads(result.to_json(), parse_constant=pytest.fail)


def test_csv_keeps_every_digit_and_the_special_points(awareness_branch, tmp_path):
    awareness_branch.to_csv(tmp_path / "branch.csv")
    rows = read(tmp_path / "branch.csv")
    assert [float(row["I"]) for row in rows] == awareness_branch["I"].tolist()
    assert [(row["point"], float(row["tau"])) for row in rows if row["point"]] == [
        ("hopf", awareness_branch.points[0]["tau"])
    ]


def test_json_xarray_and_matlab_hold_the_values(results, tmp_path):
    grid = results["map"]
    assert json.loads(grid.to_json())["abscissa"][-1] == [None] * 5
    assert json.loads(results["branch"].to_json())["points"][0]["parameters"]["tau"] == results["point"]["tau"]
    assert grid.to_xarray().abscissa.sel(omega_o=0, tau=20) == grid.abscissa[0, -1]
    write_mat(tmp_path / "all.mat", results | {"β/1": 3})
    loaded = loadmat(tmp_path / "all.mat", simplify_cells=True)
    assert np.array_equal(loaded["map"]["abscissa"], grid.abscissa, equal_nan=True)
    assert (loaded["beta_1"], loaded["threshold"]["direction"]) == (3, "backward")


def test_text_never_becomes_a_formula_or_markup(sirs, tmp_path):
    write_csv(tmp_path / "out.csv", {"=a": ["@b", " +c", -1.5]})
    assert [row["'=a"] for row in read(tmp_path / "out.csv")] == ["'@b", "' +c", "-1.5"]
    model = sirs.updated(name="<script>", descriptions={"w": "<img src=x>"})
    for page in (model._repr_html_(), bf.equilibrium(model, "endemic")._repr_html_()):
        assert "&lt;script&gt;" in page and "<script" not in page and "<img" not in page


def test_a_parameter_may_be_called_like_a_column():
    model = bf.Model(equations={"x": "stable - x"}, parameters={"stable": 1})
    table = bf.continue_equilibrium(bf.equilibrium(model), {"stable": (1, 2)}).table()
    assert (table["stable"][-1], table["stable_"][-1]) == (2, True)
