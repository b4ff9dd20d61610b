import numpy as np
import pytest
from scipy.special import lambertw

import bifurcation as bf


def assert_cells_match(grid, count=40):
    """Against the full search and the full root solver, cell by cell."""
    random = np.random.default_rng(0)
    for index in zip(*(random.integers(0, size, count) for size in grid.abscissa.shape), strict=True):
        model = grid.model.with_parameters(
            **{name: axis[k] for (name, axis), k in zip(grid.axes.items(), index, strict=True)}
        )
        try:
            root = bf.equilibrium(model, "endemic").eigenvalues[0]
        except bf.ConvergenceError:
            assert grid.status[index] == "infeasible" and np.isnan(grid.abscissa[index])
        else:
            assert (grid.abscissa[index], grid.frequency[index]) == pytest.approx((root.real, root.imag), abs=1e-10)
            assert grid.status[index] == ("stable" if root.real < 0 else "unstable")


def test_delay_map_with_three_axes(awareness):
    axes = {"omega_o": np.linspace(0, 3, 21), "tau": np.linspace(0, 60, 23), "beta": np.linspace(0.5, 2, 7)}
    grid = bf.stability_map(awareness, axes, workers=2)
    assert_cells_match(grid)
    assert grid == bf.stability_map(awareness, axes, workers=1)


def test_ode_map_over_decades(information):
    assert_cells_match(
        bf.stability_map(information, {"T": np.geomspace(10, 8000, 50), "sigma": np.linspace(1, 45, 60)})
    )


def test_the_upper_sheet_of_a_backward_bifurcation(backward):
    assert_cells_match(
        bf.stability_map(backward, {"beta": np.linspace(0.05, 0.3, 60), "nu": np.linspace(0.85, 1, 50)}), 80
    )


def test_a_conserved_total(sirs):
    assert_cells_match(bf.stability_map(sirs, {"beta": np.linspace(0.1, 90, 20), "w": np.linspace(0.01, 50, 20)}))


def test_a_root_that_overtakes_is_noticed():
    model = bf.Model(equations={"x": "-a*x(t - 1)", "y": "-b*y(t - 7) - y"}, parameters={"a": 1, "b": 1})
    a, b = np.linspace(0.1, 2, 40), np.linspace(-2.05, 2, 45)
    exact = np.maximum(lambertw(-a).real[:, None], -1 + lambertw(-7 * b * np.exp(7)).real / 7)
    assert bf.stability_map(model, {"a": a, "b": b}).abscissa == pytest.approx(exact, abs=1e-10)


def test_failed_is_neither_infeasible_nor_stable(awareness):
    with pytest.warns(bf.BifurcationWarning, match="1 cells failed"):
        grid = bf.stability_map(awareness, {"beta": [0.5, 1.2], "tau": [-1, 0, 20]})
    assert grid.status.tolist() == [["infeasible"] * 3, ["failed", "stable", "unstable"]]
    assert np.isnan(grid.abscissa[1, 0])


def test_disease_free_map_on_an_r0_axis(awareness):
    grid = bf.stability_map(awareness, {"R0": [0.9, 1.1], "v_i": [0, 0.1]}, "disease_free", r0_by="beta")
    assert grid.status.tolist() == [["stable"] * 2, ["unstable"] * 2]
    assert grid.abscissa[1] == pytest.approx(0.1 * 0.6)
    assert bf.reproduction_number(awareness.with_parameters(beta=grid["beta"][0, 1], v_i=0.1)) == pytest.approx(0.9)


def test_boundaries_are_traced_once_each(backward):
    grid = bf.stability_map(
        backward, {"beta": np.linspace(0.03, 0.3, 25), "nu": np.linspace(0.8, 0.97, 25)}, boundaries=True
    )
    assert sorted(curve.kind for curve in grid.boundaries) == ["branch_point", "fold"]
    fold = next(curve for curve in grid.boundaries if curve.kind == "fold")
    assert fold.at(nu=0.95)[0]["beta"] == pytest.approx(0.123269018944)
    assert ((grid["R0"] > 1) <= (grid.status == "stable")).all()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"beta": (0, 1)}, "not their range"),
        ({"beta": [np.nan]}, "finite"),
        ({"beta": np.ones(10**5), "tau": np.ones(10**5)}, "limit"),
        ({"R0": [1]}, "r0_by"),
    ],
)
def test_bad_grids(awareness, vary, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.stability_map(awareness, vary)
