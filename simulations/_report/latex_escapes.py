"""Making any text safe for pdflatex, without a package."""

import re
import unicodedata

_GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "ζ": "zeta",  # noqa: RUF001
    "η": "eta", "θ": "theta", "ι": "iota", "κ": "kappa", "λ": "lambda", "μ": "mu",  # noqa: RUF001
    "ν": "nu", "ξ": "xi", "π": "pi", "ρ": "rho", "σ": "sigma", "τ": "tau",
    "υ": "upsilon", "φ": "phi", "χ": "chi", "ψ": "psi", "ω": "omega",  # noqa: RUF001
    "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi",
    "Π": "Pi", "Σ": "Sigma", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega",
}  # fmt: skip
_ESCAPES = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    # In braces, so that they neither join a ligature nor start an argument of \\.
    **{symbol: "{" + symbol + "}" for symbol in "[]*-`'"},
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
    # The basic fonts have these, though they are not ASCII.
    **{letter: letter for letter in "ßæÆøØœŒłŁ–—"},
    "✓": r"$\checkmark$",
    "✗": r"$\times$",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
}
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": r"\`",
    "\N{COMBINING ACUTE ACCENT}": r"\'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\^",
    "\N{COMBINING TILDE}": r"\~",
    "\N{COMBINING DIAERESIS}": r"\"",
    "\N{COMBINING RING ABOVE}": r"\r",
    "\N{COMBINING CARON}": r"\v",
    "\N{COMBINING CEDILLA}": r"\c",
}

# These two are looked for in text whose characters have been escaped.
_MINUS_SIGN = re.compile(r"^\{-\}(?=\d)")
_MATHS = re.compile(
    r"""
    (?<!\S) [a-z] [ ]=[ ] [\d.]+ (?=,|$)  # a setting, such as "p = 2"
    | ^[np]$                              # the heading n or p
    """,
    re.VERBOSE,
)


def escape(text: str) -> str:
    """Escape text for pdflatex. A character that its basic fonts lack is given by code point."""
    characters = unicodedata.normalize("NFC", text)
    text = "".join(map(_escape_character, characters))
    text = _MINUS_SIGN.sub("$-$", text)
    return _MATHS.sub(r"$\g<0>$", text)


def _escape_character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii() and character.isprintable():
        return character

    # An ASCII letter with one accent.
    decomposed = unicodedata.normalize("NFD", character)
    letter = decomposed[0]
    accent = decomposed[1:]
    if letter.isascii() and accent in _ACCENTS:
        return _ACCENTS[accent] + "{" + letter + "}"
    return f"{{[U+{ord(character):04X}]}}"
