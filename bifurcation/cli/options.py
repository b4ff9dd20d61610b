"""The options that commands share, and their text as arguments of the Python interface."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import bifurcation as bf
from bifurcation import limits

ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A catalogue name, or a .toml, .ode or SBML .xml file.")
]
ResultsFile = Annotated[Path, typer.Argument(metavar="FILE.h5", help="A file of results.")]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter.")]
Varied = Annotated[list[str], typer.Option("--vary", metavar="NAME=LOW:HIGH", help="A parameter and its range.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="FILE.h5", help="Save the results.")]
Plot = Annotated[Path | None, typer.Option("--plot", metavar="FILE.png", help="Draw the results (.png, .pdf, .svg).")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Column = Annotated[str | None, typer.Option(metavar="NAME", help="What to plot on this axis.")]
Log = Annotated[bool, typer.Option("--log", help="Plot on a log scale.")]
Name = Annotated[str | None, typer.Option(help="Only the result of this name.")]
Quantity = Annotated[str | None, typer.Option(metavar="EXPRESSION", help="What to compute; R0 by default.")]


def pairs(option: str, texts: list[str] | None, form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise bf.ModelError(f"{option} {text}: write {form}")
        if name in found:
            raise bf.ModelError(f"{option} gives {name} twice")
        found[name] = value
    return found


def model_of(source: str, settings: list[str] | None) -> bf.Model:
    return bf.load_model(source).with_parameters(**pairs("--set", settings, "NAME=VALUE"))


def ranges_of(texts: list[str] | None, option: str = "--vary") -> dict[str, Any]:
    found = {name: tuple(text.split(":")) for name, text in pairs(option, texts, "NAME=LOW:HIGH").items()}
    for name, parts in found.items():
        if len(parts) != 2:
            raise bf.ModelError(f"{option} {name}={':'.join(parts)}: write NAME=LOW:HIGH")
    return found


def axes_of(texts: list[str]) -> dict[str, Any]:
    import numpy as np

    from bifurcation.model.arguments import span

    axes, form = {}, "NAME=LOW:HIGH:COUNT, or NAME=LOW:HIGH:COUNT:log"
    for name, text in pairs("--vary", texts, form).items():
        parts = text.split(":")
        count = parts[2] if len(parts) > 2 else "100"
        if (
            len(parts) < 2
            or parts[3:] not in ([], ["log"])
            or not count.isdecimal()
            or not 1 <= int(count[:12]) <= limits.SAMPLES
        ):
            raise bf.ModelError(f"--vary {name}={text}: write {form}, with a whole COUNT from 1 to {limits.SAMPLES:,}")
        low, high = span(name, parts[:2])
        if parts[3:] and low <= 0:
            raise bf.ModelError(f"--vary {name}={text}: a log axis needs positive values")
        axes[name] = (np.geomspace if parts[3:] else np.linspace)(low, high, int(count))
    return axes


def changes_of(texts: list[str] | None) -> dict[float, dict[str, Any]]:
    from bifurcation.model.specification import number

    changes: dict[float, dict[str, Any]] = {}
    for text in texts or ():
        time, _, setting = text.partition(":")
        values = pairs("--change", [setting], "TIME:NAME=VALUE")
        changes.setdefault(number("the time of a change", time), {}).update(values)
    return changes
