"""The only calls that go up the layers, for methods whose work lies above their class.

Each target is imported when it is first called. Before adding a seam, try to put the class in a higher folder.
"""

from __future__ import annotations

import importlib
from typing import Any, NamedTuple


class Seam(NamedTuple):
    module: str
    name: str

    def __call__(self, *arguments: Any) -> Any:
        return getattr(importlib.import_module(f"bifurcation.{self.module}"), self.name)(*arguments)


write_model = Seam("formats.files", "write_model")  # Model.write
cycle_rows = Seam("cycles.lookup", "CycleRows")  # Branch.at, on a branch of cycles
periodic_reproduction_number = Seam("cycles.seasonal", "periodic_reproduction_number")  # "R0" of a forced model
read_array = Seam("formats.arrays", "read_array")  # a parameter given as {"file": ...}
write_page = Seam("explorer.page", "write_page")  # to_html, of every result
