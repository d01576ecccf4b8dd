"""What our export records beside the standard parts of SBML. Other tools ignore it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

_NAMESPACE = "urn:wkb-explorer:export"


class Annotation(NamedTuple):
    """Its presence says that each `name` is the name in the model's text.

    `size` is the id of the system size, if one was named. `established` holds the amounts that
    were not typed but found from the rate equation, so that they can follow the parameters again.
    """

    size: str
    established: Mapping[str, float]


def write_annotation(model: Any, annotation: Annotation) -> None:
    """Put the annotation on a libSBML model."""
    counts = " ".join(f"{name}={count:.0f}" for name, count in annotation.established.items())
    model.setAnnotation(
        f'<wkb:export xmlns:wkb="{_NAMESPACE}" size="{annotation.size}" established="{counts}"/>'
    )


def read_annotation(model: Any) -> Annotation | None:
    """The annotation of a libSBML model, or None if it is not our export."""
    whole = model.getAnnotation()
    for node in map(whole.getChild, range(whole.getNumChildren())) if whole is not None else ():
        if node.getURI() == _NAMESPACE:
            pairs = (each.partition("=") for each in node.getAttrValue("established").split())
            counts = {name: float(count) for name, _, count in pairs if count.isdecimal()}
            return Annotation(node.getAttrValue("size"), counts)
    return None
