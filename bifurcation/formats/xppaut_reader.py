"""Reading XPPAUT's .ode files as XPPAUT does. What cannot be represented is refused by name and line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bifurcation import limits
from bifurcation.errors import ModelError, suggestion
from bifurcation.formats.xppaut_events import Flag, apply_flags, read_flag
from bifurcation.formats.xppaut_expressions import Formula, read_formula
from bifurcation.formats.xppaut_lines import DIRECTIVE, Statement
from bifurcation.formats.xppaut_meaning import Declarations, Translator
from bifurcation.formats.xppaut_tables import NUMBER, checked_special, read_table
from bifurcation.language import syntax
from bifurcation.language.names import ascii_name
from bifurcation.language.syntax import Name, Number

_NAME = r"[^\W\d][\w.]*"
# XPPAUT knows a keyword by its first letters.
_IGNORED = ("b", "o", "se")  # boundary conditions, options and only, sets
_REFUSED = {
    "w": "noise (wiener) is",
    "ma": "noise (Markov chains) is",
    "v": "Volterra equations are",
    "so": "algebraic equations are",
    "ex": "external libraries are",
    "gr": "groups are",
}
_REFUSED_FORMS = {
    r"^#include": "included files are",
    r"\bint\s*[\[{]": "Volterra terms are",
    r"^0\s*=": "algebraic equations are",
    r"^[0-9]+$": "the old format, which starts with the number of equations, is",
}


class OdeFile:
    """`doubts` lists the places where XPPAUT's reading, which is followed, may not be what the author meant."""

    def __init__(self, statements: list[Statement], folder: Path, doubts: list[str]) -> None:
        self.file, self.folder, self.doubts = Declarations(), folder, doubts
        self.lines: dict[str, tuple[str, int]] = {}  # folded name -> spelling, line
        self.starts: list[tuple[str, Formula]] = []
        self.late_starts: list[tuple[str, Formula]] = []  # x[1..9](0)=, which holds over `init`
        self.pasts: list[tuple[str, Formula]] = []
        self.auxiliary: list[tuple[str, Formula]] = []
        self.flags: list[Flag] = []
        self.options: dict[str, str] = {}
        self.steps = False
        for statement in statements:
            self._read(statement)
        if not self.file.equations:
            raise ModelError("the file has no differential equation, such as x'=-x or dx/dt=-x")

    def _declare(self, name: str, line: int, is_value: bool = True) -> str:
        key = name.casefold()
        if key in self.lines:
            earlier, first = self.lines[key]
            raise ModelError(
                f"line {line}: '{name}' is declared twice; line {first} has '{earlier}', and names ignore case"
            )
        self.lines[key] = name, line
        if is_value:
            self.file.spelling[key] = name
        return key

    def _formula(self, line: int, text: str) -> Formula:
        return read_formula(line, text, self.doubts)

    def _read(self, statement: Statement) -> None:
        line, text, _ = statement
        if text.startswith("@"):
            return self._read_options(line, text[1:])
        for pattern, what in _REFUSED_FORMS.items():
            if re.search(pattern, text, re.IGNORECASE):
                raise ModelError(f"line {line}: {what} not supported")
        if directive := DIRECTIVE.fullmatch(text):
            return self._read_directive(line, directive[1].lower(), directive[2])
        if "=" in text:
            return self._read_assignment(statement)
        if not re.fullmatch(r"[A-Za-z]+|[-*;.}]+", text):  # XPPAUT passes over a single word
            raise ModelError(f"line {line}: expected an equation or a keyword, but found '{text[:40]}'")
        return None

    def _read_options(self, line: int, text: str) -> None:
        if re.search(r"\bmeth\w*(\s+=\s*|=\s+)d", text, re.IGNORECASE):
            self.doubts.append(f"line {line}: XPPAUT ignores meth=discrete if the '=' has a space beside it")
        for name, value in re.findall(r"(\w+)=([^\s,]+)", text.lower()):
            self.options["meth" if name.startswith("meth") else name] = value

    def _read_directive(self, line: int, word: str, rest: str) -> None:
        for start, what in _REFUSED.items():
            if word.startswith(start):
                raise ModelError(f"line {line}: {what} not supported")
        name, _, formula = (part.strip() for part in rest.partition("="))
        if word[0] in "pn":
            for name, value in self._values(line, rest):
                self.file.parameters[self._declare(name, line)] = value
        elif word[0] == "i":
            self.starts += [(name, Formula(line, rest, Number(value))) for name, value in self._values(line, rest)]
        elif word[0] == "g":
            self.flags.append(read_flag(line, rest, self.doubts))
        elif word.startswith("au"):
            self.auxiliary.append((name, self._formula(line, formula)))
        elif word.startswith("sp"):
            special = checked_special(line, self._formula(line, formula).tree)
            self.file.specials[self._declare(name, line, False)] = special
        elif word.startswith("ta") and len(rest.split()) > 1:
            name, source = rest.split(None, 1)
            self.file.tables[self._declare(name, line, False)] = read_table(line, source, self.folder, self.doubts)
        elif not word.startswith(_IGNORED):
            mend = suggestion(word, ("par", "number", "init", "aux", "done")) if "=" in rest else ""
            self.doubts.append(f"line {line} is not read, as XPPAUT has no keyword '{word[:20]}'{mend}")

    def _values(self, line: int, text: str) -> Iterator[tuple[str, float]]:
        remark = False  # XPPAUT would make each of its words a parameter
        for entry in filter(None, re.split(r"[,\s]+", "=".join(part.strip() for part in text.split("=")))):
            name, sign, value = entry.rstrip(";").partition("=")
            if name[:1].isdigit() and not remark:
                raise ModelError(
                    f"line {line}: expected name=number, but found '{entry[:40]}'; write decimals with a point"
                )
            if not re.fullmatch(_NAME, name):
                remark = remark or bool(name)
                continue
            found = NUMBER.match(value)
            number = float(found[0]) if found else 0.0
            if sign and not NUMBER.fullmatch(value):
                self.doubts.append(
                    f"line {line}: XPPAUT reads only the first digits of '{entry[:40]}', so {name} is {number:g}; "
                    f"for a formula write !{name}=..."
                )
            if sign or not remark:
                yield name, number

    def _read_assignment(self, statement: Statement) -> None:
        line, file = statement.line, self.file
        left, _, text = statement.text.partition("=")
        left = re.sub(r"\s+", "", left) if not re.search(r"\w\s+\w", left) else left
        if found := re.fullmatch(rf"({_NAME})'|[dD]({_NAME})/[dD][tT]|({_NAME})\([tT]\+1\)", left):
            file.equations[self._declare(found[1] or found[2] or found[3], line)] = self._formula(line, text)
            self.steps |= bool(found[3])
            if len(file.equations) > limits.STATES:
                raise ModelError(f"line {line}: the model has more than {limits.STATES} states, which is the limit")
        elif found := re.fullmatch(rf"({_NAME})\(0\)", left):
            self._read_start(statement, found[1], text.strip())
        elif found := re.fullmatch(rf"({_NAME})\(({_NAME}(?:,{_NAME})*)\)", left):
            file.functions[self._declare(found[1], line, False)] = found[2].split(","), self._formula(line, text).tree
        elif found := re.fullmatch(rf"(!?)({_NAME})", left):
            (file.derived if found[1] else file.fixed)[self._declare(found[2], line)] = self._formula(line, text)
        else:
            raise ModelError(
                f"line {line}: cannot read the left side '{left[:40]}'; expected x', dx/dt, x(0), f(x) or a name"
            )

    def _read_start(self, statement: Statement, name: str, text: str) -> None:
        """x(0)= gives the history. The start is its leading number, or else zero."""
        formula = self._formula(statement.line, text)
        if statement.ranged:
            self.late_starts.append((name, formula))
            return
        found = NUMBER.match(packed := text.replace(" ", ""))
        sound = found and (packed[0] == "-" or packed[found.end() :][:1] in "+-*/^")
        self.pasts.append((name, formula))
        self.starts.append((name, Formula(statement.line, text, Number(float(found[0]) if found and sound else 0.0))))

    def words(self, renames: dict[str, str]) -> dict[str, Any]:
        file = self.file
        outputs = self._outputs()
        taken = set(file.spelling.values())
        for key, name in file.spelling.items():
            mended = renames.get(name, name.replace(".", "_"))
            while "." in name and mended in taken:
                mended += "_"
            file.spelling[key] = mended
            taken.add(mended)
        translator = Translator(file)
        formulas = file.derived | file.fixed | outputs
        discrete = self.options.get("meth", "d" if self.steps else "r").startswith("d")
        words: dict[str, Any] = {
            "updates" if discrete else "equations": {
                file.spelling[k]: translator.text(f) for k, f in file.equations.items()
            },
            "definitions": {name: translator.text(formulas[k]) for k, name in file.spelling.items() if k in formulas},
        }
        self._check_derived(translator)
        starts = {self._state(name, formula): formula for name, formula in (*self.starts, *self.late_starts)}
        initial = {file.spelling[key]: translator.tree(formula) for key, formula in starts.items()}
        if self.flags and discrete:
            raise ModelError(f"line {self.flags[0].test.line}: global events in a discrete map are not supported")
        words["events"] = apply_flags(self.flags, translator, initial, self.doubts)
        words["initial"] = {name: _value(syntax.unparse(tree)) for name, tree in initial.items()}
        words["history"] = self._history(translator, starts, words["initial"], discrete)
        words["parameters"] = {file.spelling[k]: v for k, v in file.parameters.items() if k not in translator.frozen}
        words["definitions"] |= {file.spelling[k]: v for k, v in file.parameters.items() if k in translator.frozen}
        words["definitions"] |= {name: syntax.unparse(tree) for name, tree in translator.weights.items()}
        return {word: value for word, value in words.items() if value}

    def _outputs(self) -> dict[str, Formula]:
        outputs = {}
        for name, formula in self.auxiliary:
            if not (isinstance(formula.tree, Name) and formula.tree.name.casefold() == name.casefold()):
                name = name if re.fullmatch(r"[^\W\d]\w*", name) else ascii_name(name)
                while name.casefold() in self.lines or name.casefold() in ("t", "pi"):
                    name += "_aux"
                outputs[self._declare(name, formula.line)] = formula
        return outputs

    def _check_derived(self, translator: Translator) -> None:
        moving = {"t", *(self.file.spelling[key] for key in self.file.equations)}
        for formula in self.file.derived.values():
            if any(isinstance(node, Name) and node.name in moving for node in syntax.walk(translator.tree(formula))):
                raise ModelError(f"line {formula.line}: a derived parameter that uses states or t is not supported")

    def _state(self, name: str, formula: Formula) -> str:
        if name.casefold() not in self.file.equations:
            mend = suggestion(name, (self.file.spelling[key] for key in self.file.equations))
            raise ModelError(f"line {formula.line}: '{name}' has an initial value but is not a state{mend}")
        return name.casefold()

    def _history(
        self, translator: Translator, starts: dict[str, Formula], initial: dict[str, Any], discrete: bool
    ) -> dict[str, Any]:
        """Zero unless x(0)= gives it; left out where it equals the start."""
        pasts = {name.casefold(): formula for name, formula in self.pasts}
        history: dict[str, Any] = {}
        for key, name in self.file.spelling.items():
            if key in pasts and starts[key].line == pasts[key].line and not NUMBER.fullmatch(starts[key].text):
                self.doubts.append(
                    f"line {pasts[key].line}: XPPAUT starts {name} at {initial[name]}, as '{starts[key].text[:40]}' is "
                    "not a plain number; init sets the start"
                )
            if key in translator.delayed:
                past = _value(translator.text(pasts[key])) if key in pasts else 0.0
                history |= {name: past} if past != initial.get(name, 0.0) else {}
        if translator.delayed and "delay" not in self.options:
            self.doubts.append("with no '@ delay=' line XPPAUT takes every delay as zero; here the delays hold")
        return history


def _value(text: str) -> float | str:
    return float(text) if NUMBER.fullmatch(text) else text
