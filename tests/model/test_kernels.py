import numpy as np
import pytest

import bifurcation as bf


def test_erlang_memory_has_the_hopf_points_of_the_explicit_model(information, information_branch):
    words = information.to_dict()
    del words["equations"]["M"], words["initial"]["M"]
    words["definitions"]["M"] = "erlang(h*I/N0, T/365.25, 1)"
    model = bf.Model(**words)
    branch = bf.continue_equilibrium(bf.equilibrium(model, "endemic"), {"T": (10, 8000)})
    assert [p["T"] for p in branch.points] == pytest.approx([p["T"] for p in information_branch.points], rel=1e-9)
    assert bf.reproduction_number(model) == pytest.approx(bf.reproduction_number(information), rel=1e-12)
    assert list(branch.points[0].state) == list("SVCIR")
    assert not [name for name in branch.table() if "stage" in name]


@pytest.mark.parametrize(
    ("kernel", "critical"),
    [("erlang(x, T, 2)", 4), ("erlang(x, T, 3)", 8 / 3), ("acquisition_fading(x, T, 3*T)", 4 / 3)],
)
def test_the_mean_can_be_continued_to_the_routh_hurwitz_value(kernel, critical):
    model = bf.Model(equations={"x": f"1 - {kernel}"}, parameters={"T": 0.5})
    (hopf,) = bf.continue_equilibrium(bf.equilibrium(model), {"T": (0.1, 10)}).points
    assert hopf["T"] == pytest.approx(critical, rel=1e-10)


def test_stages_start_at_the_value_they_remember():
    model = bf.Model(
        equations={"x": "-x"}, definitions={"m": "erlang(2*x, 1, n)"}, parameters={"n": 1}, initial={"x": 3}
    )
    times = np.linspace(0, 4, 5)
    assert bf.simulate(model, times)["m"] == pytest.approx(6 * (1 + times) * np.exp(-times), rel=1e-8)
    assert len(bf.equilibrium(model.with_parameters(n=4)).eigenvalues) == 5
    with pytest.raises(bf.ModelError, match="cannot vary"):
        bf.continue_equilibrium(bf.equilibrium(model), {"n": (1, 3)})
