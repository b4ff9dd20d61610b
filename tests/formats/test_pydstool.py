import sys
from types import SimpleNamespace

import pytest

import bifurcation as bf

needs_pycont = pytest.mark.skipif(sys.version_info >= (3, 13), reason="PyDSTool does not run there")


def test_a_specification_with_functions_and_auxiliary_variables():
    specification = SimpleNamespace(
        varspecs={"x": "gain(x, 2) - if(x > 5, 0, pow(x, 2))", "twice": "2*x"},
        auxvars=["twice"],
        fnspecs={"gain": (["u", "n"], "a*n + 0*u**2"), "Jacobian": (["t", "x"], "[[-2*x]]")},
        pars={"a": 4.5},
        ics={"x": 2},
    )
    assert bf.equilibrium(bf.from_pydstool(specification, positive=["x"]))["twice"] == pytest.approx(6)
    with pytest.raises(bf.ModelError, match="macros"):
        bf.from_pydstool({"varspecs": {"x[i]": "for(i, 1, 3, -x[i])"}})


def test_export_reads_back(backward, awareness):
    ours = bf.equilibrium(backward.with_parameters(beta=0.2), "endemic")
    again = bf.equilibrium(bf.from_pydstool(bf.to_pydstool(ours.model)), ours.state)
    assert again.eigenvalues == pytest.approx(ours.eigenvalues)
    with pytest.raises(bf.ModelError, match="no delay equations"):
        bf.to_pydstool(awareness)


@needs_pycont
def test_pycont_finds_our_fold(backward):
    start = bf.equilibrium(backward.with_parameters(beta=0.13), "endemic")
    comparison = bf.cross_check(bf.continue_equilibrium(start, {"beta": (0.05, 0.14)}))
    assert (comparison.kinds, comparison.theirs) == (("fold",), pytest.approx([0.123269018944], rel=1e-7))
    assert "PyDSTool" not in sys.modules and "parser" not in sys.modules


@needs_pycont
def test_pycont_finds_our_hopf_point(information, tmp_path):
    comparison = bf.cross_check(bf.continue_equilibrium(bf.equilibrium(information, "endemic"), {"T": (60, 300)}))
    assert (comparison.kinds, comparison.theirs) == (("hopf",), pytest.approx([119.2591287], rel=1e-5))
    bf.save(tmp_path / "check.h5", {"check": comparison})
    assert bf.load(tmp_path / "check.h5")["check"].plot().get_xlabel() == "$T$ (day)"
