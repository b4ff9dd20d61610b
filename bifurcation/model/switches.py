"""The smooth pieces of equations that switch, as `min`, `max`, `where` and `floor` make them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bifurcation.language import graph
from bifurcation.language.graph import Node, apply, constant
from bifurcation.model.compiled import field_with, program_for
from bifurcation.model.model import Model
from continuation.arrays import Array
from continuation.field import Field


def piece_at(model: Model, free: Sequence[str], point: Array) -> Field:
    """The reduced problem with each switch held as it is at `point`: states, then the values of `free`.

    Each switch that those can move adds a guard, which is negative where the piece no longer applies.
    """
    n, indices = model.structure.n, model.numeric.indices(free).tolist()
    parameters, guards = model.numeric.values.copy(), dict[Node, None]()
    parameters[indices] = point[n:]

    def value(node: Node) -> float:
        return float(model.structure.evaluate([node], parameters, point[:n])[0])

    def guard(margin: Node) -> None:
        if any(leaf.data[0] != "parameter" or leaf.data[1] in indices for leaf in graph.inputs_of([margin])):
            guards[margin] = None

    def select(a: Node, b: Node, first: Node, second: Node) -> Node:
        holds = value(a) >= value(b)
        guard(a - b if holds else b - a)
        return first if holds else second

    def floor(argument: Node) -> Node:
        whole = constant(np.floor(value(argument)))
        guard(argument - whole)
        guard(whole + 1 - argument)
        return whole

    operations: dict[str, Any] = {name: partial(apply, name) for name in graph.NUMPY}
    operations |= {"select": select, "floor": floor}
    rates = graph.translate(program_for(model, free).rates, lambda leaf: leaf, operations)
    return field_with(model, free, rates, list(guards))
