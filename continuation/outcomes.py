"""Why a path ended, and what a result must remark on: kinds whose text is made last."""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum


class Message(str):
    """The text of an outcome, which still knows its kind. Results hold these wherever they promise strings."""

    code: str

    @classmethod
    def coded(cls, text: str, code: str) -> Message:
        message = cls(text)
        message.code = code
        return message


class Outcome(Enum):
    """Each subject has its own subclass. A member's value is the template of its text.

    Stored results keep the `code`, so members may be reworded but not renamed.
    """

    @property
    def code(self) -> str:
        return f"{type(self).__name__}.{self.name}"

    def text(self, **data: object) -> Message:
        return Message.coded(self.value.format(**data), self.code)

    def among(self, texts: Iterable[str]) -> bool:
        return any(isinstance(text, Message) and text.code == self.code for text in texts)


class End(Outcome):
    CLOSED = "closed"
    BOUND = "{name} reached its bound {value:.10g}"
    ZERO = "{name} reached zero"
    STALLED = "stalled: {name}"
    OUT_OF_STEPS = "stopped after {value:.0f} steps"


class Remark(Outcome):
    STABILITY_JUMP = "the stability changes by a jump, with no root on the axis"
    UNEXPLAINED = "the number of unstable roots changes, but no bifurcation could be located"
    KINK = "the branch turns at a kink of the equations, with no zero root"
