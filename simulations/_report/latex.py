"""Table 1 as LaTeX that compiles on its own and can also be ``\\input``."""

from __future__ import annotations

import re
import textwrap
import unicodedata

from simulations._report.table import Block, Marks, Table, caption, lay_out, legend
from simulations._report.verdict import Verdict
from simulations._summary import Summary

# LaTeX sets \@nodocument to \relax at \begin{document}, which tells the two uses apart.
_OPENING = r"""% Compile this file with pdflatex, or \input it. It needs no package,
% but looks best with booktabs and amssymb, on a page with margins of 2 cm.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\tclustclose{}
\else
  \documentclass[a4paper]{article}
  \usepackage[margin=2cm]{geometry}
  \usepackage{amssymb,booktabs}
  \pagestyle{empty}
  \def\tclustclose{\end{document}}
  \begin{document}
\fi
"""
_TABLE_OPENING = r"""\begin{table}[p]
\providecommand{\toprule}{\hline}
\providecommand{\midrule}{\hline}
\providecommand{\bottomrule}{\hline}
\providecommand{\checkmark}{\surd}
\def\agrees#1{#1\makebox[0.5em][l]{\tiny$\checkmark$}}
\def\differs#1{\underline{#1}\makebox[0.5em][l]{\tiny\boldmath$\times$}}
\def\unjudged#1{#1\hspace{0.5em}}"""
_MARKS: Marks = {True: r"\agrees{%s}", False: r"\differs{%s}", None: r"\unjudged{%s}"}
_MATHS = {
    "✓": r"$\checkmark$",
    "✗": r"$\times$",
    "0.0005 + 3 s sqrt(1/B + 1/100)": r"$0.0005 + 3s\sqrt{1/B + 1/100}$",
    " s ": " $s$ ",
    " B ": " $B$ ",
}
_LINES_ON_A_PAGE = 60
_METHOD_WIDTH, _LABEL_WIDTH = 16, 12

_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)
_ESCAPES = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    # In braces, so that they neither join a ligature nor start an argument of \\.
    **{c: f"{{{c}}}" for c in "[]*-`'"},
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
    **{letter: letter for letter in "ßæÆøØœŒłŁ–—"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def as_latex(summary: Summary, verdict: Verdict) -> str:
    """Set the table, in several floats if it is too wide or too long for a page."""
    (whole,) = lay_out(summary)
    tallest = max(map(_height, whole.blocks))
    tables = lay_out(summary, 4, max(1, _LINES_ON_A_PAGE // tallest))
    notes = " ".join([_legend(summary), *map(escape, [verdict.headline, *verdict.warnings])])
    floats = [_float(table, escape(caption(summary)), notes) for table in tables]
    # LaTeX holds back only so many floats, so each is flushed before the next.
    return _OPENING + "\n\\clearpage\n".join(floats) + "\n\\tclustclose\n"


def escape(text: str) -> str:
    """Make any text safe for pdflatex. What its basic fonts lack is given by code point."""
    return "".join(map(_escape_character, unicodedata.normalize("NFC", text)))


def _escape_character(character: str) -> str:
    if character in _ESCAPES or " " <= character <= "~":
        return _ESCAPES.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[U+{ord(character):04X}]}}"


def _legend(summary: Summary) -> str:
    text = legend(summary)
    for plain, typeset in _MATHS.items():
        text = text.replace(plain, typeset)
    return text


def _float(table: Table, title: str, notes: str) -> str:
    columns = "l" * (len(table.headings) + 1) + "c" * len(table.methods)
    header = [*table.headings, "", *(_stacked(m, _METHOD_WIDTH, "b", "c") for m in table.methods)]
    lines = [
        _TABLE_OPENING,
        f"\\caption{{{title}}}",
        r"\medskip\footnotesize",
        r"\makebox[\linewidth]{%",
        f"\\begin{{tabular}}{{@{{}}{columns}@{{}}}}",
        r"\toprule",
        " & ".join(header) + r" \\",
    ]
    for block in table.blocks:
        lines += [r"\midrule" if block.opens_group else r"\noalign{\vskip 2pt}", *_rows(block)]
    lines += [r"\bottomrule", r"\end{tabular}}", r"\par\medskip", notes, r"\end{table}"]
    return "\n".join(lines)


def _rows(block: Block) -> list[str]:
    labels = [_stacked(label, _LABEL_WIDTH, "t", "l") for label in block.labels]
    labels[1] = re.sub(r"p = \d+", r"$\g<0>$", labels[1])
    rows = []
    for kind, entries in block.lines:
        cells = [kind, *(entry.written(_MARKS) for entry in entries)]
        if kind == "s.e.":
            cells = [f"\\textit{{{cell}}}" for cell in cells]
        rows.append(" & ".join([*labels, *cells]) + r" \\")
        labels = [""] * len(labels)
    return rows


def _stacked(text: str, width: int, vertical: str, horizontal: str) -> str:
    """Break a long name over lines, so that it does not push the table off the page."""
    lines = [escape(line) for line in textwrap.wrap(text, width)]
    if len(lines) < 2:
        return "".join(lines)
    body = r" \\ ".join(lines)
    return f"\\begin{{tabular}}[{vertical}]{{@{{}}{horizontal}@{{}}}}{body}\\end{{tabular}}"


def _height(block: Block) -> int:
    longest = max(len(textwrap.wrap(label, _LABEL_WIDTH)) for label in block.labels)
    return len(block.lines) + max(longest - 1, 0)
