"""Models from files."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from os import PathLike
from pathlib import Path

from ..errors import ModelError
from .dialects import typed_network, with_size
from .directions import Reversible
from .network import Network
from .population_model import Model, from_network, warn_of
from .text.unicode import decode

MAX_BYTES = 20_000_000  # 10 kB of SBML for each of the most reactions that a model may have


def load(
    path: str | PathLike[str],
    *,
    size: str | None = None,
    molecules: float | None = None,
    reversible: Reversible = None,
) -> Model:
    """Read a model from a text file, an Antimony file (.ant) or SBML.

    Parameters
    ----------
    path
        The file. SBML is told by its content, and Antimony by the ending of its name.
    size
        The parameter that is the system size. By default it is found from the rates.
    molecules
        For SBML whose amounts are not counts: the number of individuals in one unit of substance.
        It becomes the parameter `Omega`.
    reversible
        For SBML: whether a law with a minus sign is a net rate, to be split into two reactions.
        By default a law is split only where that is plain, and an unclear one is refused. True
        splits every law that is marked as reversible and can be negative, False splits none, and
        a mapping such as ``{"growth": False}`` decides by the reaction's id.

    Returns
    -------
    Model

    Raises
    ------
    ModelError
        If the file cannot be opened or read, can be read in more than one way, or uses a part of
        SBML that is not supported, such as events.

    Warns
    -----
    ModelWarning
        For each of the model's `notes`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "decay.txt")
    ...     _ = path.write_text("n -> 0 @ k; k = 0.5; n = 20")
    ...     model = wkb.load(path)
    >>> dict(model.parameters), dict(model.start)
    ({'k': 0.5}, {'n': 20})
    """
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        hint = " For model text, use Model(text)." if "->" in str(path) else ""
        raise ModelError(
            f"Cannot read {str(path)[:200]!r}: {getattr(error, 'strerror', error)}.{hint}",
            code="argument",
        ) from error
    model = from_text(file_text(content), size, molecules, reversible, Path(path).name)
    warn_of(model.notes)
    return model


def file_text(content: bytes) -> str:
    """A file's content as text, in the encoding that its XML declares or that its bytes show."""
    if len(content) > MAX_BYTES:
        raise ModelError(
            f"The file is larger than the limit of {MAX_BYTES} bytes.", code="size-limit"
        )
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", content):
        with suppress(LookupError, UnicodeError):  # a wrong declaration is common
            if is_xml(text := content.decode(declared[1].decode())):
                return text
    return decode(content)


def is_xml(text: str) -> bool:
    """Whether the text is XML, and so to be read as SBML."""
    return re.match(r"\s*<(\?xml|!|[\w:]*sbml\b)", text) is not None


def from_text(
    text: str,
    size: str | None = None,
    molecules: float | None = None,
    reversible: Reversible = None,
    file_name: str = "",
) -> Model:
    """As `load`, for a file's content, and without warning of the model's notes."""
    if molecules is not None and not (
        is_xml(text) and isinstance(molecules, Real) and 0 < float(molecules) < math.inf
    ):
        raise ModelError(
            "molecules must be a positive number, and applies to SBML only.", code="argument"
        )
    if reversible is not None and not (is_xml(text) and _is_choice(reversible)):
        raise ModelError(
            "reversible must be True, False or a mapping such as {'reaction_id': True}, and "
            "applies to SBML only.",
            code="argument",
        )
    if not is_xml(text):
        return from_network(typed_network(text, size, file_name))
    from .sbml.importing import sbml_network  # libsbml takes a while to load

    network = sbml_network(text, molecules and float(molecules), reversible)
    return from_network(Network(with_size(network.statements, size)) if size else network)


def _is_choice(reversible: object) -> bool:
    if isinstance(reversible, Mapping):
        return all(isinstance(k, str) and isinstance(v, bool) for k, v in reversible.items())
    return isinstance(reversible, bool)
