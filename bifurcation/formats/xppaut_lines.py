"""The statements of an .ode file: remarks dropped, continued lines joined, and arrays written out."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.language import syntax

DIRECTIVE = re.compile(r"([^\s='(/]+)\s+(?=[^\s='(/])(.*)")
_RANGE = re.compile(r"\[\s*(-?[0-9]{1,12})\s*\.\.\s*(-?[0-9]{1,12})\s*\]")
_SUBSCRIPT = re.compile(r"(?<!int)\[\s*(?:(j)\s*(?:([-+*])\s*([0-9]{1,12}))?|(-?[0-9]{1,12}))\s*\]", re.IGNORECASE)


class Statement(NamedTuple):
    line: int
    text: str
    ranged: bool = False  # one of those that a single line with [1..9] stands for


def statements(text: str, doubts: list[str]) -> list[Statement]:
    """Up to `done`. Where XPPAUT reads the file in a way that its author may not have meant, `doubts` says so."""
    found: list[Statement] = []
    lines, size = _joined(text, doubts), 0
    for first in lines:
        block, opens = [first], re.match(r"%\s*" + _RANGE.pattern, first.text)
        if opens:
            block = list(_block(first, lines))
        elif first.text.startswith("%"):
            continue
        elif _is_end(first, doubts):
            break
        span = opens or (None if first.text.startswith("@") else _RANGE.search(first.text))
        low, high = (int(span[1]), int(span[2])) if span else (0, 0)
        size += (abs(high - low) + 1) * (1 + sum(len(part.text) for part in block))
        if size > limits.FILE_BYTES or abs(high - low) >= limits.MEMBERS:
            raise ModelError(f"line {first.line}: with its arrays written out, the file is over the limit of size")
        for j in range(low, high + 1) if low <= high else range(low, high - 1, -1):
            found += [_member(part, j if span else None, bool(span and not opens)) for part in block]
    return found


def _block(opening: Statement, lines: Iterator[Statement]) -> Iterator[Statement]:
    for statement in lines:
        if statement.text.startswith("%"):
            return
        yield statement
    raise ModelError(f"line {opening.line}: this array block is never closed; end it with a line that holds %")


def _is_end(statement: Statement, doubts: list[str]) -> bool:
    """Any keyword that starts with d is `done`."""
    directive = DIRECTIVE.match(statement.text)
    word = (directive[1] if directive else statement.text).lower().rstrip(";.")
    if word[:1] != "d" or not word.isalpha():
        return False
    if not "done".startswith(word):
        doubts.append(f"line {statement.line}: XPPAUT takes '{word[:20]}' for 'done', so the rest is not read")
    return True


def _member(statement: Statement, j: int | None, ranged: bool) -> Statement:
    def number(found: re.Match[str]) -> str:
        if not found[1]:
            return str(int(found[4]))
        if j is None:
            raise ModelError(f"line {statement.line}: [j] stands outside an array, such as x[1..9]'")
        step = int(found[3] or 0)
        return str(j * step if found[2] == "*" else j - step if found[2] == "-" else j + step)

    if "[" not in statement.text or statement.text.startswith("@"):
        return statement
    return Statement(statement.line, _SUBSCRIPT.sub(number, _RANGE.sub("[j]", statement.text)), ranged)


def _joined(text: str, doubts: list[str]) -> Iterator[Statement]:
    lines = enumerate(text.rstrip().split("\n"), start=1)
    for first, raw in lines:
        parts = [raw]
        while "\\" in parts[-1]:  # even in a remark, XPPAUT drops the rest of the line and goes on with the next
            number, following = next(lines, (0, ""))
            parts[-1:] = [parts[-1].partition("\\")[0], following]
            if _is_remark(raw) and following.strip() and not _is_remark(following):
                doubts.append(f"line {number} is not read, as XPPAUT joins it to the remark with a \\ above it")
            if not (number or _is_remark(raw)):
                raise ModelError(f"line {first}: the file ends inside this continued line")
        line = _without_remark(parts)
        if re.match(r"set\s+[^\s='(][^=]*\{", line, re.IGNORECASE):
            if "}" not in line and not any("}" in more for _, more in lines):
                raise ModelError(f"line {first}: the file ends inside this set block")
        elif line:
            yield Statement(first, line)


def _is_remark(line: str) -> bool:
    return line.lstrip()[:1] in ("#", '"', "%")


def _without_remark(parts: Sequence[str]) -> str:
    listing = DIRECTIVE.match(parts[0].strip()) or parts[0].strip().isalpha()
    line = syntax.plain((" " if listing else "").join(parts).replace("′", "'").replace("’", "'"))
    if line.lower().startswith("#include") or re.search(r"^[^#]*\bint\s*[\[{]", line, re.IGNORECASE):
        return line
    return "" if line.startswith('"') else line.partition("#")[0].rstrip()
