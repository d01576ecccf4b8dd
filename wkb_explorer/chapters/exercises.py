"""Solutions that stay folded until the reader opens them."""

from IPython.display import Markdown


def solution(*paragraphs: str) -> Markdown:
    """A closed box that holds the given Markdown paragraphs."""
    body = "\n\n".join(paragraphs)
    return Markdown(f"<details><summary>Solution</summary>\n\n{body}\n\n</details>")
