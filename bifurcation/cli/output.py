"""What a command does with its results: print, save and draw them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bifurcation as bf
from bifurcation.errors import suggestion, warn

_FIGURES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Output:
    """Made before the computation, so that a bad file name costs no waiting."""

    out: Path | None = None
    plot: Path | None = None
    json: bool = False
    store: Path | None = None

    def __post_init__(self) -> None:
        if self.plot is not None and self.plot.suffix.lower() not in _FIGURES:
            raise bf.ModelError(f"cannot draw {self.plot}; end the name in {', '.join(_FIGURES)}")
        if self.out is not None and self.out.suffix.lower() not in (".h5", ".hdf5"):
            raise bf.ModelError("--out writes HDF5, so end the name in .h5; 'bifurcation export' makes other formats")
        if self.out is not None and self.store is not None and _same_file(self.out, self.store):
            raise bf.ModelError("--out would replace the --store; a store is a results file itself, so leave --out out")

    def deliver(
        self, results: Mapping[str, Any], text: str | None = None, together: bool = False, **options: Any
    ) -> None:
        from bifurcation.results.export import write_json

        if self.out is not None:
            bf.save(self.out, results)
        print(write_json(None, results) if self.json else describe(results) if text is None else text)
        if self.plot is not None:
            draw(results, self.plot, together, **options)


def _same_file(first: Path, second: Path) -> bool:
    return first.samefile(second) if first.exists() and second.exists() else first.resolve() == second.resolve()


def leaves(results: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The entries of a file, with lists and mappings that hold results opened up."""
    for name, value in results.items():
        members = (
            value if isinstance(value, dict) else dict(enumerate(value)) if isinstance(value, list | tuple) else {}
        )
        inner = list(leaves(members, f"{prefix}{name}/"))
        yield from inner if any(hasattr(item, "plot") for _, item in inner) else [(f"{prefix}{name}", value)]


def describe(results: Mapping[str, Any]) -> str:
    entries = list(leaves(results))
    return "\n".join(
        f"{name}: " * (len(entries) > 1) + (value.__described__() if hasattr(value, "__described__") else repr(value))
        for name, value in entries
    )


def draw(results: Mapping[str, Any], path: Path, together: bool = False, **options: Any) -> None:
    """One panel for each result, or all on one."""
    from matplotlib import pyplot

    from bifurcation.figures.style import literal
    from bifurcation.formats.drafts import replacing

    drawable = [(name, value) for name, value in leaves(results) if hasattr(value, "plot")]
    if not 0 < len(drawable) <= 36:
        raise bf.ModelError(f"there are {len(drawable)} results to draw" + "; pick some with --name" * bool(drawable))
    count = 1 if together else len(drawable)
    columns = min(count, 2 if count == 4 else 3)
    rows = -(-count // columns)
    figure = pyplot.figure(figsize=(6.4 * columns, 4.4 * rows), layout="constrained")
    for place, (name, value) in enumerate(drawable):
        ax = figure.axes[0] if together and place else figure.add_subplot(rows, columns, place + 1)
        value.plot(ax, **{key: option for key, option in options.items() if option})
        if count > 1:
            ax.set_title(literal(name), loc="left")
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=160)
    pyplot.close(figure)


def chosen(path: Path, name: str | None) -> dict[str, Any]:
    results = bf.load(path)
    if name is None:
        return results
    entries = {**results, **dict(leaves(results))}
    if name not in entries:
        raise bf.ModelError(f"{path} has no result '{name}'{suggestion(name, entries)}")
    return {name: entries[name]}


def export(results: Mapping[str, Any], target: Path) -> list[Path]:
    """One JSON or MATLAB file; or one CSV file for each result, named after it if there are several."""
    from bifurcation.language.names import ascii_name
    from bifurcation.results.export import write_json, write_mat

    suffix = target.suffix.lower()
    if suffix in (".json", ".mat"):
        (write_json if suffix == ".json" else write_mat)(target, results)
        return [target]
    if suffix != ".csv":
        raise bf.ModelError(f"cannot export to {target}; the formats are csv, json and mat")
    entries = list(leaves(results))
    written: list[Path] = []
    for name, value in entries:
        if not hasattr(value, "to_csv"):
            warn(f"'{name}' is not a result with a table; JSON and MATLAB exports include it")
            continue
        path = target.with_stem(f"{target.stem}_{ascii_name(name)}") if len(entries) > 1 else target
        written.append(path.with_stem(f"{path.stem}_{len(written)}") if path in written else path)
        value.to_csv(written[-1])
    return written


def lines(table: dict[str, Any]) -> str:
    from bifurcation.results.tables import text_table

    return "\n".join(text_table(table))
