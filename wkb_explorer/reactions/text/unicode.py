"""From files in any usual encoding to text."""

import codecs

from ...errors import ModelError

MAX_CHARACTERS = 1_000_000  # 500 for each of the most reactions that a model may have

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
