import ctypes

import numpy as np
import pytest

import bifurcation as bf
from bifurcation.language import derivatives
from bifurcation.language.graph import variable
from bifurcation.model.machine import Function
from bifurcation.model.tape import Tape


def called(function, z, count):
    out = np.empty(count)
    ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(function.address)(z.ctypes.data, out.ctypes.data)
    return out


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("x", [0.0, 0.7])
def test_the_table_gives_what_compiled_derivatives_give(order, x):
    equations = {"x": "(k*x)^4/(1 + y) - t*exp(-x*y)", "y": "max(x, y)^2*besselj(1, y) + sqrt(y)", "z": "2", "w": "k"}
    rates = bf.Model(equations=equations, parameters={"k": 1}).structure.rates
    inputs = [variable("state", 0), variable("state", 1), variable("parameter", 0), variable("time")]
    z = np.concatenate([[x, 1.3, 2.0, 0.4], np.random.default_rng(0).normal(size=4 * order)])
    outputs, leaves = rates, list(inputs)
    for level in range(order):
        leaves += [variable("direction", level, slot) for slot in range(4)]
        outputs = derivatives.directional(outputs, dict(zip(inputs[:3], leaves[-4:], strict=False)))
    wanted = called(Function(outputs, {leaf: slot for slot, leaf in enumerate(leaves)}), z, 4)
    assert called(Tape(rates, inputs, 3, order), z, 4) == pytest.approx(wanted, rel=1e-12)
    assert wanted[:2].all()
