"""From a model to the compiled `Field` that the numerics use."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.language import derivatives, graph
from bifurcation.language.builder import TIME, delayed_inputs
from bifurcation.language.graph import Node, variable
from bifurcation.language.names import canonical
from bifurcation.model import reduction
from bifurcation.model.conservation import Law, LawKind, invariants_of, nearby, record_no_invariants
from bifurcation.model.machine import Function
from bifurcation.model.model import Model
from bifurcation.model.screens import has_no_invariants
from bifurcation.model.structure import Structure
from bifurcation.model.tape import Tape
from continuation.arrays import Array
from continuation.field import Code, Field
from delay.characteristic import Characteristic

# Around the initial state, which may say nothing about the units: there one term could dwarf all others, or overflow.
_SAMPLE_DECADES = np.array([0.0, 0.0, -3.0, 3.0, -8.0, -15.0])
_STEP_RESTRAINT = 0.4321  # in a map, a restraint takes back a part of the error in each step, and never overshoots
_COMPILED_NODES = 1000  # for larger rates, compiling the higher derivatives takes longer than all their uses


class Program:
    """The machine code of one set of rates. Each function is compiled when it is first needed."""

    def __init__(self, structure: Structure, rates: Sequence[Node], parameters: int, guards: Sequence[Node]) -> None:
        self.structure, self.rates, self.guards = structure, list(rates), [*structure.guards.values(), *guards]
        self.delayed = list(dict.fromkeys([*structure.delayed, *delayed_inputs([*rates, *guards])]))
        self.delays: list[Node] = [leaf.data[2] for leaf in self.delayed]
        self.inputs = [
            *(variable("state", i) for i in range(structure.n)),
            *self.delayed,
            *(variable("parameter", j) for j in range(parameters)),
            reduction.RESTRAINT,
            TIME,
        ]
        self._functions: dict[object, Function | Tape] = {}

    def _compile(self, key: object, outputs: Sequence[Node], inputs: Sequence[Node]) -> int:
        function = Function(outputs, {leaf: slot for slot, leaf in enumerate(inputs)})
        return self._functions.setdefault(key, function).address

    @cached_property
    def code(self) -> Code:
        outputs = [*self.rates, *self.delays, *self.guards]
        slots = {leaf: slot for slot, leaf in enumerate(self.inputs[:-2])}
        entries = [
            (row, slots[leaf], slope)
            for row, output in enumerate(outputs)
            for leaf, slope in derivatives.gradient(output).items()
            if leaf in slots
        ]
        address = self._compile("jacobian", outputs + [slope for _, _, slope in entries], self.inputs)
        sources = np.array([leaf.data[1] for leaf in self.delayed], dtype=np.int64)
        rows, columns = (np.array([entry[k] for entry in entries], dtype=np.int64) for k in (0, 1))
        return Code(address, self.structure.n, len(outputs), sources, rows, columns)

    def directional(self, order: int) -> int:
        """The derivative of the rates along `order` directions, which follow the inputs. No tensor is built."""
        if order in self._functions:
            return self._functions[order].address
        if len(graph.ordered(self.rates)) > _COMPILED_NODES:
            tape = Tape(self.rates, self.inputs, len(self.inputs) - 2, order)
            return self._functions.setdefault(order, tape).address
        outputs, inputs = self.rates, list(self.inputs)
        for level in range(order):
            direction = [variable("direction", level, slot) for slot in range(len(self.inputs))]
            outputs = derivatives.directional(outputs, dict(zip(self.inputs[:-2], direction, strict=False)))
            inputs += direction
        return self._compile(order, outputs, inputs)


def program_of(model: Model, rates: Sequence[Node], guards: Sequence[Node] = ()) -> Program:
    structure, key = model.structure, (*rates, *guards)
    if key in structure.compiled:
        return structure.compiled[key]
    return structure.compiled.setdefault(key, Program(structure, rates, len(model.parameters), guards))


def raw_field(model: Model, free: Sequence[str] = (), rates: Sequence[Node] | None = None) -> Field:
    """The equations as typed, or other `rates` of the same states and parameters."""
    return _field(model, free, program_of(model, rates or model.structure.rates), 0.0, [])


def field_of(model: Model, free: Sequence[str] = ()) -> Field:
    """The reduced problem, with the counters and the laws that last while `free` varies held.

    Its solutions and spectra are the model's, but single entries of its Jacobian are not: `raw_field` has those.
    """
    key = ("field", tuple(free))
    if key not in model.numeric.cache:
        program, roots = _reduced_program(model, free)
        model.numeric.cache[key] = _field(model, free, program, laws_of(model, free)[1], roots)
    return model.numeric.cache[key]


def exact_field(model: Model, free: Sequence[str] = ()) -> Field:
    """`field_of`, but a law with an integral keeps its own root, and `means` holds it over a cycle."""
    laws, rate = laws_of(model, free)
    if not any(law.transits for law in laws):
        return field_of(model, free)
    key = ("exact", tuple(free))
    if key not in model.numeric.cache:
        rates, roots, means = reduction.reduced(model, free, rate, exact=True)
        averaged = _field(model, free, program_of(model, means), rate, []) if means else None
        model.numeric.cache[key] = replace(_field(model, free, program_of(model, rates), rate, roots), means=averaged)
    return model.numeric.cache[key]


def program_for(model: Model, free: Sequence[str] = ()) -> Program:
    """The program behind `field_of`."""
    return _reduced_program(model, free)[0]


def _reduced_program(model: Model, free: Sequence[str]) -> tuple[Program, list[float]]:
    key = ("program", tuple(free))
    if key not in model.numeric.cache:
        rates, roots, _ = reduction.reduced(model, free, laws_of(model, free)[1])
        model.numeric.cache[key] = program_of(model, rates), roots
    return model.numeric.cache[key]


def field_with(model: Model, free: Sequence[str], rates: Sequence[Node], guards: Sequence[Node]) -> Field:
    """`field_of` with a variant of its rates, and further guards."""
    program = program_of(model, rates, guards)
    return replace(field_of(model, free), code=program.code, directional=program.directional, piecewise=False)


def _field(model: Model, free: Sequence[str], program: Program, rate: float, roots: Sequence[float]) -> Field:
    structure = model.structure
    for name in free:
        if name in structure.shapes:
            raise ModelError(f"'{name}' fixes a shape, an order or a number of steps, so it cannot vary continuously")
    return Field(
        program.code,
        program.directional,
        np.append(model.numeric.values, rate),
        model.numeric.indices(free),
        structure.positive,
        np.array(roots, dtype=float),
        structure.piecewise,
        structure.discrete,
    )


def laws_of(model: Model, free: Sequence[str] = ()) -> tuple[tuple[Law, ...], float]:
    """The model's conservation laws, and a rate typical of it with which to restrain them."""
    key = ("laws", tuple(free))
    if key not in model.numeric.cache:
        rate = _typical_rate(model, free)
        if has_no_invariants(model, raw_field(model, free)):
            record_no_invariants(model, free)
        rate = _STEP_RESTRAINT if model.structure.discrete else rate
        model.numeric.cache[key] = invariants_of(model, free).laws, rate
    return model.numeric.cache[key]


def share_laws(model: Model, variant: Model, free: Sequence[str]) -> None:
    """Spare a variant that differs only in `free` the search for the laws that last while those vary."""
    field_of(model, free)
    for name in ("invariants", "laws", "program"):
        variant.numeric.cache[name, tuple(free)] = model.numeric.cache[name, tuple(free)]


def _typical_rate(model: Model, free: Sequence[str]) -> float:
    """About the fastest at which a state near its initial size changes itself; no round multiple of that."""
    field, random = raw_field(model, free), np.random.default_rng(0)
    sizes = np.abs(np.nan_to_num(model.numeric.state_vector(), posinf=0, neginf=0))
    n, width = field.n, field.n + field.delayed
    sizes, values = np.where(sizes > 0, sizes, sizes.max() or 1.0)[field.spread[:width]], field.parameters[field.free]
    tried = []
    for decade in _SAMPLE_DECADES:
        point = sizes * 10.0 ** (decade + random.uniform(-0.7, 0, (1, width)))
        moving = nearby(values)[None]
        values_and_slopes = field.evaluate(field.inputs(point[:, :n], point[:, n:], moving, random.uniform(0, 1))[0])
        if np.isfinite(values_and_slopes[:n]).all():
            own = (field.code.rows == field.code.columns) & (field.code.rows < n)
            diagonal = np.abs(values_and_slopes[field.code.outputs :][own])
            return 1.2345 * float(diagonal[np.isfinite(diagonal)].max(initial=0.0) or 1.0)
        tried.append(values_and_slopes[:n])
    _explain_undefined(model, np.array(tried))
    return 1.0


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


def characteristic_of(model: Model, x: Array) -> Characteristic:
    field = field_of(model)
    return Characteristic.of(field, *field.linearise_steady(x))


def with_totals(model: Model, guess: Mapping[str, float] | None) -> Model:
    """`model`; but if its [initial] leaves a conserved total open, `guess` becomes its initial state."""
    for law in laws_of(model)[0]:
        members = [name for name, coefficient in zip(model.states, law.coefficients, strict=False) if coefficient]
        # A stock has its own level; and in a balance, such as of deaths against recoveries, a missing state is zero.
        balance = (law.coefficients[: len(model.states)] < 0).any() and model.initial
        if law.kind is not LawKind.STOCK and not balance and not any(name in model.initial for name in members):
            model.numeric.state_vector(guess)
            given = {canonical(name): value for name, value in (guess or {}).items() if canonical(name) in members}
            if not given and law.transits and not model.infected:
                continue
            if not given:
                raise ModelError(
                    f"a sum of {', '.join(members)} is conserved; give their values in [initial] to fix its total"
                )
            model = model.updated(initial=given)
    return model
