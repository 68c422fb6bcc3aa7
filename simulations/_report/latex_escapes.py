"""Making any text safe for pdflatex, without a package.

The tables hold only what Unicode cannot derive. It knows that é is an e with an accent, ² a raised
2, ½ a fraction, and ∉ an ∈ with a stroke.
"""

import itertools
import re
import unicodedata

# The symbols that LaTeX has in mathematics, by the names of their commands.
_SYMBOLS = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "ζ": "zeta",  # noqa: RUF001
    "η": "eta", "θ": "theta", "ι": "iota", "κ": "kappa", "λ": "lambda", "μ": "mu",  # noqa: RUF001
    "ν": "nu", "ξ": "xi", "π": "pi", "ρ": "rho", "σ": "sigma", "τ": "tau",
    "υ": "upsilon", "φ": "phi", "χ": "chi", "ψ": "psi", "ω": "omega",  # noqa: RUF001
    "ϵ": "epsilon", "ϑ": "vartheta", "ϖ": "varpi", "ϱ": "varrho", "ς": "varsigma",  # noqa: RUF001
    "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi",
    "Σ": "Sigma", "Υ": "Upsilon", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega", "∆": "Delta",  # noqa: RUF001
    "≤": "leq", "≥": "geq", "⩽": "leq", "⩾": "geq", "≪": "ll", "≫": "gg", "≈": "approx",
    "∼": "sim", "≃": "simeq", "≅": "cong", "≡": "equiv", "∝": "propto", "⊥": "perp",  # noqa: RUF001
    "±": "pm", "∓": "mp", "×": "times", "÷": "div", "·": "cdot", "⋅": "cdot", "∗": "ast",  # noqa: RUF001
    "∘": "circ", "•": "bullet", "⋆": "star", "⊕": "oplus", "⊗": "otimes", "⊤": "top",  # noqa: RUF001
    "→": "rightarrow", "←": "leftarrow", "↔": "leftrightarrow", "↑": "uparrow", "↓": "downarrow",
    "⇒": "Rightarrow", "⇐": "Leftarrow", "⇔": "Leftrightarrow", "↦": "mapsto",
    "∞": "infty", "√": "surd", "∑": "sum", "∏": "prod", "∫": "int", "∂": "partial", "∇": "nabla",
    "∈": "in", "⊂": "subset", "⊃": "supset", "⊆": "subseteq", "⊇": "supseteq", "∅": "emptyset",
    "∪": "cup", "∩": "cap", "∧": "wedge", "∨": "vee", "¬": "neg", "∀": "forall", "∃": "exists",  # noqa: RUF001
    "ℓ": "ell", "‖": "Vert", "∥": "Vert", "∣": "vert", "⟨": "langle", "⟩": "rangle",  # noqa: RUF001
    "⌊": "lfloor", "⌋": "rfloor", "⌈": "lceil", "⌉": "rceil", "⋯": "cdots",
    "†": "dagger", "‡": "ddagger", "✗": "times",
}  # fmt: skip
_TEXT_SYMBOLS = {
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "|": "textbar",
    "<": "textless", ">": "textgreater", "…": "ldots", "‰": "textperthousand", "§": "S",
    "‘": "textquoteleft", "’": "textquoteright", "“": "textquotedblleft", "”": "textquotedblright",  # noqa: RUF001
    "£": "pounds", "€": "texteuro", "©": "copyright", "®": "textregistered", "ı": "i",  # noqa: RUF001
}  # fmt: skip
_ESCAPES = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    # In braces, so that they neither join a ligature nor start an argument of \\.
    **{symbol: "{" + symbol + "}" for symbol in "[]*-`'"},
    **{symbol: f"$\\{name}$" for symbol, name in _SYMBOLS.items()},
    **{symbol: f"\\{name}{{}}" for symbol, name in _TEXT_SYMBOLS.items()},
    # LaTeX has no commands for the Greek letters that look like Latin ones.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # noqa: RUF001
    # The basic fonts have these, though they are not ASCII.
    **{letter: letter for letter in "ßæÆøØœŒłŁ–—¡¿"},
    "≠": r"$\neq$",
    "\N{MINUS SIGN}": "$-$",
    "\N{HYPHEN}": "{-}",
    "\N{FRACTION SLASH}": "/",
    "\N{PRIME}": "$'$",
    "\N{NO-BREAK SPACE}": "~",
    "✓": r"$\ifdefined\checkmark\checkmark\else\surd\fi$",
    "°": r"$^\circ$",
    '"': r'\texttt{"}',
}

# The command for each combining mark, in text and in mathematics.
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": (r"\`", r"\grave"),
    "\N{COMBINING ACUTE ACCENT}": (r"\'", r"\acute"),
    "\N{COMBINING CIRCUMFLEX ACCENT}": (r"\^", r"\hat"),
    "\N{COMBINING TILDE}": (r"\~", r"\tilde"),
    "\N{COMBINING MACRON}": (r"\=", r"\bar"),
    "\N{COMBINING OVERLINE}": (r"\=", r"\bar"),
    "\N{COMBINING BREVE}": (r"\u", r"\breve"),
    "\N{COMBINING DOT ABOVE}": (r"\.", r"\dot"),
    "\N{COMBINING DIAERESIS}": (r"\"", r"\ddot"),
    "\N{COMBINING RING ABOVE}": (r"\r", r"\mathring"),
    "\N{COMBINING CARON}": (r"\v", r"\check"),
    "\N{COMBINING DOUBLE ACUTE ACCENT}": (r"\H", None),
    "\N{COMBINING DOT BELOW}": (r"\d", None),
    "\N{COMBINING CEDILLA}": (r"\c", None),
    "\N{COMBINING RIGHT ARROW ABOVE}": (None, r"\vec"),
    "\N{COMBINING LONG SOLIDUS OVERLAY}": (None, r"\not\mathrel"),
}

# For the kinds of decomposition that change how their characters are set.
_TEMPLATES = {"<super>": r"\textsuperscript{%s}", "<sub>": r"\textsubscript{%s}"}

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
    text = _escape_characters(text)
    text = _MINUS_SIGN.sub("$-$", text)
    return _MATHS.sub(r"$\g<0>$", text)


def _escape_characters(text: str) -> str:
    # A letter and its combining marks are one character to the reader.
    characters: list[str] = []
    for code in unicodedata.normalize("NFC", text):
        if characters and unicodedata.combining(code):
            characters[-1] += code
        else:
            characters.append(code)

    # Neighbours are raised or lowered together, as in 10⁻¹².
    pieces = []
    for kind, group in itertools.groupby(characters, _kind_of_decomposition):
        template = _TEMPLATES.get(kind, "%s")
        pieces.append(template % "".join(map(_escape_character, group)))
    return "".join(pieces)


def _kind_of_decomposition(character: str) -> str:
    return unicodedata.decomposition(character[0]).partition(" ")[0]


def _escape_character(character: str) -> str:
    """Escape one character, which may be followed by combining marks."""
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii() and character.isprintable():
        return character
    if character.isspace():
        return " "

    # A character with a mark. Further marks go on top of the first.
    parts = unicodedata.normalize("NFD", character)
    if len(parts) > 1:
        marked = _with_mark(_escape_character(parts[:-1]), parts[-1])
        return marked or _code_points(character)

    # A form of other characters, such as ², ½ or the micro sign.
    plain = unicodedata.normalize("NFKC", character)
    if plain == character:
        return _code_points(character)
    if _kind_of_decomposition(character) == "<fraction>":
        numerator, _, denominator = plain.partition("\N{FRACTION SLASH}")
        return f"$\\frac{{{numerator}}}{{{denominator}}}$"
    return _escape_characters(plain)


def _with_mark(escaped: str, mark: str) -> str | None:
    """Put a combining mark on an escaped character, if LaTeX has a command for that."""
    in_text, in_maths = _ACCENTS.get(mark, (None, None))
    is_maths = escaped.startswith("$")
    if "[U+" in escaped:
        return None

    # In text, LaTeX would set a second accent beside the first.
    is_stacked = in_maths is not None and escaped.startswith("\\")
    if in_text and not is_maths and not is_stacked:
        return f"{in_text}{{{escaped}}}"
    if not in_maths:
        return None

    body = f"\\mbox{{{escaped}}}"
    if is_maths and escaped.count("$") == 2 and escaped.endswith("$"):
        body = escaped.strip("$")
    return f"${in_maths}{{{body}}}$"


def _code_points(character: str) -> str:
    return "".join(f"{{[U+{ord(code):04X}]}}" for code in character)
