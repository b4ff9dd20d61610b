"""Model files and the catalogue."""

import re
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from bifurcation.errors import ModelError, suggestion
from bifurcation.formats.text import FilePath, read_text, write_text
from bifurcation.model.model import Model

_BARE_KEY = re.compile(r"^([ \t]*)([^\W\d]\w*)([ \t]*=)")
_ODD_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f", " "))


def catalogue() -> list[str]:
    """The names of the models that come with the workbench."""
    folder = resources.files("bifurcation_data") / "models"
    return sorted(entry.name.removesuffix(".toml") for entry in folder.iterdir() if entry.name.endswith(".toml"))


def load_model(source: FilePath, **words: Any) -> Model:
    """Load a catalogue model by name, or a `.toml` or XPPAUT `.ode` file.

    Further keyword arguments are added as by `Model.updated`, for example `positive=["I"]`.
    """
    if not isinstance(source, str | Path) and not hasattr(source, "__fspath__"):
        raise ModelError(f"expected a catalogue name or a path, not {source!r}")
    path = Path(source)
    if isinstance(source, str) and source in catalogue():
        found = read_toml((resources.files("bifurcation_data") / "models" / f"{source}.toml").read_text("utf-8"))
    elif not path.suffix and not path.is_file():
        raise ModelError(f"'{source}' is not a file or a catalogue model{suggestion(source, catalogue())}")
    else:
        found = None
    text = "" if found else read_text(path)
    try:
        if found is None and path.suffix.lower() == ".ode":
            from bifurcation.formats.xppaut_reader import read_ode

            found = read_ode(text)
        merged = {"name": path.stem, **(found or read_toml(text))}
        if "forcing_period" in words:  # without it, a file whose equations contain t is no model yet
            merged["forcing_period"] = words["forcing_period"]
        model = Model(**merged)
    except ModelError as error:
        raise ModelError(f"{source}: {error}") from None
    return model.updated(**words) if words else model


def write_model(model: Model, path: FilePath) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".ode":
        from bifurcation.formats.xppaut_writer import ode_text

        write_text(path, ode_text(model))
    elif suffix == ".toml":
        write_text(path, model.to_toml())
    else:
        raise ModelError(f"cannot tell the format of {path}; end the name in .toml or .ode")


def read_toml(text: str) -> dict[str, Any]:
    """The words of a model. Beyond strict TOML, a key may be a Greek name with no quotes."""
    try:
        return _parse_toml(text)
    except tomllib.TOMLDecodeError:
        lines = [_mend_line(line) for line in text.split("\n")]
    try:
        return _parse_toml("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        number = int(found[1]) if found else len(text.rstrip().split("\n"))
        line = text.split("\n")[number - 1].strip()[:120]
        raise ModelError(f"line {number}: {_diagnose(line, str(error))}\n    {line}") from None


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ModelError("brackets are nested too deeply for a model file") from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError as error:  # an integer of thousands of digits
        raise ModelError(f"a number cannot be read: {str(error)[:60]}") from None


def _mend_line(line: str) -> str:
    line = line.translate(_ODD_SPACES)
    if '"' not in line and "'" not in line:
        line = line.replace("−", "-").replace("“", '"').replace("”", '"')
    return _BARE_KEY.sub(lambda match: f'{match[1]}"{match[2]}"{match[3]}', line)


def _diagnose(line: str, complaint: str) -> str:
    key, _, value = (part.strip() for part in line.partition("="))
    if "overwrite" in complaint or "twice" in complaint:
        return f"'{key}' is declared twice"
    if re.match(r"[-+]?\d+,\d", value):
        return "a comma in a number; write decimals with a point (0.5) and thousands with no separator"
    if "'" in key or "/" in key:
        return "write only the state's name on the left of an equation"
    if value and value[0] not in "\"'[{":
        return f'this is not a TOML number; put an expression in quotes: {key} = "{value}"'
    return f"not valid TOML: {complaint}"
