"""Our special points beside those of PyDSTool's PyCont, which runs in a child process."""

from __future__ import annotations

import importlib.util
import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.errors import ConvergenceError, ModelError
from bifurcation.figures import style
from bifurcation.formats import translation
from bifurcation.formats.pydstool import pydstool_names, to_pydstool
from bifurcation.language import syntax
from bifurcation.model.arguments import require
from bifurcation.model.compiled import characteristic_of, laws_of
from bifurcation.model.model import Model, moved
from bifurcation.results.base import Result
from bifurcation.results.tables import Table
from bifurcation.steady.branch import Branch
from bifurcation.steady.points import EQUILIBRIA, MARKS
from continuation.arrays import Array
from continuation.tolerances import SAME_POINT

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_KINDS = {"LP": "fold", "H": "hopf", "BP": "branch_point"}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Our special points beside another program's. A point that one of the two lacks is NaN there."""

    model: Model
    parameter: str
    program: str
    kinds: tuple[str, ...]
    ours: Array
    theirs: Array
    notes: tuple[str, ...] = ()

    @property
    def differences(self) -> Array:
        """Relative to our value, unless that is zero."""
        return np.abs(self.theirs - self.ours) / np.where(self.ours == 0, 1.0, np.abs(self.ours))

    def _headline(self) -> str:
        return f"Special points of {self.model.name} in {self.parameter}, beside those of {self.program}"

    def _overview(self) -> Table:
        return self.table()

    def table(self) -> Table:
        return {"kind": list(self.kinds), "ours": self.ours, self.program: self.theirs, "difference": self.differences}

    def _draw(self, ax: Axes | None) -> Axes:
        axes, rows = style.new_axes(ax), np.arange(len(self.kinds))
        axes.plot(self.ours, rows, "o", color=style.BLUE, fillstyle="none", markersize=10, label="this workbench")
        axes.plot(self.theirs, rows, "x", color=style.VERMILION, label=self.program)
        axes.set_yticks(rows, [MARKS[kind].name for kind in self.kinds])
        axes.set_xlabel(style.axis_label(self.model, self.parameter))
        style.legend(axes)
        return axes


def cross_check(branch: Branch, *, timeout: float = 300.0) -> Comparison:
    """Follow an ODE's branch of equilibria with PyCont, in a child process, and set its special points beside ours."""
    require(branch, Branch, "a Branch, such as continue_equilibrium() returns")
    if sys.version_info >= (3, 13):  # there, exec() no longer changes a function's locals
        raise ModelError("cross_check needs Python 3.12 or older, as PyDSTool does")
    name = next(iter(branch.vary))
    if branch.kind != EQUILIBRIA or laws_of(branch.model, [name])[0]:
        raise ModelError("the cross-check is for a branch of equilibria of a model with no conserved quantity")
    theirs = [(_KINDS[kind], value) for kind, value in run_pycont(branch, timeout)["points"]]
    rows, width = [], float(np.ptp(branch[name]))
    for point in branch.points:
        ours = point.parameters[name]
        match = min(
            (pair for pair in theirs if pair[0] == point.kind), key=lambda pair: abs(pair[1] - ours), default=None
        )
        if match is not None and abs(match[1] - ours) < 0.02 * width:
            theirs = [pair for pair in theirs if pair[0] != match[0] or abs(pair[1] - match[1]) > SAME_POINT * width]
            rows.append((str(point.kind), ours, match[1]))
        else:
            rows.append((str(point.kind), ours, np.nan))
    rows += [(kind, np.nan, value) for kind, value in theirs]
    kinds, ours_found, theirs_found = ([row[k] for row in rows] for k in range(3))
    lone = sum(np.isnan(row[1] + row[2]) for row in rows)
    notes = (f"{lone} point(s) were found by only one of the two programs",) if lone else ()
    return Comparison(
        branch.model, name, "PyCont", tuple(map(str, kinds)), np.array(ours_found), np.array(theirs_found), notes
    )


def run_pycont(branch: Branch, timeout: float) -> dict[str, Any]:
    """PyCont's special points, and the seconds that it took. It gets the model in scaled states, as it cannot scale."""
    specification, model, name = to_pydstool(branch.model), branch.model, next(iter(branch.vary))
    if importlib.util.find_spec("PyDSTool") is None:
        raise ModelError('the cross-check needs PyDSTool; install it with pip install "PyDSTool==0.91.0"')
    names, states, values = pydstool_names(model), branch.vectors, branch[name]
    keys = [*(names[key] for key in translation.state_keys(model)), names[name]]
    rows = np.column_stack([states, values])
    sizes = np.where(np.abs(rows).max(axis=0) > 0, np.abs(rows).max(axis=0), 1.0)
    sizes[-1] = np.ptp(values) or 1.0
    plain = np.setdiff1d(np.arange(len(rows)), branch.point_rows)
    first = plain[len(plain) // 2]
    # PyCont takes a small determinant for zero, so time is scaled to make it 1.
    jacobian = characteristic_of(moved(model, {name: values[first]}), states[first]).current
    rate = np.exp(np.linalg.slogdet(jacobian)[1] / len(jacobian))
    scaled = {key: f"({size!r}*{key})" for key, size in zip(keys, sizes.tolist(), strict=True)}
    for key, size in zip(keys[:-1], (sizes * rate).tolist(), strict=False):
        specification["varspecs"][key] = (
            f"({syntax.unparse(translation.renamed(syntax.parse(specification['varspecs'][key]), scaled))})/{size!r}"
        )
    start = dict(zip(keys, (rows[first] / sizes).tolist(), strict=True))
    specification["pars"][keys[-1]] = start.pop(keys[-1])
    length = float(np.linalg.norm(np.diff(rows / sizes, axis=0), axis=1).sum())
    span = [values.min() / sizes[-1], values.max() / sizes[-1]]
    job = {"specification": specification | {"ics": start}, "parameter": keys[-1], "span": span, "length": length}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", str(Path(__file__).with_name("pycont_child.py"))]
        try:
            done = subprocess.run(
                command, input=json.dumps(job), capture_output=True, text=True, timeout=timeout, cwd=folder
            )
        except subprocess.TimeoutExpired:
            raise ConvergenceError(f"PyCont did not finish within {timeout:g} s") from None
    if done.returncode:
        raise ConvergenceError(f"PyCont failed: {(done.stderr.strip().splitlines() or ['no message'])[-1]}")
    answer = json.loads(done.stdout.splitlines()[-1])
    margin = SAME_POINT * (span[1] - span[0])
    inside = [
        (kind, value * sizes[-1]) for kind, value in answer["points"] if span[0] - margin <= value <= span[1] + margin
    ]
    return answer | {"points": inside}
