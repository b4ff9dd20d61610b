import numpy as np
import pytest
from scipy import stats

import bifurcation as bf

DECAY = bf.Model(equations={"x": "-k*x"}, parameters={"k": 1, "c": 1}, initial={"x": "c"}, positive=["x"])


def test_a_latin_hypercube_fills_every_stratum():
    samples = bf.latin_hypercube({"a": (2, 4), "b": stats.norm()}, 50, seed=3)
    for shares in ((samples["a"] - 2) / 2, stats.norm.cdf(samples["b"])):
        assert sorted((shares * 50).astype(int)) == list(range(50))


def test_an_ensemble_is_exact_and_the_same_on_any_workers():
    arguments = (DECAY, {"k": (0.5, 2), "c": stats.uniform(1, 3)}, [0, 1, 2])
    serial = bf.ensemble(*arguments, runs=12, seed=5, workers=1)
    assert serial["x"] == pytest.approx(
        serial.samples["c"][:, None] * np.exp(-np.outer(serial.samples["k"], [0, 1, 2])), rel=1e-6
    )
    assert (
        bf.ensemble(*arguments, runs=12, seed=5, workers=2)
        == serial
        != bf.ensemble(*arguments, runs=12, seed=6, workers=1)
    )


def test_a_parameter_redrawn_at_each_step():
    runs = bf.ensemble(DECAY, {}, np.linspace(0, 2, 9), runs=3, redraw={"k": (0, 2)})
    assert runs["x"][:, 1:] == pytest.approx(np.exp(-0.25 * runs.samples["k"].cumsum(axis=1)), rel=1e-6)
    assert len(np.unique(runs.samples["k"])) == 24


def test_a_failed_run_is_marked():
    model = bf.Model(equations={"x": "k*x^2"}, parameters={"k": 0}, initial={"x": 1})
    with pytest.warns(bf.BifurcationWarning, match="1 runs failed"):
        runs = bf.ensemble(model, {"k": [0.5, 2]}, [0, 1])
    assert runs.failed.tolist() == [False, True]
    assert runs["x"][:, 1] == pytest.approx([2, np.nan], nan_ok=True)


def test_prcc_matches_the_inverse_of_the_rank_correlation_matrix():
    samples = bf.latin_hypercube(dict.fromkeys("abc", (0, 1)), 60)
    output = samples["a"] ** 3 - 0.3 * samples["b"] + 0.1 * np.random.default_rng(0).normal(size=60)
    precision = np.linalg.inv(stats.spearmanr(np.column_stack([*samples.values(), output])).statistic)
    exact = -precision[:3, 3] / np.sqrt(precision.diagonal()[:3] * precision[3, 3])
    found = bf.prcc(samples, output)
    assert list(found.coefficients.values()) == pytest.approx(exact)
    assert found.p_values["c"] == pytest.approx(2 * stats.beta(28, 28, loc=-1, scale=2).cdf(-abs(exact[2])))
    assert found.influential() == ["a", "b"]


def test_prcc_of_an_ensemble_at_a_time():
    runs = bf.ensemble(DECAY, {"k": (0.5, 2), "c": (1, 2)}, [0, 1], runs=30)
    assert bf.prcc(runs, "x", time=0)["c"] == pytest.approx(1)
    assert bf.prcc(runs, "x")["k"] < -0.9


def test_distribution_of_a_point_with_its_absent_share():
    model = bf.Model(equations={"x": "-x - b*x(t - tau) - x^3"}, parameters={"b": 2, "tau": 0})
    hopf = bf.continue_equilibrium(bf.equilibrium(model), {"tau": (0, 6)}).points[0]
    gains = np.array([0.5, 1.5, 3, 8])
    found = bf.point_distribution(hopf, {"tau": (0, 6)}, {"b": gains})
    assert found.values[1:] == pytest.approx(np.arccos(-1 / gains[1:]) / np.sqrt(gains[1:] ** 2 - 1))
    assert found.absent_share == 0.25


def test_a_fit_recovers_parameters_from_a_file(tmp_path):
    rows = [f"{t};{3 * np.exp(-0.7 * t):.9f}".replace(".", ",") for t in (1, 2, 3, 4)]
    (tmp_path / "data.csv").write_text("\r\n".join(["A title", "", "Time;X", *rows]), encoding="utf-16")
    found = bf.fit(DECAY, {"k": (0.01, 5), "c": (1, 10)}, tmp_path / "data.csv", profile_points=5)
    assert dict(found.parameters) == pytest.approx({"k": 0.7, "c": 3}, rel=1e-6)
    assert found.identifiable and found.model.parameters == found.parameters


def test_one_total_gives_a_ridge():
    with pytest.warns(bf.BifurcationWarning, match="do not determine k and c"):
        found = bf.fit(
            DECAY,
            {"k": (0.5, 2), "c": (1, 10)},
            {"time": [2], "total": [2]},
            integrals={"total": "x"},
            profile_points=6,
        )
    k, c = found.ridge["k"], found.ridge["c"]
    assert c * (1 - np.exp(-2 * k)) / k == pytest.approx(2, rel=2e-5)
    assert np.ptp(k) == pytest.approx(1.5)


def test_a_total_out_of_reach_is_reported():
    with pytest.warns(bf.BifurcationWarning) as caught:
        bf.fit(DECAY, {"k": (0.5, 2)}, {"time": [1], "x": [5]}, profile_points=3)
    assert "no values within the ranges" in str(caught[-1].message)
