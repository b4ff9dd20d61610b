import numpy as np
import pytest
from pytest import approx

import bifurcation as bf


def feedback(kernel, **parameters):
    return bf.Model(equations={"x": f"1 - a*{kernel}"}, parameters={"a": 0.5, **parameters}, initial={"x": 1})


def test_a_uniform_kernel_has_its_hopf_point():
    # z = -a (1 - exp(-z T))/(z T) has the root i pi/T at a = pi^2/(2 T).
    branch = bf.continue_equilibrium(bf.equilibrium(feedback("uniform_kernel(x, 0, T)", T=2)), {"a": (0.1, 4)})
    assert [(point["a"], point.frequency) for point in branch.points] == [approx((np.pi**2 / 4, np.pi / 2))]


def test_the_shape_of_a_gamma_kernel_can_be_continued():
    # z = -a (1 + z/k)^-k has a root on the axis where the angle of 1 + z/k is pi/(2 k).
    critical = 2.5 * np.tan(np.pi / 5) / np.cos(np.pi / 5) ** 2.5
    model = feedback("gamma_kernel(x, 1, k)", k=2).with_parameters(a=critical)
    assert [point["k"] for point in bf.continue_equilibrium(bf.equilibrium(model), {"k": (2, 3)}).points] == [
        approx(2.5)
    ]


@pytest.mark.parametrize("mean", [1e-4, 3e5])
def test_an_endless_integral_is_cut_off_in_any_units(mean):
    model = feedback("integral(exp(-s/m)/m*x(t - s), s, 0, inf)", m=mean).with_parameters(a=2 / mean)
    found = bf.equilibrium(model)
    assert (found["x"], found.eigenvalues[0] * mean) == (
        approx(mean / 2, rel=1e-9),
        approx(-0.5 + 1j * 7**0.5 / 2, rel=1e-5),
    )


def test_a_simulation_agrees_with_the_chain_of_stages():
    times = np.linspace(0, 10, 6)
    summed, chained = (
        bf.simulate(feedback(kernel, k=3), times)["x"] for kernel in ("gamma_kernel(x, 2, k)", "erlang(x, 2, k)")
    )
    assert summed == approx(chained, rel=1e-5)


def test_a_narrow_kernel_gets_more_nodes_and_a_broken_one_a_note():
    narrow = bf.equilibrium(feedback("integral(exp(-((s - 1)/0.02)^2)*x(t - s), s, 0, 2)"))
    assert (narrow["x"], narrow.model.quadrature > 64) == (approx(100 / np.pi**0.5), True)
    with pytest.warns(bf.BifurcationWarning, match="split an integral"):
        bf.equilibrium(feedback("integral(where(s < 0.7, 1, 0.1)*x(t - s), s, 0, 2)"))


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        ("integral(x(t - s)/(1 + s), s, 0, inf)", "does not decay"),
        ("integral(x(t - s), s, 0, x)", "parameters only"),
        ("integral(x(t - s), 0, 1)", r"write integral\(expr, s, a, b\)"),
        ("integral(erlang(s*x, 1, 2), s, 0, 1)", "cannot hold the variable"),
        ("gamma_kernel(x, 1, 0.5)", "at least 1"),
        ("uniform_kernel(x, -1, 1)", "cannot be negative"),
    ],
)
def test_a_bad_integral_names_its_fault(kernel, message):
    with pytest.raises(bf.ModelError, match=message):
        feedback(kernel)
