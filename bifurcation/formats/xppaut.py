"""An .ode file as the words of a model, with those that the workbench left after `done` if it wrote the file."""

from pathlib import Path
from typing import Any

from bifurcation.formats import translation
from bifurcation.formats.toml import read_toml
from bifurcation.formats.xppaut_lines import statements
from bifurcation.formats.xppaut_reader import OdeFile
from bifurcation.formats.xppaut_writer import HEADING, MARK, is_written_from, xppaut_names
from bifurcation.model.model import Model
from bifurcation.model.specification import require_modest


def read_ode(text: str, folder: Path, doubts: list[str]) -> dict[str, Any]:
    require_modest(text)
    found = statements(text, doubts)
    after = [line.strip() for line in text.partition(HEADING)[2].split("\n")]
    embedded = "\n".join(line[len(MARK) :] for line in after if line.startswith(MARK))
    if not embedded:
        return OdeFile(found, folder, doubts).words({})
    original = Model(**read_toml(embedded))
    if is_written_from(original, [statement.text for statement in found]):
        return original.to_dict()
    # The equations were edited after the workbench wrote them: they hold, under the original names.
    names = {new: old for old, new in xppaut_names(original).items() if old[0] != "#"}
    words = OdeFile(found, folder, doubts).words(names)
    return translation.with_the_rest(words, original, f"the '{MARK.strip()}' lines at the end")
