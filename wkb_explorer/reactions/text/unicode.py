"""From files and keyboards of all kinds to the plain spelling that the parser reads."""

import codecs
import re
import unicodedata

from ...errors import ModelError

MAX_CHARACTERS = 1_000_000  # 500 for each of the most reactions that a model may have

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
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def decode(content: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    encoding = _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding or b"\0" in content:
            raise ModelError(
                "The file is not text. Save the model as UTF-8 text.", code="syntax"
            ) from None
    return content.decode("cp1252", errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content.count(0) * 8 <= len(content):
        return None
    # Models are mostly ASCII, so the zero bytes show the width and the order.
    width = 32 if content.count(0) * 8 > 5 * len(content) else 16
    step = width // 8
    is_little = content[::step].count(0) < content[step - 1 :: step].count(0)
    return f"utf-{width}-{'le' if is_little else 'be'}"
