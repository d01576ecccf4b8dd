"""Models from files."""

import math
import re
from contextlib import suppress
from numbers import Real
from os import PathLike
from pathlib import Path

from ..errors import ModelError
from .expressions import evaluate
from .model import Model, network_of
from .spelling import decode

MAX_BYTES = 20_000_000


def load(
    path: str | PathLike[str], *, size: str | None = None, molecules: float | None = None
) -> Model:
    """Read a model from a text file or from SBML.

    Parameters
    ----------
    size
        The parameter that is the system size. By default it is found from the rates.
    molecules
        For SBML whose amounts are not counts: the number of individuals in one unit of substance.
        It becomes the parameter `Omega`.
    """
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        hint = " For model text, use Model(text)." if "->" in str(path) else ""
        raise ModelError(
            f"Cannot read {str(path)[:200]!r}: {getattr(error, 'strerror', error)}.{hint}"
        ) from error
    return from_text(file_text(content), size, molecules)


def file_text(content: bytes) -> str:
    if len(content) > MAX_BYTES:
        raise ModelError(f"The file is larger than the limit of {MAX_BYTES} bytes.")
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", content):
        with suppress(LookupError, UnicodeError):  # a wrong declaration is common
            if is_xml(text := content.decode(declared[1].decode())):
                return text
    return decode(content)


def is_xml(text: str) -> bool:
    return re.match(r"\s*<(\?xml|!|[\w:]*sbml\b)", text) is not None


def from_text(text: str, size: str | None = None, molecules: float | None = None) -> Model:
    if molecules is not None and not (
        is_xml(text) and isinstance(molecules, Real) and 0 < float(molecules) < math.inf
    ):
        raise ModelError("molecules must be a positive number, and applies to SBML only.")
    if not is_xml(text):
        return Model(text, size=size)
    from .sbml.reading import model_text  # libsbml takes a while to load

    translated = model_text(text, molecules and float(molecules))
    try:
        model = Model(translated, size=size)
    except ModelError as error:
        ((number, cause), *_) = re.findall(r"(?:line (\d+): )?(.*)", str(error), re.DOTALL)
        where = (
            f"In the SBML model, at '{translated.splitlines()[int(number) - 1][:120]}': "
            if number
            else ""
        )
        raise ModelError(where + cause) from None
    network = network_of(model)
    for name, count in network.given_counts.items() if molecules is None else ():
        amount = float(evaluate(network.formulas[name], network.parameters | network.given_counts))
        if abs(amount - count) > 1e-9 * amount:
            raise ModelError(
                f"The amount of {name} is {amount:.6g}, which is not a number of individuals. Say "
                "how many make one unit of substance, as in load(path, molecules=1000)."
            )
    return model
