"""Reading XPPAUT's .ode files. What cannot be represented is refused by name and line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from bifurcation import limits
from bifurcation.errors import ModelError, suggestion
from bifurcation.formats import translation
from bifurcation.formats.toml import read_toml
from bifurcation.formats.xppaut_expressions import Formula, in_our_language, read_formula
from bifurcation.formats.xppaut_writer import MARK, equation_lines, xppaut_names
from bifurcation.language import syntax
from bifurcation.language.names import ascii_name
from bifurcation.language.syntax import Name, Number, PlacedError, Tree
from bifurcation.model.model import Model
from bifurcation.model.specification import require_modest

_NAME = r"[^\W\d]\w*"
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_DIRECTIVE = re.compile(r"([A-Za-z]+)\s+(?=[^\s='(/])(.*)")
_WORDS = (
    "parameters",
    "numbers",
    "initial",
    "auxiliary",
    "set",
    "only",
    "bdry",
    "boundary",
    "bndry",
    "options",
    "done",
)
_REFUSED_WORDS = {
    "global": "global events",
    "wiener": "noise (wiener)",
    "markov": "noise (Markov chains)",
    "volterra": "Volterra equations",
    "table": "tables",
    "tabular": "tables",
    "special": "special operators",
    "solve": "algebraic equations",
    "export": "external libraries",
}
_REFUSED_FORMS = {
    r"^#include": "included files",
    r"\bint\s*[\[{]": "Volterra terms",
    r"^\w+\s*\(\s*t\s*\+\s*1\s*\)\s*=": "discrete maps",
    r"^@.*\bmeth\w*\s*=\s*d(?:i\w*)?\b": "discrete maps (meth=discrete)",
    r"^0\s*=": "algebraic equations",
    r"^%|^[^@]*\[": "arrays",
    r"\bsum\s*\(": "sums over arrays",
}


@dataclass
class _File:
    declared: dict[str, tuple[str, int]] = field(default_factory=dict)  # folded name -> spelling, line
    parameters: dict[str, float] = field(default_factory=dict)
    tables: dict[str, dict[str, Formula]] = field(default_factory=lambda: {"equations": {}, "definitions": {}})
    functions: dict[str, tuple[list[str], Tree]] = field(default_factory=dict)
    initial: list[tuple[str, Formula]] = field(default_factory=list)
    auxiliary: list[tuple[str, Formula]] = field(default_factory=list)

    def declare(self, name: str, line: int) -> str:
        if name.casefold() in self.declared:
            earlier, first = self.declared[name.casefold()]
            raise ModelError(
                f"line {line}: '{name}' is declared twice; line {first} has '{earlier}', and names ignore case"
            )
        self.declared[name.casefold()] = name, line
        return name


def read_ode(text: str) -> dict[str, Any]:
    """The words of the model in an .ode file."""
    require_modest(text)
    file, statements = _File(), list(_statements(text))
    embedded = "\n".join(line.strip()[len(MARK) :] for line in text.split("\n") if line.strip().startswith(MARK))
    original = Model(**read_toml(embedded)) if embedded else None
    if original is not None and [line for _, line in statements] == equation_lines(original)[:-1]:
        return original.to_dict()
    for number, statement in statements:
        _read_statement(file, number, statement)
    if not file.tables["equations"]:
        raise ModelError("the file has no differential equation, such as x'=-x or dx/dt=-x")
    if original is None:
        return _words(file, {})
    # The equations were edited after the workbench wrote them: they hold, under the original names.
    names = {new: old for old, new in xppaut_names(original).items() if old[0] != "#"}
    kept = {
        word: value
        for word, value in original.to_dict().items()
        if word not in ("parameters", "definitions", "equations", "initial")
    }
    words = kept | _words(file, names)
    try:
        if Model(**words).structure.stages:
            raise ModelError("its new infections use a memory kernel")
    except ModelError as error:
        raise ModelError(
            f"the edited equations no longer fit the '{MARK.strip()}' lines at the end ({error}); mend or delete those"
        ) from None
    return words


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Whole statements without comments, each with the number of its first line, up to `done`."""
    pending: list[str] = []
    first, in_set = 0, False
    for number, raw in enumerate(text.split("\n"), start=1):
        line = syntax.plain(raw.replace("′", "'").replace("’", "'"))
        if not line.lower().startswith("#include") and not re.search(r"^[^#]*\bint\s*[\[{]", line, re.IGNORECASE):
            line = "" if line.startswith('"') else line.partition("#")[0].rstrip()
        if in_set or (not pending and re.match(r"set\s+[^\s='(][^=]*\{", line, re.IGNORECASE)):
            first, in_set = first if in_set else number, "}" not in line
            continue
        first = first if pending else number
        pending.append(line.removesuffix("\\"))
        if not line.endswith("\\"):
            statement, pending = " ".join(pending).strip() if _is_list(pending[0]) else "".join(pending).strip(), []
            if statement.lower() in ("d", "do", "don", "done"):
                return
            if statement:
                yield first, statement
    if in_set or "".join(pending):
        raise ModelError(f"line {first}: the file ends inside this {'set block' if in_set else 'continued line'}")


def _is_list(line: str) -> bool:
    return bool(_DIRECTIVE.match(line)) or line.rstrip().isalpha()


def _refuse(line: int, what: str) -> ModelError:
    return ModelError(
        f"line {line}: {what} are not supported"
        if what.partition(" (")[0].endswith("s")
        else f"line {line}: {what} is not supported"
    )


def _read_statement(file: _File, line: int, statement: str) -> None:
    directive = _DIRECTIVE.fullmatch(statement)
    word = directive[1].lower() if directive else ""
    meaning = next(
        (
            known
            for known in (*_WORDS, *_REFUSED_WORDS)
            if word and (known.startswith(word) or known.startswith(word.removesuffix("s") or "?"))
        ),
        None,
    )
    if meaning in _REFUSED_WORDS:
        raise _refuse(line, _REFUSED_WORDS[str(meaning)])
    for pattern, what in _REFUSED_FORMS.items():
        if re.search(pattern, statement, re.IGNORECASE):
            raise _refuse(line, what)
    if statement.startswith("@"):
        return
    if directive is None:
        return _read_assignment(file, line, statement)
    if meaning is None:
        raise ModelError(
            f"line {line}: unknown keyword '{directive[1]}'{suggestion(word, ('par', 'number', 'init', 'aux', 'done'))}"
        )
    if meaning == "auxiliary":
        name, _, text = directive[2].partition("=")
        file.auxiliary.append((name.strip(), read_formula(line, text)))
    elif meaning in ("parameters", "numbers", "initial"):
        for name, value in _values(line, directive[2]):
            if meaning == "initial":
                file.initial.append((name, Formula(line, statement, Number(value))))
            else:
                file.parameters[file.declare(name, line)] = value


def _values(line: int, text: str) -> Iterator[tuple[str, float]]:
    for entry in filter(None, re.split(r"[,\s]+", "=".join(part.strip() for part in text.split("=")))):
        name, sign, value = entry.partition("=")
        if not re.fullmatch(_NAME, name):
            mend = "; write decimals with a point, as in 0.5" if name[:1].isdigit() else ""
            raise ModelError(f"line {line}: expected name=number, but found '{entry[:40]}'{mend}")
        if sign and not _NUMBER.fullmatch(value):
            raise ModelError(
                f"line {line}: '{entry[:40]}' is not name=number, and XPPAUT would read only its first digits; "
                f"for a formula write !{name}=..."
            )
        yield name, float(value or 0)


def _read_assignment(file: _File, line: int, statement: str) -> None:
    left, sign, text = statement.partition("=")
    left = re.sub(r"\s+", "", left) if not re.search(r"\w\s+\w", left) else left
    if not sign:
        raise ModelError(f"line {line}: expected an equation or a keyword, but found '{statement[:40]}'")
    if found := re.fullmatch(rf"({_NAME})'|[dD]({_NAME})/[dD][tT]", left):
        file.tables["equations"][file.declare(found[1] or found[2], line)] = read_formula(line, text)
        if len(file.tables["equations"]) > limits.STATES:
            raise ModelError(f"line {line}: the model has more than {limits.STATES} states, which is the limit")
    elif found := re.fullmatch(rf"({_NAME})\(0\)", left):
        file.initial.append((found[1], read_formula(line, text)))
    elif found := re.fullmatch(rf"({_NAME})\(({_NAME}(?:,{_NAME})*)\)", left):
        file.functions[file.declare(found[1], line).casefold()] = found[2].split(","), read_formula(line, text).tree
    elif found := re.fullmatch(rf"!?({_NAME})", left):
        file.tables["definitions"][file.declare(found[1], line)] = read_formula(line, text)
    else:
        raise ModelError(
            f"line {line}: cannot read the left side '{left[:40]}'; expected x', dx/dt, x(0), f(x) or a name"
        )


def _words(file: _File, renames: dict[str, str]) -> dict[str, Any]:
    for name, formula in file.auxiliary:
        if not (isinstance(formula.tree, Name) and formula.tree.name.casefold() == name.casefold()):
            name = name if re.fullmatch(_NAME, name) else ascii_name(name)
            file.tables["definitions"][
                file.declare(f"{name}_aux" if name.casefold() in file.declared else name, formula.line)
            ] = formula
    spelling = {key: renames.get(name, name) for key, (name, _) in file.declared.items() if key not in file.functions}
    states = {spelling[name.casefold()] for name in file.tables["equations"]}
    inliner = translation.Inliner(file.functions, str.casefold)

    def text_of(formula: Formula) -> str:
        try:
            return syntax.unparse(
                syntax.rewrite(inliner.inline(formula.tree), lambda node: in_our_language(node, spelling, states))
            )
        except PlacedError as error:
            raise error.explain(f"line {formula.line}", formula.text) from None

    words: dict[str, Any] = {
        word: {spelling[k.casefold()]: text_of(f) for k, f in table.items()} for word, table in file.tables.items()
    }
    words |= {
        "parameters": {spelling[name.casefold()]: value for name, value in file.parameters.items()},
        "initial": {},
    }
    for name, formula in file.initial:
        if spelling.get(name.casefold()) not in states:
            raise ModelError(
                f"line {formula.line}: '{name}' has an initial value but is not a state{suggestion(name, states)}"
            )
        if any(isinstance(node, Name) and node.name.lower() == "t" for node in syntax.walk(formula.tree)):
            raise ModelError(
                f"line {formula.line}: a history that depends on t is not supported here; give simulate() a history"
            )
        text = text_of(formula)
        words["initial"][spelling[name.casefold()]] = float(text) if _NUMBER.fullmatch(text) else text
    return words
