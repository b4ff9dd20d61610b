"""Model files and the catalogue."""

from importlib import resources
from pathlib import Path
from typing import Any

from bifurcation import limits
from bifurcation.errors import ModelError, announce, suggestion
from bifurcation.formats.arrays import read_array
from bifurcation.formats.sbml import read_sbml, sbml_text
from bifurcation.formats.text import FilePath, decoded, read_bytes, read_text, write_text
from bifurcation.formats.toml import read_toml
from bifurcation.formats.xppaut import read_ode
from bifurcation.formats.xppaut_writer import ode_text
from bifurcation.model.model import Model

_SBML = (".xml", ".sbml")


def catalogue() -> list[str]:
    """The names of the models that come with the workbench."""
    folder = resources.files("bifurcation_data") / "models"
    return sorted(entry.name.removesuffix(".toml") for entry in folder.iterdir() if entry.name.endswith(".toml"))


def load_model(source: FilePath, **words: Any) -> Model:
    """Load a catalogue model by name, or a `.toml`, XPPAUT `.ode` or SBML `.xml` file.

    Further keyword arguments are added as by `Model.updated`, for example `positive=["I"]`.
    """
    if not isinstance(source, str | Path) and not hasattr(source, "__fspath__"):
        raise ModelError(f"expected a catalogue name or a path, not {source!r}")
    path = Path(source)
    listed = isinstance(source, str) and source in catalogue()
    if not (listed or path.suffix or path.is_file()):
        raise ModelError(f"'{source}' is not a file or a catalogue model{suggestion(source, catalogue())}")
    suffix = path.suffix.lower()
    if listed:
        text = (resources.files("bifurcation_data") / "models" / f"{source}.toml").read_text("utf-8")
    elif suffix in _SBML:
        text = decoded(read_bytes(path, limits.SBML_BYTES), path, limits.SBML_BYTES)
    else:
        text = read_text(path)
    doubts: list[str] = []
    try:
        if suffix in _SBML:
            found = read_sbml(text, doubts)
        elif suffix == ".ode":
            found = read_ode(text, path.parent, doubts)
        else:
            found = _with_tables(read_toml(text), path.parent)
        model = Model(**{"name": path.stem, **found})
    except ModelError as error:
        raise ModelError(f"{source}: {error}" + "".join(f"\n  note: {doubt}" for doubt in doubts[:3])) from None
    doubts = [f"{source}: {doubt}" for doubt in dict.fromkeys(doubts)]
    announce(doubts if len(doubts) <= 5 else [*doubts[:4], "\n".join(doubts[4:50])])
    return model.updated(**words) if words else model


def _with_tables(words: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A table that a model file names lies beside that file."""
    for word, table in words.items():
        for name, value in table.items() if isinstance(table, dict) else ():
            if isinstance(value, dict) and "file" in value:
                table[name] = read_array(f"[{word}] {name}", value, folder)
    return words


def write_model(model: Model, path: FilePath) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".ode":
        write_text(path, ode_text(model))
    elif suffix in _SBML:
        write_text(path, sbml_text(model))
    elif suffix == ".toml":
        write_text(path, model.to_toml())
    else:
        raise ModelError(f"cannot tell the format of {path}; end the name in .toml, .ode or .xml")
