"""From a model to the compiled `Field` that the numerics use."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.language import derivatives, graph
from bifurcation.language.builder import TIME
from bifurcation.language.graph import Node, variable
from bifurcation.language.names import canonical
from bifurcation.model import conservation
from bifurcation.model.conservation import Law
from bifurcation.model.machine import Function
from bifurcation.model.model import Model, moved
from bifurcation.model.structure import Structure
from continuation.arrays import Array
from continuation.field import Code, Field
from delay.characteristic import Characteristic

_RESTRAINT = variable("restraint")
# Around the initial state, which may say nothing about the units: there one term could dwarf all others, or overflow.
_SAMPLE_DECADES = np.array([0.0, 0.0, -3.0, 3.0, -8.0, -15.0])
_OFF_ZERO = 1e-2  # stands for a free parameter that is zero, at which terms would vanish


class Program:
    """The machine code of one set of rates. Each function is compiled when it is first needed."""

    def __init__(self, structure: Structure, rates: Sequence[Node], parameters: int) -> None:
        self.structure, self.rates = structure, list(rates)
        self.inputs = [
            *(variable("state", i) for i in range(structure.n)),
            *structure.delayed,
            *(variable("parameter", j) for j in range(parameters)),
            _RESTRAINT,
            TIME,
        ]
        self._functions: dict[object, Function] = {}

    def _compile(self, key: object, outputs: Sequence[Node], inputs: Sequence[Node]) -> int:
        function = Function(outputs, {leaf: slot for slot, leaf in enumerate(inputs)})
        return self._functions.setdefault(key, function).address

    @cached_property
    def code(self) -> Code:
        outputs = [*self.rates, *self.structure.delays, *self.structure.guards.values()]
        slots = {leaf: slot for slot, leaf in enumerate(self.inputs[:-2])}
        entries = [
            (row, slots[leaf], slope)
            for row, output in enumerate(outputs)
            for leaf, slope in derivatives.gradient(output).items()
            if leaf in slots
        ]
        address = self._compile("jacobian", outputs + [slope for _, _, slope in entries], self.inputs)
        sources = np.array([leaf.data[1] for leaf in self.structure.delayed], dtype=np.int64)
        rows, columns = (np.array([entry[k] for entry in entries], dtype=np.int64) for k in (0, 1))
        return Code(address, self.structure.n, len(outputs), sources, rows, columns)

    def directional(self, order: int) -> int:
        """The derivative of the rates along `order` directions, which follow the inputs. No tensor is built."""
        if order in self._functions:
            return self._functions[order].address
        outputs, inputs = self.rates, list(self.inputs)
        for level in range(order):
            direction = [variable("direction", level, slot) for slot in range(len(self.inputs))]
            outputs = derivatives.directional(outputs, dict(zip(self.inputs[:-2], direction, strict=False)))
            inputs += direction
        return self._compile(order, outputs, inputs)


def program_of(model: Model, rates: Sequence[Node]) -> Program:
    structure, key = model.structure, tuple(rates)
    if key in structure.compiled:
        return structure.compiled[key]
    return structure.compiled.setdefault(key, Program(structure, rates, len(model.parameters)))


def raw_field(model: Model, free: Sequence[str] = (), rates: Sequence[Node] | None = None) -> Field:
    """The equations as typed, or other `rates` of the same inputs."""
    return _field(model, free, rates or model.structure.rates, 0.0, 0)


def field_of(model: Model, free: Sequence[str] = ()) -> Field:
    """The equations with their conserved totals held, for the laws that last while `free` varies."""
    key = ("field", tuple(free))
    if key not in model.numeric.cache:
        laws, rate = laws_of(model, free)
        initial = model.numeric.initial_nodes()
        for stage in model.structure.stages if laws else ():
            initial += graph.substitute([stage.origin], partial(_at_start, initial=initial))
        rates = conservation.restrained(model.structure.rates, laws, initial, _RESTRAINT)
        model.numeric.cache[key] = _field(model, free, rates, rate, len(laws))
    return model.numeric.cache[key]


def _at_start(leaf: Node, initial: Sequence[Node]) -> Node:
    kind = leaf.data[0]
    return initial[leaf.data[1]] if kind in ("state", "delayed") else graph.ZERO if kind == "time" else leaf


def _field(model: Model, free: Sequence[str], rates: Sequence[Node], rate: float, laws: int) -> Field:
    structure, program = model.structure, program_of(model, rates)
    for name in free:
        if name in structure.shapes:
            raise ModelError(f"'{name}' is the shape of a memory kernel, a whole number; it cannot vary continuously")
    return Field(
        program.code,
        program.directional,
        np.append(model.numeric.values, rate),
        model.numeric.indices(free),
        structure.positive,
        np.full(laws, -rate),
        structure.piecewise,
    )


def laws_of(model: Model, free: Sequence[str] = ()) -> tuple[tuple[Law, ...], float]:
    """The model's conservation laws, and a rate typical of it with which to restrain them."""
    key = ("laws", tuple(free))
    if key not in model.numeric.cache:
        sizes = np.abs(np.nan_to_num(model.numeric.state_vector(), posinf=0, neginf=0))
        samples, rate = _samples(model, free, np.where(sizes > 0, sizes, sizes.max() or 1.0))
        # A large uninfected state suffers least from the restraint, and the infected can still vanish exactly.
        preference = np.lexsort((-sizes, model.structure.infected))
        laws = conservation.find_laws(samples, preference)
        _check_law_is_fixed(model, free, laws)
        model.numeric.cache[key] = laws, rate
    return model.numeric.cache[key]


def share_laws(model: Model, variant: Model, free: Sequence[str]) -> None:
    """Spare a variant that differs only in `free` the search for the laws that last while those vary."""
    variant.numeric.cache["laws", tuple(free)] = laws_of(model, free)


def _samples(model: Model, free: Sequence[str], sizes: Array) -> tuple[Array, float]:
    field, random = raw_field(model, free), np.random.default_rng(0)
    n, count = field.n, len(_SAMPLE_DECADES) * (8 if field.piecewise else 1)
    width = n + field.delayed
    decades = np.resize(_SAMPLE_DECADES, count)[:, None] + random.uniform(-0.7, 0, (count, width))
    points = sizes[field.spread[:width]] * 10.0**decades
    values = field.parameters[field.free]
    nearby = np.where(values == 0, _OFF_ZERO, values) * random.uniform(0.9, 1, (count, len(values)))
    outputs, jacobians = field.linearise(
        field.inputs(points[:, :n], points[:, n:], nearby, random.uniform(0, 1, count))
    )
    if not np.isfinite(outputs[:, :n]).all(axis=1).any():
        _explain_undefined(model, outputs[:, :n])
    diagonal = np.abs(np.diagonal(jacobians[0, :n, :n]))
    rate = 1.2345 * (diagonal[np.isfinite(diagonal)].max(initial=0.0) or 1.0)
    return np.hstack([outputs[:, :n].T, *jacobians[:, :n, :width]]), float(rate)


def _explain_undefined(model: Model, rates: Array) -> None:
    """Blame the parameters for a part of an equation that no state can make finite."""
    structure = model.structure
    for name, rate, values in zip(model.equations, structure.rates, rates.T, strict=False):
        if not np.isfinite(values).any():
            for node in graph.ordered([rate]):
                culprit = node.arguments[1] if node.operation == "div" else node
                leaves = graph.inputs_of([culprit])
                if leaves and all(leaf.data[0] == "parameter" for leaf in leaves):
                    value = structure.evaluate([culprit], model.numeric.values)[0]
                    if not np.isfinite(value) or (value == 0 and culprit is not node):
                        names = [list(model.parameters)[leaf.data[1]] for leaf in leaves]
                        where = ", ".join(f"{k} = {model.parameters[k]:g}" for k in names)
                        raise ModelError(f"equation {name} is NaN or infinite with {where}")


def _check_law_is_fixed(model: Model, free: Sequence[str], laws: tuple[Law, ...]) -> None:
    """Refuse a law whose coefficients move with a free parameter: its total would drift unseen."""
    if free and len(laws_of(model)[0]) > len(laws):
        nearby = moved(model, {name: 0.97 * model.parameters[name] or _OFF_ZERO for name in free})
        if len(laws_of(nearby)[0]) > len(laws):
            raise ModelError(
                f"a conserved quantity of this model changes its form with {' or '.join(free)}; "
                "replace one state by a definition that uses the conserved total"
            )


def characteristic_of(model: Model, x: Array) -> Characteristic:
    field = field_of(model)
    return Characteristic.of(field, *field.linearise_steady(x))


def with_totals(model: Model, guess: Mapping[str, float] | None) -> Model:
    """`model`; but if its [initial] leaves a conserved total open, `guess` becomes its initial state."""
    for law in laws_of(model)[0]:
        members = [name for name, coefficient in zip(model.states, law.coefficients, strict=False) if coefficient]
        if not any(name in model.initial for name in members):
            model.numeric.state_vector(guess)
            given = {canonical(name): value for name, value in (guess or {}).items() if canonical(name) in members}
            if not given:
                raise ModelError(
                    f"a sum of {', '.join(members)} is conserved; give their values in [initial] to fix its total"
                )
            model = model.updated(initial=given)
    return model
