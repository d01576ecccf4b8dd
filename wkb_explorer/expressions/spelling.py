"""From keyboards of all kinds to the plain spelling that the parser reads."""

import re
import unicodedata

_RAISED = "⁰¹²³⁴-⁹⁺⁻ⁿⁱʰᵏᵐ⁽⁾"
# Other raised letters may end a name, so they belong to an exponent only once it has begun.
_SUPERSCRIPTS = re.compile(f"[{_RAISED}][{_RAISED}ʲʳʷʸˡˢˣᴬ-ᵡᶜᶠᶻᶿ]*")
_FRACTION = re.compile("(?<![0-9])[¼-¾⅐-⅞]")
# NFKC would turn k₁ into k1, and 2½ into 21/2.
_CHANGED_BY_NFKC = re.compile("[^\x00-\x7f₀-ₜᵢ-ᵪⱼ¼-¾⅐-⅞]")
TIMES_SIGNS = "×·⋅∙∗•✕✖⨯⁎"
MINUS_SIGNS = "−–—‐‑‒﹣˗"
_SIGNS = {
    "-": MINUS_SIGNS,
    "*": TIMES_SIGNS,
    "/": "÷∕⁄",
    "^": "ˆ",
    "->": "→⟶⇒⟹➔➝➞➜↦⟼⇾⭢⇨⇀🡒🠖",
    "<-": "←⟵⇐⟸",
    "<->": "↔⟷⇌⇋⇄⇆⇔⟺",
    "<=": "≤⩽≦",
    ">=": "≥⩾≧",
    "!=": "≠",
    ":=": "≔",
    " and ": "∧",
    " or ": "∨",
    " not ": "¬",
    "∅": "⌀⦰⊘",
    " ": "\u200b",
}
_PLAIN = str.maketrans({sign: plain for plain, signs in _SIGNS.items() for sign in signs})


def plain_spelling(text: str) -> str:
    """Respell arrows, signs, powers and spaces, and drop invisible characters."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFC", text)
    text = _SUPERSCRIPTS.sub(lambda found: f"^({found[0]})", text)
    text = _FRACTION.sub(lambda found: f"({_compatible(found[0])})", text)
    text = _CHANGED_BY_NFKC.sub(lambda found: _compatible(found[0]), text).translate(_PLAIN)
    return "".join(character for character in text if not _is_invisible(character))


def _compatible(character: str) -> str:
    return unicodedata.normalize("NFKC", character)


def _is_invisible(character: str) -> bool:
    return unicodedata.category(character) == "Cf" or "\ufe00" <= character <= "\ufe0f"
