"""Higher derivatives of a large model, from a table of its operations instead of code of its own.

They are needed at a few points only, so compiling them would take far longer than using them. Each value is carried
with its derivatives along every subset of the directions, and one small compiled function for each operation
advances them all. Those functions come from the same rules as every other derivative.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from bifurcation.language import derivatives, graph
from bifurcation.language.graph import Node, variable
from bifurcation.model.machine import Function, assembled

_ARGUMENTS = 4  # the most that an operation has


@cache
def _rule(operation: str, count: int, order: int) -> Function:
    """From the parts of each argument to those of the result. Bit l of a part's number means: along direction l."""
    width = 1 << order
    parts = [[variable("part", k, subset) for subset in range(width)] for k in range(count)]
    outputs = [graph.apply(operation, *(part[0] for part in parts))]
    for bit in (1 << level for level in range(order)):
        seeds = {part[subset]: part[subset + bit] for part in parts for subset in range(bit)}
        outputs += derivatives.directional(outputs, seeds)
    return Function(
        outputs, {leaf: k * width + subset for k, part in enumerate(parts) for subset, leaf in enumerate(part)}
    )


class Tape:
    """Like a `Function` of the derivative of `outputs` along `order` directions, which follow the `inputs`.

    The first `active` inputs move.
    """

    def __init__(self, outputs: Sequence[Node], inputs: Sequence[Node], active: int, order: int) -> None:
        width, nodes = 1 << order, graph.ordered(outputs)
        leaves, steps = [node for node in nodes if not node.arguments], [node for node in nodes if node.arguments]
        rows = {node: row * width for row, node in enumerate([*leaves, *steps])}
        self._start = np.zeros((len(leaves), width))
        self._start[:, 0] = [leaf.data if leaf.operation == "constant" else 0.0 for leaf in leaves]
        loads = [(slot, rows[leaf]) for slot, leaf in enumerate(inputs) if leaf in rows]
        moving = [(slot, row) for slot, row in loads if slot < active]
        loads += [
            ((level + 1) * len(inputs) + slot, row + (1 << level)) for level in range(order) for slot, row in moving
        ]
        self._loads = np.array(loads, dtype=np.int64)
        self._stores = np.array([(rows[node] + width - 1, place) for place, node in enumerate(outputs)], dtype=np.int64)
        self._rules = {step.operation: _rule(step.operation, len(step.arguments), order) for step in steps}
        padding = [[0] * (_ARGUMENTS - count) for count in range(_ARGUMENTS + 1)]
        table = [
            [
                *map(rows.__getitem__, step.arguments),
                *padding[len(step.arguments)],
                rows[step],
                self._rules[step.operation].address,
            ]
            for step in steps
        ]
        self._steps = np.array(table, dtype=np.int64)
        self._engine, self.address = assembled(self._source(width, len(rows) * width), optimised=True)

    def _source(self, width: int, size: int) -> str:
        block = f"[{width} x double]"
        gather = [
            f"%p{k} = getelementptr double, ptr %work, i64 %run{k}\n%a{k} = load {block}, ptr %p{k}, align 8\n"
            f"%q{k} = getelementptr {block}, ptr %given, i64 {k}\nstore {block} %a{k}, ptr %q{k}, align 8"
            for k in range(_ARGUMENTS)
        ]
        run = [
            *gather,
            f"%result = getelementptr double, ptr %work, i64 %run{_ARGUMENTS}",
            f"%rule = inttoptr i64 %run{_ARGUMENTS + 1} to ptr",
            "call void %rule(ptr %given, ptr %result)",
        ]
        lines = [
            "declare ptr @malloc(i64)\ndeclare void @free(ptr)\ndeclare ptr @memcpy(ptr, ptr, i64)",
            "define void @model(ptr %z, ptr %out) {",
            f"%given = alloca [{_ARGUMENTS} x {block}]",
            f"%work = call ptr @malloc(i64 {8 * size})",  # of each call, as threads may share this function
            f"call ptr @memcpy(ptr %work, ptr {_pointer(self._start)}, i64 {self._start.nbytes})",
            *_loop("load", self._loads, _copy("load", "%z", "%work")),
            *_loop("run", self._steps, run),
            *_loop("store", self._stores, _copy("store", "%work", "%out")),
            "call void @free(ptr %work)\nret void }",
        ]
        return "\n".join(lines)


def _pointer(array: np.ndarray) -> str:
    return f"inttoptr (i64 {array.ctypes.data} to ptr)"


def _copy(name: str, source: str, target: str) -> list[str]:
    return [
        f"%{name}.from = getelementptr double, ptr {source}, i64 %{name}0",
        f"%{name}.to = getelementptr double, ptr {target}, i64 %{name}1",
        f"%{name}.value = load double, ptr %{name}.from\nstore double %{name}.value, ptr %{name}.to",
    ]


def _loop(name: str, table: np.ndarray, body: Sequence[str]) -> list[str]:
    """`body` for each row of `table`, whose entries are %name0, %name1 and so on."""
    if not len(table):
        return []
    row, base = f"[{table.shape[1]} x i64]", _pointer(table)
    entries = [
        f"%{name}.at{k} = getelementptr {row}, ptr {base}, i64 %{name}.row, i64 {k}\n"
        f"%{name}{k} = load i64, ptr %{name}.at{k}"
        for k in range(table.shape[1])
    ]
    return [
        f"br label %{name}.before\n{name}.before:\nbr label %{name}.loop\n{name}.loop:",
        f"%{name}.row = phi i64 [0, %{name}.before], [%{name}.next, %{name}.loop]",
        *entries,
        *body,
        f"%{name}.next = add i64 %{name}.row, 1\n%{name}.more = icmp ult i64 %{name}.next, {len(table)}",
        f"br i1 %{name}.more, label %{name}.loop, label %{name}.after\n{name}.after:",
    ]
