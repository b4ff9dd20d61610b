"""Model files in TOML, as people type them."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from bifurcation.errors import ModelError

_BARE_KEY = re.compile(r"^([ \t]*)([^\W\d]\w*(?:\[[^\[\]\"]*\])?)([ \t]*=)")
_ODD_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f", " "))


def read_toml(text: str) -> dict[str, Any]:
    """The words of a model. Beyond strict TOML, a key may be a Greek or subscripted name with no quotes."""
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
