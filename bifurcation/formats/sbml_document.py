"""Text to libSBML's document: refused first if it could exhaust the parser, and then if it holds what we cannot run."""

import re
from typing import Any
from xml.parsers import expat

from bifurcation import limits
from bifurcation.errors import ModelError

_PRESENTATION = ("layout", "render", "groups")  # packages that change no number
# Faults in these change no number either.
_HARMLESS = re.compile(r"annotation|notes|xhtml|sbo|metaid|\bunits?\b|rdf", re.IGNORECASE)


def checked_document(text: str) -> Any:
    import libsbml

    text = re.sub(r"\A\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text)  # it is decoded already
    _check_xml(text)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for package in (document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())):
        needed = document.getLevel() > 2 and (package == "fbc" or document.getPackageRequired(package))
        if needed and package not in (*_PRESENTATION, "l3v2extendedmath"):
            raise ModelError(f"the SBML package '{package}' is not supported")
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not _HARMLESS.search(error.getShortMessage()):
            detail = " ".join(error.getMessage().strip().split("\n")[-1].split())[:300]
            raise ModelError(f"line {error.getLine()}: not valid SBML: {error.getShortMessage()}. {detail}")
    if document.getModel() is None:
        raise ModelError("the SBML file holds no model")
    _check_supported(document.getModel())
    return document


def _check_xml(text: str) -> None:
    parser, children, elements = expat.ParserCreate(), [0], 0

    def refuse(message: str) -> None:
        raise ModelError(f"line {parser.CurrentLineNumber}: {message}")

    def start(name: str, attributes: Any) -> None:
        nonlocal elements
        if not elements and name.rpartition(":")[2] != "sbml":
            refuse(f"this is XML, but not SBML: it starts with <{name[:40]}>")
        elements += 1
        if elements > limits.XML_ELEMENTS:
            refuse(f"the file has more than {limits.XML_ELEMENTS:,} elements, which is the limit")
        # libSBML recurses, also along the terms of a sum, which it nests.
        children[-1] += children[-1] > 0
        children.append(int(name.rpartition(":")[2] == "apply"))
        if len(children) > limits.XML_DEPTH or sum(children) > limits.XML_TERMS:
            refuse(f"nested over {limits.XML_DEPTH} deep, or a formula of over {limits.XML_TERMS} terms: the limits")
        if len(attributes.get("formula", "")) > limits.XML_TERMS:
            refuse(f"a formula of Level 1 has more than {limits.XML_TERMS} characters, which is the limit")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: children.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse("a DOCTYPE, with its XML entities, is not allowed in SBML")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}") from None


def _check_supported(model: Any) -> None:
    def refuse(element: Any, what: str) -> None:
        name = f" ('{element.getId()}')" if element.getId() else ""
        raise ModelError(f"line {element.getLine()}: {what} are not supported{name}")

    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            refuse(rule, "algebraic rules")
    for constraint in model.getListOfConstraints():
        if constraint.isSetMath():
            refuse(constraint, "constraints")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            refuse(reaction, "fast reactions")
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            refuse(reaction, "reactions without a kinetic law")
    for event in model.getListOfEvents():
        delay = event.getDelay().getMath() if event.isSetDelay() else None
        if delay is not None and not (delay.isNumber() and delay.getValue() == 0):
            refuse(event, "events with a delay")
        if event.isSetPriority() and event.getPriority().isSetMath() and model.getNumEvents() > 1:
            refuse(event, "events with a priority")
