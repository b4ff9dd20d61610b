import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import bifurcation as bf


@pytest.fixture(scope="module")
def strains():
    """Strain B takes over hosts of A. With S = 1 - A - B, each is a Lotka-Volterra competitor."""
    return bf.Model(
        equations={"A": "a*S*A - A - b*A*B", "B": "b*(S + A)*B - B"},
        definitions={"S": "1 - A - B"},
        parameters={"a": 6, "b": 2},
        infected=["A", "B"],
        new_infections={"A": "a*S*A", "B": "b*(S + A)*B"},
    )


def persisting(a, b):
    return frozenset(["B"] * int(b > 1) + ["A"] * int(a > max(b, 1) ** 2))


def test_each_strain_has_its_own_number(strains):
    assert [bf.reproduction_number(strains, [name]) for name in "AB"] == approx([6, 2])
    resident = bf.equilibrium(strains, {"A": 0, "B": 0.5})
    assert bf.invasion_number(resident, ["A"]) == approx(6 / 4)
    with pytest.raises(bf.ModelError, match=r"B is 0\.5 at this equilibrium"):
        bf.invasion_number(resident, ["B"])
    with pytest.raises(bf.ModelError, match="not listed"):
        bf.reproduction_number(strains, ["S"])


@pytest.mark.parametrize("size", [5, 37])
def test_regimes_and_stability_do_not_depend_on_the_grid(strains, size):
    axes = {"a": np.linspace(0.31, 9.3, size), "b": np.linspace(0.21, 3.2, size)}
    grid = bf.regime_map(strains, axes)
    assert grid.regimes.tolist() == [[{persisting(a, b)} for b in axes["b"]] for a in axes["a"]]
    a, b = np.meshgrid(*axes.values(), indexing="ij")
    both = np.where((b > 1) & (a > b**2), 1 - b / a, 0)
    most = np.array([1 - 1 / a, 1 - 1 / b, both]).argmax(axis=0)
    stable = np.choose(most, [b < 1, a < b**2, True])
    wanted = np.where(np.maximum(a, b) < 1, "infeasible", np.where(stable, "stable", "unstable"))
    assert (bf.stability_map(strains, axes).status == wanted).all()


def test_bistable_and_oscillating_cells_are_stored_and_drawn(tmp_path):
    model = bf.Model(
        equations={"x": "x*(1 - x/K)*(5*x - 1) - x*y", "y": "y*(x - m)"},
        parameters={"K": 1, "m": 0.5},
        positive=["x", "y"],
    )
    grid = bf.regime_map(model, {"m": [0.4, 0.8, 1.2]}, store=tmp_path / "regimes.h5")
    assert list(grid.labels) == ["all absent", "all absent or x + y", "all absent or x"]
    assert list(grid.counts) == [1, 2, 2] and bf.load(tmp_path / "regimes.h5")["regimes"] == grid
    assert len(grid.plot().get_legend().get_texts()) == 3
    pyplot.close("all")


def test_a_cell_right_on_the_threshold_is_disease_free():
    model = bf.Model(equations={"I": "b*(1 - I)*I - I"}, parameters={"b": 2}, infected=["I"])
    assert bf.regime_map(model, {"b": [0.5, 1, 1.5]}).labels.tolist() == ["disease-free", "disease-free", "I"]
