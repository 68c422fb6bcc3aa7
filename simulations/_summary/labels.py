"""Plain text in which some pieces have LaTeX of their own, as ``_latex_`` gives it."""

from collections.abc import Iterable
from typing import NamedTuple, Self


class Piece(NamedTuple):
    """Text, and what a ``.tex`` file has in its place. That is empty if the text serves."""

    text: str
    latex: str


class Label(str):
    """A string that remembers its `pieces`. Any format but LaTeX treats it as the plain text."""

    pieces: tuple[Piece, ...]

    def __new__(cls, *pieces: Piece) -> Self:
        label = super().__new__(cls, "".join(piece.text for piece in pieces))
        label.pieces = pieces
        return label

    def __getnewargs__(self) -> tuple[Piece, ...]:  # type: ignore[override]
        return self.pieces


def with_latex(text: str, latex: str) -> str:
    """Return a text that has `latex` in its place, unless that is empty."""
    return Label(Piece(text, latex)) if latex else text


def concatenate(*texts: str) -> str:
    """Add texts together. Unlike ``+`` or an f-string, this keeps their LaTeX."""
    if not any(isinstance(text, Label) for text in texts):
        return "".join(texts)
    pieces: list[Piece] = []
    for text in texts:
        pieces += text.pieces if isinstance(text, Label) else [Piece(text, "")]
    return Label(*pieces)


def with_commas(texts: Iterable[str]) -> str:
    """Write "a, b, c", keeping their LaTeX."""
    parts: list[str] = []
    for text in texts:
        parts += [", ", text]
    return concatenate(*parts[1:])


def capitalised(text: str) -> str:
    """Make the first letter a capital if it is a Latin one. A Greek one is a symbol."""
    if isinstance(text, Label):
        first, *others = text.pieces
        return Label(Piece(capitalised(first.text), capitalised(first.latex)), *others)
    # Not str.capitalize, which would write "rand" for "Rand".
    return text[:1].upper() + text[1:] if text[:1].isascii() else text
