"""The meaning of the model language: syntax trees to expression graphs.

The graph's inputs are ("state", i), ("delayed", i, delay), ("parameter", j) and ("time",). A delay is a graph
of its own, which may hold any of these.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from bifurcation import limits
from bifurcation.errors import suggestion
from bifurcation.language import graph, quadrature
from bifurcation.language.derivatives import directional
from bifurcation.language.functions import FUNCTIONS, OPERATORS
from bifurcation.language.graph import ONE, ZERO, Node, constant, variable
from bifurcation.language.syntax import Call, Chain, Name, Number, PlacedError, Tree, walk

TIME = variable("time")
_MOST_GAMMA_STAGES = 25
SWITCHES = ("select", "floor")  # the operations at which a value can jump
KERNELS = ("erlang", "acquisition_fading", "gamma_kernel", "uniform_kernel", "integral")


def is_constant_in_time(node: Node) -> bool:
    return all(leaf.data[0] == "parameter" for leaf in graph.inputs_of([node]))


def delayed_inputs(roots: Iterable[Node]) -> list[Node]:
    """The past values under `roots` and within their delays, each after those that its own delay reads."""
    found: dict[Node, None] = {}

    def collect(nodes: Iterable[Node]) -> None:
        for leaf in graph.inputs_of(nodes):
            if leaf.data[0] == "delayed" and leaf not in found:
                collect([leaf.data[2]])
                found[leaf] = None

    collect(roots)
    return list(found)


def shifted(node: Node, delay: Node) -> Node:
    """The value that `node` had `delay` ago."""
    past: dict[Node, Node] = {}

    def shift(leaf: Node) -> Node:
        kind = leaf.data[0]
        if kind == "state":
            return variable("delayed", leaf.data[1], delay)
        return past[leaf] if kind == "delayed" else leaf - delay if kind == "time" else leaf

    if delay is ZERO:
        return node
    for leaf in delayed_inputs([node]):
        past[leaf] = variable("delayed", leaf.data[1], graph.substitute([leaf.data[2]], shift)[0] + delay)
    return graph.substitute([node], shift)[0]


@dataclass(frozen=True)
class Stage:
    """A hidden state y of a memory kernel: y' = (feed - y)/mean, starting at the value of `origin`.

    In discrete time the mean is 1, so that y is what `feed` was a step ago.
    """

    feed: Node
    mean: Node
    origin: Node


@dataclass(frozen=True)
class Integral:
    """What must be known later of an integral that has become a sum."""

    tail: quadrature.Tail | None = None
    shape: Node | None = None  # of a gamma kernel


def _delays_in(node: Node) -> list[Node]:
    return [leaf.data[2] for leaf in delayed_inputs([node])]


def _is_few_stages(shape: Node) -> bool:
    """Whether a gamma kernel is exactly a chain of stages that is quicker than its sum."""
    return shape.operation == "constant" and shape.data in range(1, _MOST_GAMMA_STAGES + 1)


@dataclass
class Builder:
    """Builds expressions in a scope, and collects the delays and memory stages that they bring."""

    scope: dict[str, Node]
    states: int
    values: Mapping[str, float]  # of the parameters, for a kernel whose shape is one
    stages: dict[Stage, Node] = field(default_factory=dict)
    shapes: set[str] = field(default_factory=set)
    operations: int = 0
    discrete: bool = False
    nodes: int = quadrature.NODES
    integrals: list[Integral] = field(default_factory=list)

    def build(self, tree: Tree) -> Node:
        self._count(1, tree.place)
        if isinstance(tree, Number):
            return constant(tree.value)
        if isinstance(tree, Name):
            return self._name(tree)
        if isinstance(tree, Chain):
            node = self.build(tree.arguments[0])
            for operator, argument in zip(tree.operators, tree.arguments[1:], strict=True):
                operand = self.build(argument)
                if operator == "/" and operand is ZERO:
                    raise PlacedError("division by zero", argument.place)
                node = OPERATORS[operator](node, operand)
        else:
            node = self._call(tree)
        if node.operation == "constant" and not math.isfinite(node.data):
            raise PlacedError(f"this evaluates to {'NaN' if math.isnan(node.data) else 'infinity'}", tree.place)
        return node

    def _count(self, operations: int, place: int) -> None:
        self.operations += operations
        if self.operations > limits.OPERATIONS:
            raise PlacedError(f"the model has more than {limits.OPERATIONS:,} operations, which is the limit", place)

    def _name(self, tree: Name) -> Node:
        if tree.name in self.scope:
            return self.scope[tree.name]
        if tree.name == "t":
            return TIME
        if tree.name in ("pi", "π"):
            return constant(math.pi)
        if tree.name in FUNCTIONS or tree.name in KERNELS:
            raise PlacedError(f"'{tree.name}' is a function; write {tree.name}(...)", tree.place)
        if tree.name.lower() in ("nan", "inf", "infinity"):
            raise PlacedError("NaN and infinite values are not allowed", tree.place)
        if tree.name.endswith("]"):
            raise PlacedError(self._missing_member(tree.name), tree.place)
        raise PlacedError(f"unknown name '{tree.name}'{self._mend(tree.name)}", tree.place)

    def _missing_member(self, name: str) -> str:
        family = name.partition("[")[0]
        members = [other for other in self.scope if other.startswith(f"{family}[")]
        if not members:
            return f"'{family}' has no subscripts; write {family}*[...] for a product, or {family}(...) for a function"
        return (
            f"there is no {name}: {family} runs from {members[0]} to {members[-1]}. "
            "A member at the end of a set can have a key of its own, which overrides the general one"
        )

    def _mend(self, name: str) -> str:
        for cut in range(1, min(len(name), 40)):
            if name[:cut] in self.scope and name[cut:] in self.scope:
                return f"{suggestion(name, self.scope)} (for a product write {name[:cut]}*{name[cut:]})"
        return "; write exp(x) for a power of e" if name == "e" else suggestion(name, self.scope)

    def _call(self, tree: Call) -> Node:
        if tree.name == "where" and len(tree.arguments) == 3 and "where" not in self.scope:
            return self._where(*tree.arguments)
        if tree.name == "sum" and "sum" not in self.scope:
            raise PlacedError("write sum(expr, b in age), with the set in [sets]", tree.place)
        if tree.name.endswith("]") and tree.name not in self.scope:
            raise PlacedError(self._missing_member(tree.name), tree.place)
        if tree.name == "integral" and "integral" not in self.scope and not self.discrete:
            return self._integral(tree)
        name, arguments = tree.name, [self.build(argument) for argument in tree.arguments]
        if name in self.scope and not is_constant_in_time(self.scope[name]):
            return self._delayed(tree, arguments)
        if name in KERNELS:
            return self._memory(tree, arguments)
        if name not in FUNCTIONS:
            if name in self.scope:
                raise PlacedError(
                    f"'{name}' is not a function or a state; for a product write {name}*(...)", tree.place
                )
            raise PlacedError(
                f"unknown name '{name}'{suggestion(name, [*self.scope, *FUNCTIONS, *KERNELS])}", tree.place
            )
        expected, construct = FUNCTIONS[name]
        if len(arguments) != (expected or max(2, len(arguments))):
            message = f"{name} takes {expected or 'two or more'} argument(s), not {len(arguments)}"
            raise PlacedError(f"{message} (decimals are written with a point)", tree.place)
        if name == "interpolate":
            knots = [knot.data if knot.operation == "constant" else math.nan for knot in arguments[1::2]]
            if len(arguments) % 2 == 0 or len(knots) < 2 or not all(a < b for a, b in pairwise(knots)):
                raise PlacedError("write interpolate(x, x1, y1, x2, y2, ...) with rising numbers x1, x2", tree.place)
        if name in graph.BESSEL:
            arguments[0] = constant(self._fixed(arguments[0], f"the order of {name}", tree.place))
        return construct(*arguments)

    def _where(self, test: Tree, then: Tree, otherwise: Tree) -> Node:
        """A side that a test of indices rules out may name members past the end of a set."""
        condition = self.build(test)
        if condition.operation == "constant":
            taken, other = (then, otherwise) if condition.data else (otherwise, then)
            if any(isinstance(part, Name | Call) and part.name.endswith("]") for part in walk(other)):
                return self.build(taken)
        return FUNCTIONS["where"][1](condition, self.build(then), self.build(otherwise))

    def _delayed(self, tree: Call, arguments: Sequence[Node]) -> Node:
        name, delay = tree.name, self._delay(tree, arguments)
        if delay.operation == "constant" and delay.data < 0:
            raise PlacedError(f"negative delay ({delay.data:g}): this would be a future value", tree.place)
        if self.discrete:
            steps = self._fixed(delay, "a delay in [updates]", tree.place)
            if not (0 <= steps <= limits.STATES and steps.is_integer()):
                raise PlacedError(f"a delay in [updates] is a whole number of steps, not {steps:g}", tree.place)
            return self._chain(self.scope[name], [ONE] * int(steps), tree.place)
        nested = _delays_in(self.scope[name])
        self._count(3 * len(graph.ordered([self.scope[name], *nested])), tree.place)  # walked, checked and copied
        return shifted(self.scope[name], delay)

    def _delay(self, tree: Call, arguments: Sequence[Node]) -> Node:
        if len(arguments) == 1 and directional(arguments, {TIME: ONE})[0] is ONE:
            switches = [node for node in graph.ordered(arguments) if node.operation in SWITCHES]
            if TIME not in graph.inputs_of(switches):  # those have the slope 0, yet they move the delay
                return -graph.substitute(arguments, lambda leaf: ZERO if leaf is TIME else leaf)[0]
        moment = tree.arguments[0]
        is_sum = isinstance(moment, Chain) and moment.operators[0] in "+-"
        if len(arguments) == 1 and is_sum and isinstance(moment, Chain) and self.build(moment.arguments[0]) is TIME:
            return -self.build(moment._replace(arguments=(Number(0.0), *moment.arguments[1:])))
        name = tree.name
        raise PlacedError(f"write {name}(t - delay) for a past value, or {name}*(...) for a product", tree.place)

    def _memory(self, tree: Call, arguments: Sequence[Node]) -> Node:
        """The linear chain trick: one hidden state for each exponential stage of the kernel."""
        if self.discrete:
            raise PlacedError(f"{tree.name} needs continuous time; in [updates] write x(t - 1)", tree.place)
        if len(arguments) != 3:
            forms = {"acquisition_fading": "expr, acquisition_mean, fading_mean", "uniform_kernel": "expr, low, high"}
            form = forms.get(tree.name, "expr, mean, shape")
            raise PlacedError(f"write {tree.name}({form})", tree.place)
        origin, *means = arguments
        if not all(map(is_constant_in_time, means)):
            raise PlacedError(f"the last two arguments of {tree.name} may depend on parameters only", tree.place)
        if any(leaf.data[:2] == ("parameter", None) for leaf in graph.inputs_of([*arguments, *_delays_in(origin)])):
            raise PlacedError(
                f"{tree.name} cannot hold the variable of an integral; name it in [definitions]", tree.place
            )
        if tree.name == "uniform_kernel":
            return self._averaged(
                origin, quadrature.uniform_rule(means[0], means[1], self.nodes), Integral(), tree.place
            )
        if tree.name == "gamma_kernel" and not _is_few_stages(means[1]):
            rule = quadrature.gamma_rule(means[0], means[1], self.nodes)
            return self._averaged(origin, rule, Integral(shape=means[1]), tree.place)
        if tree.name != "acquisition_fading":
            shape = self._shape(means[1], tree.arguments[2].place)
            means = [means[0] / shape] * shape
        return self._chain(origin, means, tree.place)

    def _averaged(self, origin: Node, rule: quadrature.Rule, integral: Integral, place: int) -> Node:
        self._count(len(rule) * len(graph.ordered([origin, *_delays_in(origin)])), place)
        self.integrals.append(integral)
        return sum((shifted(origin, age) * weight for age, weight in rule), ZERO)

    def _integral(self, tree: Call) -> Node:
        if len(tree.arguments) != 4 or not isinstance(age := tree.arguments[1], Name) or age.name == "t":
            raise PlacedError("write integral(expr, s, a, b), where expr may hold s and x(t - s)", tree.place)
        expression, _, start, end = tree.arguments
        endless = isinstance(end, Name) and end.name.lower() in ("inf", "infinity") and end.name not in self.scope
        low, high = self.build(start), ZERO if endless else self.build(end)
        if not (is_constant_in_time(low) and is_constant_in_time(high)):
            raise PlacedError("the ends of an integral may depend on parameters only; s is the time ago", start.place)
        outer, symbol = self.scope, quadrature.age_symbol(tree.place)
        self.scope = {**outer, age.name: symbol}
        try:
            integrand = self.build(expression)
        finally:
            self.scope = outer
        tail = quadrature.Tail.of(integrand, symbol, low, list(self.values.values())) if endless else None
        if endless and tail is None:
            raise PlacedError(f"the integrand does not decay fast enough as {age.name} grows; give an end", end.place)
        rule = tail.rule(self.nodes) if tail else quadrature.gauss_legendre(low, high, self.nodes)
        self._count(len(rule) * len(graph.ordered([integrand, *_delays_in(integrand)])), tree.place)
        self.integrals.append(Integral(tail))
        return sum((quadrature.at_age(integrand, symbol, value) * weight for value, weight in rule), ZERO)

    def _chain(self, origin: Node, means: Sequence[Node], place: int) -> Node:
        feed = origin
        for mean in means:
            feed = self.stages.setdefault(Stage(feed, mean, origin), variable("state", self.states + len(self.stages)))
        if self.states + len(self.stages) > limits.STATES:
            raise PlacedError(f"with its memory stages the model has more than {limits.STATES} states", place)
        return feed

    def _fixed(self, node: Node, what: str, place: int) -> float:
        """A number that becomes part of the structure, so that its parameters can be set but not varied."""
        if not is_constant_in_time(node) or any(leaf.data[1] is None for leaf in graph.inputs_of([node])):
            raise PlacedError(f"{what} may depend on parameters only", place)
        names = list(self.values)
        self.shapes.update(names[leaf.data[1]] for leaf in graph.inputs_of([node]))
        return float(graph.evaluate([node], lambda leaf: self.values[names[leaf.data[1]]])[0])

    def _shape(self, node: Node, place: int) -> int:
        shape = self._fixed(node, "the shape", place)
        if not (1 <= shape <= limits.ERLANG_SHAPE and shape.is_integer()):
            raise PlacedError(f"the shape must be a whole number from 1 to {limits.ERLANG_SHAPE}, not {shape:g}", place)
        return int(shape)
