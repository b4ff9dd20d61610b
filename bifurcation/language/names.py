"""Names, and read-only mappings from them."""

import re
import unicodedata
from typing import Any, NoReturn, TypeVar

from bifurcation.errors import UnknownNameError, suggestion

V = TypeVar("V")


def canonical(name: Any) -> str:
    """One spelling for the code points that print alike, such as the micro sign and Greek mu."""
    text = unicodedata.normalize("NFKC", str(name)).strip()
    if text.endswith("]") and " " in text:  # and for the spaces around subscripts
        return "".join(part.strip() for part in re.split(r"([\[,\]])", " ".join(text.split())))
    return text


class Names(dict[str, V]):
    """A read-only dict whose missing keys get a helpful error."""

    def __missing__(self, name: str) -> V:
        if canonical(name) in self:
            return self[canonical(name)]
        raise UnknownNameError(f"unknown name {name!r}{suggestion(name, self)}")

    def __reduce__(self) -> tuple[type, tuple[dict[str, V]]]:
        return type(self), (dict(self),)

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("this mapping is read-only; copy it with dict(), or use model.with_parameters()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def ascii_name(name: str) -> str:
    """A name that MATLAB and XPPAUT accept, with Greek letters spelt out."""

    def spelt(letter: str) -> str:
        words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] != ["GREEK"]:
            return unicodedata.normalize("NFKD", letter)[0]
        return words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()

    text = re.sub(r"[^A-Za-z0-9_]", "_", "".join(map(spelt, name.removesuffix("]"))))
    return (text if text[:1].isalpha() else f"x{text}")[:63]
