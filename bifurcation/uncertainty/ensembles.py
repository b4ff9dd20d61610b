"""Many simulations over sampled parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation import limits
from bifurcation.dynamics.changes import change_notes
from bifurcation.dynamics.equations import equations_of
from bifurcation.dynamics.simulation import checked_changes, increasing, prepare, with_integrals
from bifurcation.dynamics.simulator import Phase, Simulators, phases_of
from bifurcation.errors import BifurcationError, ModelError, announce, suggestion
from bifurcation.figures import style
from bifurcation.formats.text import FilePath
from bifurcation.language import graph
from bifurcation.language.names import Names
from bifurcation.model.arguments import require_model
from bifurcation.model.model import Model, moved, parameter_name
from bifurcation.parallel import run_tiles
from bifurcation.results.base import Blank, Dimensions, Result
from bifurcation.results.tables import Table, joined
from bifurcation.runtime import numerical
from bifurcation.uncertainty.sampling import batches, drawn, quantile_function
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE = 1e-8  # of a step; far below the spread of any ensemble
_MOST_RUNS_DRAWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """Runs over sampled parameters; `ensemble[name]` is an array of runs by times. A run that failed is NaN.

    A parameter that is redrawn at each time step has an array of runs by steps in `samples`.
    """

    model: Model
    times: Array
    samples: Names[Array]
    columns: Names[Array]
    failed: Array
    settings: Names[Any]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __failures__(self) -> tuple[str, ...]:
        failed = np.flatnonzero(self.failed)
        return (
            (f"{len(failed)} runs failed, first run {failed[0]}; simulate() with its parameters says why",)
            if len(failed)
            else ()
        )

    def quantile(self, name: str, share: Any) -> Array:
        """Over the runs that did not fail, at each time."""
        return np.quantile(self[name][~self.failed], share, axis=0)

    def _headline(self) -> str:
        return (
            f"Ensemble of {self.model.name}: {len(self)} runs over {', '.join(self.samples)}, "
            f"to time {self.times[-1]:g}"
        )

    def table(self) -> Table:
        count = len(self.times)
        drawn = {
            name: np.repeat(row, count) if row.ndim == 1 else np.column_stack([row, row[:, -1]]).ravel()
            for name, row in self.samples.items()
        }
        keys = {"run": np.repeat(np.arange(len(self)), count), "time": np.tile(self.times, len(self))}
        return joined(keys, drawn, {name: np.ravel(array) for name, array in self.columns.items()})

    def _draw(self, ax: Axes | None, y: str | None = None, log: bool = False) -> Axes:
        axes, usual = style.new_axes(ax), style.default_state(self.model)
        y = y or (usual if usual in self.columns else next(iter(self.columns)))
        low, median, high = self.quantile(y, [0.05, 0.5, 0.95])
        axes.fill_between(self.times, low, high, color=style.SKY, alpha=0.35, linewidth=0, label="90% of the runs")
        axes.plot(self.times, self[y][:_MOST_RUNS_DRAWN].T, color=style.GREY, linewidth=0.4, alpha=0.6)[0].set_label(
            "single runs"
        )
        axes.plot(self.times, median, color=style.BLUE, linewidth=1.8, label="median")
        axes.set(
            xlabel=style.axis_label(self.model, "time"),
            ylabel=style.axis_label(self.model, y),
            yscale="log" if log else "linear",
        )
        axes.margins(x=0)
        style.legend(axes)
        return axes

    def __dimensions__(self) -> Dimensions:
        return Dimensions({"time": ("times",)}, [("columns", name) for name in self.columns])


def ensemble(
    model: Model,
    samples: Mapping[str, Any],
    times: Any,
    *,
    runs: int | None = None,
    seed: int = 0,
    redraw: Mapping[str, Any] | None = None,
    initial: Mapping[str, float] | None = None,
    changes: Mapping[float, Mapping[str, float]] | None = None,
    integrals: Mapping[str, str] | None = None,
    outputs: Sequence[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    store: FilePath | None = None,
    progress: bool | None = None,
) -> Ensemble:
    """One simulation for each sample. All draws are made first, so the workers do not affect the result.

    `samples` maps parameters to arrays of values, or to (low, high) or SciPy distributions, from which `runs` values
    are drawn as a Latin hypercube. The parameters in `redraw` are drawn anew for each step between `times`.
    """
    require_model(model)
    times = increasing(times)
    values, runs = drawn(model, samples, runs, seed)
    extended = with_integrals(model, integrals)
    extended.numeric.state_vector(initial)
    names = list(model.parameters)
    known = [*extended.states, *(names[j] for j in equations_of(extended).set_parameters), *model.definitions]
    outputs = [outputs] if isinstance(outputs, str) else list(outputs or known)
    for name in outputs:
        if name not in known:
            raise ModelError(f"unknown output '{name}'{suggestion(name, known)}")
    if runs * len(times) * len(outputs) > (
        most := 10 * limits.CELLS_IN_MEMORY if store is None else limits.CELLS_IN_STORE
    ):
        raise ModelError(
            f"the ensemble would hold more than {most:,} values, which is the limit; keep fewer times or outputs"
        )
    random = np.random.default_rng([seed, 1])
    for name, given in (redraw or {}).items():
        if parameter_name(model, name) in values:
            raise ModelError(f"{name} is both in samples and in redraw")
        values[parameter_name(model, name)] = quantile_function(name, given)(random.random((runs, len(times) - 1)))
    if not values:
        raise ModelError("an ensemble needs at least one parameter in samples or in redraw")
    switches = checked_changes(model, changes)
    phases_of(extended, switches, times)  # refuses what would fail in every run
    notes = tuple(change_notes(model, switches, [parameter_name(model, name) for name in redraw or ()]))
    recorded = {"initial": Names(initial or {}), "integrals": Names(integrals or {})}
    settings = Names(
        {"seed": seed, "tolerance": _TOLERANCE, "changes": Names({repr(t): Names(v) for t, v in switches}), **recorded}
    )
    columns = Names(dict.fromkeys(outputs, Blank((runs, len(times)), np.float64(np.nan))))
    blank = Ensemble(model, times, Names(values), columns, Blank((runs,), np.True_), settings, notes)  # type: ignore[arg-type]
    job = _Runs(extended, times, initial, switches, outputs)
    tiles = [(part, {name: array[part] for name, array in values.items()}) for part in batches(runs)]
    result = run_tiles(
        job, tiles, blank, "ensemble", workers=workers, client=client, store=store, progress=progress, threads=True
    )
    announce(result.notes)
    return result


def _in_rates_alone(model: Model, names: Sequence[str]) -> bool:
    """Whether these parameters can neither make the model unsound nor move its start, so that runs may share both."""
    structure = model.structure
    fixed = [*structure.initial.values(), *structure.history.values(), structure.period or graph.ZERO]
    fixed += [event.trigger for event in structure.events if event.kind != "when"]
    read = set(graph.inputs_of(fixed))
    simple = not (structure.delayed or structure.stages or structure.shapes)
    return simple and read.isdisjoint(structure.scope[name] for name in names)


@dataclass(frozen=True)
class _Runs:
    model: Model
    times: Array
    initial: Mapping[str, float] | None
    switches: Sequence[tuple[float, dict[str, float]]]
    outputs: Sequence[str]

    @numerical
    def __call__(self, tile: tuple[slice, Mapping[str, Array]]) -> tuple[slice, dict[str, Array]]:
        part, samples = tile
        columns = np.full((len(self.outputs), part.stop - part.start, len(self.times)), np.nan)
        failed, simulators = np.ones(part.stop - part.start, dtype=bool), Simulators(_TOLERANCE, observing=True)
        fixed = {name: array.tolist() for name, array in samples.items() if array.ndim == 1}
        redrawn = {name: array.tolist() for name, array in samples.items() if array.ndim > 1}
        start, in_rates_alone = None, not (redrawn or self.switches) and _in_rates_alone(self.model, list(fixed))
        for run in range(len(failed)):
            steps = zip(self.times.tolist(), *(rows[run] for rows in redrawn.values()), strict=False) if redrawn else ()
            draws = [(time, dict(zip(redrawn, values, strict=True))) for time, *values in steps]
            try:
                values = {name: column[run] for name, column in fixed.items()}
                if start is not None and in_rates_alone and np.isfinite(sum(values.values())):
                    phases = [Phase(float(self.times[0]), moved(self.model, values))]
                else:
                    switches = sorted([*self.switches, *draws], key=lambda switch: switch[0])
                    phases, start = prepare(self.model.with_parameters(values), self.times, switches, self.initial)
                simulator = simulators.of(phases[0].model)
                found = simulator.run(phases, start, self.times)
            except BifurcationError:
                continue
            if not simulator.notes(self.times, found[1]):  # a run in doubt counts as failed
                named = simulator.columns(found, start)
                columns[:, run], failed[run] = [named[name] for name in self.outputs], False
        named = {f"columns/{name}": column for name, column in zip(self.outputs, columns, strict=True)}
        return part, {"failed": failed} | named
