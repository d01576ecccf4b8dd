"""Powers as superscripts, for text that cannot hold markup."""

import re

#: A whole exponent after ^. One that may go on, as in x^2.5 or x^-1/2, is left as it was typed.
POWER = re.compile(r"(?<=[\w)])\^([-−]?[0-9]+)(?![0-9^]|[./][0-9]|[a-zA-Z])")
_RAISED = str.maketrans("0123456789-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻")


def raised(text: str) -> str:
    """The text with 10^6 written as 10⁶."""
    return POWER.sub(lambda found: found[1].translate(_RAISED), text)
