"""Second routes to an equilibrium, which share nothing with Newton's method but the equations as typed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bifurcation.language import graph
from bifurcation.language.graph import Node
from bifurcation.model.conservation import LawKind, invariants_of
from bifurcation.model.model import Model, state_names
from bifurcation.model.reduction import level, quantity
from continuation.arrays import Array
from continuation.outcomes import Outcome

_RESIDUAL = 1e-7  # of an equation's terms; Newton's method leaves 1e-15, and a kernel's quadrature up to 1e-8


class EquilibriumNote(Outcome):
    RESIDUAL = "the equation of {name} is off by {share:.1g} of its terms, so this may be no equilibrium"
    COUNTERS = "counters may grow for ever, and are shown at their initial values: {names}"
    UNDEFINED = "the equations have no value here, as with 0/0, but tend to zero; linearisation says nothing of it"
    SINGULAR = "the Jacobian is not finite here, so there are no eigenvalues; the stability is that right beside it"
    NO_ENDEMIC = (
        "infection can invade this state, but no endemic equilibrium was found; the host may die out or grow for ever, "
        "or the solution may rest on a switch"
    )


def imbalance(model: Model, x: Array) -> list[str]:
    """A note if a rate is not small against its own terms, or a total is not that of [initial]."""
    structure, (laws, counters) = model.structure, invariants_of(model)
    totals = [quantity(model, law) - level(model, law) for law in laws if law.kind is LawKind.TOTAL]
    equations = [rate for rate, counts in zip(structure.rates, counters, strict=True) if not counts]
    names = [name for name, counts in zip(state_names(model), counters, strict=True) if not counts]
    weighed = _with_sizes(model, [*equations, *totals], x)
    for name, (value, size) in zip([*names, *["a total"] * len(totals)], weighed, strict=True):
        if abs(value) > _RESIDUAL * size:
            return [EquilibriumNote.RESIDUAL.text(name=name, share=abs(value) / size)]
    return []


def _with_sizes(model: Model, nodes: Sequence[Node], x: Array) -> list[tuple[float, float]]:
    """Each value, and how far a relative error of one in every input could move it."""

    def leaf(node: Node) -> tuple[float, float]:
        if node.operation == "constant":
            return node.data, abs(node.data)
        kind = node.data[0]
        value = 0.0 if kind == "time" else (model.numeric.values if kind == "parameter" else x)[node.data[1]]
        return value, abs(value)

    def generic(name: str, *parts: tuple[float, float]) -> tuple[float, float]:
        function, values = graph.NUMPY[name], [np.float64(value) for value, _ in parts]
        value = function(*values)
        shifts = (
            function(*values[:k], values[k] + _RESIDUAL * size, *values[k + 1 :]) for k, (_, size) in enumerate(parts)
        )
        return value, abs(value) + sum(np.nan_to_num(abs(shifted - value)) for shifted in shifts) / _RESIDUAL

    operations: dict[str, Any] = {name: partial(generic, name) for name in graph.NUMPY}
    operations |= {
        "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
        "sub": lambda a, b: (a[0] - b[0], a[1] + b[1]),
        "neg": lambda a: (-a[0], a[1]),
        "mul": lambda a, b: (a[0] * b[0], abs(a[0]) * b[1] + a[1] * abs(b[0])),
        "select": lambda a, b, first, second: first if a[0] >= b[0] else second,
    }
    return graph.translate(nodes, leaf, operations)
