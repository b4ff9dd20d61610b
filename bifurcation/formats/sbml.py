"""SBML files. One that the workbench writes holds the whole model in an annotation, which other programs pass over."""

import json
import re
from typing import Any

from bifurcation.errors import ModelError
from bifurcation.formats import translation
from bifurcation.formats.sbml_document import checked_document
from bifurcation.formats.sbml_reader import Reader
from bifurcation.formats.sbml_writer import sbml_document, sbml_names
from bifurcation.model.model import Model

_NAMESPACE = "urn:bifurcation-workbench:model"


def read_sbml(text: str, doubts: list[str]) -> dict[str, Any]:
    document = checked_document(text)
    original = _original(document.getModel())
    if original is None:
        return Reader(document.getModel(), doubts).words()
    unedited = checked_document(sbml_text(original))
    if Reader(document.getModel(), []).words() == Reader(unedited.getModel(), []).words():
        return original.to_dict()
    names = {new: old for old, new in sbml_names(original).items() if old[0] != "#"}
    words = Reader(document.getModel(), doubts, names).words()
    return translation.with_the_rest(words, original, "the workbench's annotation")


def _original(model: Any) -> Model | None:
    annotation = model.getAnnotation()
    for element in map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ():
        if element.getURI() == _NAMESPACE:
            try:
                return Model(
                    **json.loads("".join(element.getChild(k).getCharacters() for k in range(element.getNumChildren())))
                )
            except (ValueError, TypeError, RecursionError, ModelError) as error:
                raise ModelError(f"the workbench's annotation is damaged ({str(error)[:200]}); delete it") from None
    return None


def sbml_text(model: Model) -> str:
    import libsbml

    document = sbml_document(model)
    words = re.sub("[<>&']", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(model.to_dict()))
    document.getModel().setAnnotation(f'<annotation><words xmlns="{_NAMESPACE}">{words}</words></annotation>')
    return str(libsbml.writeSBMLToString(document))
