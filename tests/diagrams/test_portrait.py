import numpy as np
import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

import bifurcation as bf
from bifurcation.cli.app import app
from bifurcation.cli.commands import portrait as command  # noqa: F401 (adds it to the app)
from bifurcation.diagrams import portrait_curves

PLANE = {"p": (-0.5, 0.5), "k": (-1, 1)}


def kinds(items):
    return sorted(str(item.kind) for item in items)


@pytest.fixture(scope="module")
def bautin(rotating):
    return bf.portrait(rotating("p + k*rr - rr^2", p=0, k=0), PLANE)


def test_curves_points_and_regions_have_their_closed_forms(bautin):
    assert kinds(bautin.curves) == ["cycle_fold", "hopf"] and kinds(bautin.points) == ["generalized_hopf"]
    fold = bautin.curves[1]
    assert fold["p"] == pytest.approx(-(fold["k"] ** 2) / 4, abs=1e-7) and fold["k"].max() == 1
    for p, k in np.random.default_rng(0).uniform(*zip(*PLANE.values(), strict=True), (300, 2)):
        wanted = ("cycle",) if p > 0 else ("equilibrium", "cycle") if k > 0 and p > -k * k / 4 else ("equilibrium",)
        clear = min(abs(p), abs(p + k * k / 4)) > 0.01
        assert bautin.stable_at(p=p, k=k) in ([wanted] if clear else [wanted, None])


def test_a_portrait_is_stored_exported_and_drawn(bautin, tmp_path):
    bf.save(tmp_path / "run.h5", {"portrait": bautin})
    loaded = bf.load(tmp_path / "run.h5")["portrait"]
    assert loaded == bautin and set(loaded.table()["solutions"]) == {"hopf", "cycle_fold"}
    labels = {text.get_text() for text in loaded.plot().get_legend().get_texts()}
    assert {"stable: equilibrium + cycle", "fold of cycles", "Hopf, subcritical", "generalized Hopf (GH)"} <= labels
    pyplot.close("all")
    with pytest.raises(bf.ModelError, match="outside"):
        bautin.stable_at(p=1, k=0)
    with pytest.raises(bf.ModelError, match="p and k"):
        bautin.stable_at(p=0)


def test_a_backward_bifurcation_is_joined_to_its_fold():
    """I' = I (R - 1 + (R a - R) I - R a I^2), whose fold is at R = 4 a/(1 + a)^2 for a > 1."""
    model = bf.Model(
        equations={"I": "R*I*(1 + a*I)*(1 - I) - I"}, parameters={"R": 1, "a": 1}, positive=["I"], infected=["I"]
    )
    found = bf.portrait(model, {"R": (0.3, 1.5), "a": (0.2, 5)})
    assert kinds(found.curves) == ["branch_point", "fold"] and kinds(found.points) == ["direction_change"]
    assert found.curves[0]["R"] == pytest.approx(4 * found.curves[0]["a"] / (1 + found.curves[0]["a"]) ** 2)
    assert [found.stable_at(R=R, a=4) for R in (0.5, 0.8, 1.2)] == [
        ("disease-free",),
        ("disease-free", "endemic"),
        ("endemic",),
    ]


def test_long_cycles_bound_a_region_at_a_heteroclinic_orbit():
    """The orbit between the two saddles lies at p = k/5, to first order in the damping."""
    model = bf.Model(equations={"x": "y", "y": "x^3 - k*x + y*(p - x^2)/4"}, parameters={"p": 0, "k": 1})
    found = bf.portrait(model, {"p": (-0.1, 0.3), "k": (0.5, 1)})
    (edge,) = found.edges
    assert edge["p"] == pytest.approx(edge["k"] / 5, rel=0.01) and kinds(found.curves) == ["hopf"]
    assert [found.stable_at(p=p, k=0.75) for p in (-0.05, 0.14, 0.16)] == [("equilibrium",), ("cycle",), ()]


def test_a_curve_that_fails_is_noted_and_the_rest_is_kept(rotating, monkeypatch):
    def no_cycle_folds(point, vary, kind, follow=portrait_curves.curve_of):
        if kind == "cycle_fold":
            raise bf.ConvergenceError("planted")
        return follow(point, vary, kind)

    monkeypatch.setattr(portrait_curves, "curve_of", no_cycle_folds)
    monkeypatch.setattr("bifurcation.diagrams.portrait_survey.MOST_SLICES", 9)
    with pytest.warns(bf.BifurcationWarning):
        found = bf.portrait(rotating("p + k*rr - rr^2", p=0, k=0), PLANE)
    assert kinds(found.curves) == ["hopf"]
    assert "planted" in found.notes[0] and "only approximate" in found.notes[1]


def test_a_map_and_the_command(tmp_path):
    """The delayed logistic map with a harvest: its fixed point turns to a torus at r = 2 + h."""
    bf.Model(updates={"x": "r*x*(1 - y) - h*x", "y": "x"}, parameters={"r": 1.5, "h": 0}, positive=["x", "y"]).write(
        tmp_path / "map.toml"
    )
    arguments = ["portrait", str(tmp_path / "map.toml"), "--vary", "r=0.5:3", "--vary", "h=0:0.4"]
    run = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path / "run.h5")])
    assert run.exit_code == 0, run.output
    found = bf.load(tmp_path / "run.h5")["portrait"]
    assert [(c.kind, np.unique((c["r"] - c["h"]).round(7)).tolist()) for c in found.curves] == [
        ("branch_point", [1]),
        ("torus", [2]),
    ]
    assert [found.stable_at(r=r, h=0.2) for r in (1, 2, 2.5)] == [("extinction",), ("fixed point",), ()]


def test_a_hopf_curve_that_ends_on_a_face_has_no_generalized_hopf_point_there():
    """The Lyapunov coefficient has a pole where the top predator of this food chain vanishes."""
    chain = bf.Model(
        equations={"x": "x*(1 - x/K) - grazing", "y": "grazing - 0.4*y - hunting", "z": "hunting - d*z"},
        definitions={"grazing": "5*x*y/(1 + 3*x)", "hunting": "0.1*y*z/(1 + 2*y)"},
        parameters={"K": 0.8, "d": 0.01},
        positive=["x", "y", "z"],
        initial={"x": 0.7, "y": 0.15, "z": 8},
    )
    found = bf.portrait(chain, {"K": (0.3, 1), "d": (0.006, 0.016)}, cycles=False)
    assert kinds(found.points) == ["direction_change", "zero_hopf"]
    assert [point["K"] for point in found.points] == pytest.approx([31 / 57] * 2)
