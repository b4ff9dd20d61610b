"""R0 in closed form, where that is short."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.epidemic.disease_free import DiseaseFreeSearch
from bifurcation.epidemic.fixed_periods import generation_rates
from bifurcation.epidemic.reproduction import reproduction_number
from bifurcation.figures import style
from bifurcation.language import derivatives, graph
from bifurcation.language.names import Names
from bifurcation.language.symbolic import symbolic
from bifurcation.model.arguments import require_autonomous
from bifurcation.model.conservation import invariants_of
from bifurcation.model.model import Model
from bifurcation.model.reduction import level, steady_quantity
from bifurcation.results.base import Result
from bifurcation.results.tables import Table
from bifurcation.runtime import numerical
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_INFECTED, _MOST_UNINFECTED, _MOST_NODES = 6, 4, 400  # beyond these the algebra takes long, and gives pages
_MOST_OPERATIONS = 100
_AGREES = 1e-9  # relative; the two differ only by rounding if the formula is right
_MOST_WRITTEN = 3000  # nodes with every shared part written out, as SymPy walks them


@dataclass(frozen=True, eq=False, repr=False)
class Formula(Result):
    """R0 in closed form. A name in `disease_free`, such as S_0, stands for a state's disease-free value."""

    model: Model
    expression: str
    latex: str
    disease_free: Names[float]
    notes: tuple[str, ...] = ()

    def _headline(self) -> str:
        return f"R0 = {self.expression}"

    def _repr_latex_(self) -> str:
        return f"$R_0 = {self.latex}$"

    _repr_html_ = None  # type: ignore[assignment]

    def table(self) -> Table:
        return {"expression": [self.expression], "latex": [self.latex]}

    def _draw(self, ax: Axes | None) -> Axes:
        axes = style.new_axes(ax)
        axes.text(0.5, 0.5, self._repr_latex_(), ha="center", va="center")
        axes.set_axis_off()
        return axes


@numerical
def reproduction_formula(model: Model) -> Formula | None:
    """R0 as an expression and as LaTeX, checked against the numerical value. None if there is no short one."""
    import sympy

    require_autonomous(model)
    value, structure = reproduction_number(model), model.structure
    infected = np.flatnonzero(structure.infected).tolist()
    nodes = [*structure.rates, *structure.new_infections, *model.numeric.initial_nodes()]
    long = len(graph.ordered(structure.rates)) > _MOST_NODES or graph.written_size(nodes) > _MOST_WRITTEN
    if len(infected) > _MOST_INFECTED or long or structure.piecewise or structure.integrals:
        return None
    x = np.where(invariants_of(model).counters, 0.0, DiseaseFreeSearch(model).required_disease_free())
    parameters = [sympy.Symbol(name) for name in model.parameters]
    names = [*model.states, *(f"stage{k + 1}" for k in range(len(structure.stages)))]
    names = [_at_rest(name, "_0" if _at_rest(name, "_0") not in structure.scope else "_free") for name in names]
    states = [sympy.Symbol(name) if x[i] else sympy.Integer(0) for i, name in enumerate(names)]

    def exact(nodes: list[graph.Node]) -> list[Any]:
        return symbolic(
            sympy, nodes, lambda leaf: (parameters if leaf.data[0] == "parameter" else states)[leaf.data[1]], True
        )

    def jacobian(rates: list[graph.Node]) -> Any:
        leaves, rows = graph.inputs_of(rates), [rates[i] for i in infected]
        seeds = (
            {leaf: graph.ONE for leaf in leaves if leaf.data[0] != "parameter" and leaf.data[1] == j} for j in infected
        )
        return sympy.Matrix([exact(derivatives.directional(rows, seed)) for seed in seeds]).T

    new_infections, rates = generation_rates(model, closed=True)
    infections = jacobian(new_infections)
    radii = _radii(infections, (infections - jacobian(rates)).applyfunc(sympy.expand))
    if not radii:
        return None
    known = dict(zip(parameters, model.numeric.values, strict=True)) | {s: x[i] for i, s in enumerate(states) if x[i]}
    solution = _disease_free(model, x, states, exact)
    for substitution in [solution] * bool(solution) + [{}]:
        parts = list(dict.fromkeys(_tidy(radius.subs(substitution)) for radius in radii))
        largest = max((complex(part.subs(known)) for part in parts), key=lambda number: number.real)
        if sum(map(sympy.count_ops, parts)) <= _MOST_OPERATIONS and abs(largest - value) <= _AGREES * value:
            formula = sympy.Function("max")(*parts) if len(parts) > 1 else parts[0]
            used = {str(s): float(known[s]) for s in states if s in formula.free_symbols}
            return Formula(model, str(formula).replace("**", "^"), sympy.latex(formula), Names(used))
    return None


def _at_rest(name: str, suffix: str) -> str:
    family, bracket, members = name.partition("[")
    return family + suffix + bracket + members


def _radii(infections: Any, transfers: Any) -> list[Any]:
    """The spectral radius is the largest of these; they are known for rank one, separate strains, or two states."""
    import sympy

    receiving = [i for i in range(infections.rows) if any(infections[i, :])]
    # Long rates become single symbols while V is inverted.
    diagonal = {sympy.Dummy(): transfers[i, i] for i in range(transfers.rows)}
    compact = transfers - sympy.diag(*diagonal.values()) + sympy.diag(*diagonal)
    matrix = (infections * compact.adjugate(method="berkowitz") / compact.det(method="berkowitz")).subs(diagonal)[
        receiving, receiving
    ]
    sample = {symbol: 0.3 + 0.1 * np.cos(k) for k, symbol in enumerate(sorted(matrix.free_symbols, key=str))}
    if not receiving or np.linalg.matrix_rank(np.array(matrix.subs(sample), dtype=complex), tol=None) <= 1:
        return [sympy.sympify(matrix.trace())]
    if matrix.is_upper or matrix.is_lower:
        return [entry for entry in matrix.diagonal() if entry != 0]
    if len(receiving) > 2:
        return []
    (a, b), (c, d) = matrix.applyfunc(sympy.factor).tolist()
    return [sympy.sqrt(b * c) if a == d == 0 else (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2]


def _disease_free(model: Model, x: Array, states: list[Any], exact: Any) -> dict[Any, Any]:
    """The disease-free state in the parameters, if its equations are few and linear."""
    import sympy

    unknowns = [states[i] for i in np.flatnonzero(x)]
    laws, counters = invariants_of(model)
    rates = [rate for rate, counts in zip(model.structure.rates, counters, strict=True) if not counts]
    rates += [steady_quantity(model, law) - level(model, law) for law in laws if not law.transits]
    equations = [equation for equation in exact(rates) if equation != 0]
    if not 0 < len(unknowns) <= _MOST_UNINFECTED:
        return {}
    try:
        matrix, right = sympy.linear_eq_to_matrix([sympy.expand(equation) for equation in equations], unknowns)
    except ValueError:
        return {}
    return next((dict(zip(unknowns, found, strict=True)) for found in sympy.linsolve((matrix, right), unknowns)), {})


def _tidy(expression: Any) -> Any:
    import sympy

    forms = [expression, sympy.factor_terms(sympy.together(expression))]
    rational = all(power.exp.is_integer for power in expression.atoms(sympy.Pow))  # in parameters and exponentials
    if sympy.count_ops(expression) < 4 * _MOST_OPERATIONS and rational:
        forms.append(sympy.factor(expression))
    return min(forms, key=sympy.count_ops)
