"""A table as LaTeX that compiles on its own and can also be ``\\input``."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from functools import lru_cache

from simulations._report.document import Block, Format, ReportTable
from simulations._report.plain import columns_within

# LaTeX sets \@nodocument to \relax at \begin{document}, which tells the two uses apart.
_OPENING = r"""% Compile this file with pdflatex, or \input it. It needs no package, but looks
% best with booktabs and amssymb. With graphicx it shrinks a table that is wider than the text.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\tclustclose{}
\else
  \documentclass[a4paper]{article}
  \usepackage[margin=2cm]{geometry}
  \usepackage{amssymb,booktabs,graphicx}
  \pagestyle{empty}
  \def\tclustclose{\end{document}}
  \begin{document}
\fi
"""
_FLOAT = r"""\begin{table}[tbp]
\providecommand{\toprule}{\hline}
\providecommand{\midrule}{\hline}
\providecommand{\bottomrule}{\hline}%(macros)s
\caption{%(caption)s}
\label{%(label)s}
\medskip\footnotesize\setlength{\tabcolsep}{4pt}
\sbox0{\begin{tabular}{@{}%(columns)s@{}}
\toprule
%(rows)s
\bottomrule
\end{tabular}}
\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi
\noindent\makebox[\linewidth]{\usebox0}\par\medskip
%(note)s
\end{table}"""
_VERDICTS = r"""
\providecommand{\checkmark}{\surd}
\def\agrees#1{#1\makebox[0.5em][l]{\tiny$\checkmark$}}
\def\differs#1{\underline{#1}\makebox[0.5em][l]{\tiny\boldmath$\times$}}
\def\unjudged#1{#1\hspace{0.5em}}"""
_STYLES = {"best": r"\underline{\textbf{%s}}", "tied": r"\textbf{%s}"} | {
    s: f"\\{s}{{%s}}" for s in ("agrees", "differs", "unjudged")
}
_PAGE_WIDTH, _METHOD_WIDTH, _LABEL_WIDTH = 136, 9, 26  # in characters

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
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def as_latex(table: ReportTable) -> str:
    """Set a table, in several floats if it is too wide or too long for a page."""
    parts = list(table.parts(_page_limits))
    # LaTeX holds back only so many floats, so they are flushed now and then.
    floats = (
        _float(part, i, len(parts)) + "\n\\clearpage" * (i % 10 == 0)
        for i, part in enumerate(parts, 1)
    )
    return _OPENING + "\n".join(floats) + "\n\\tclustclose\n"


def escape(text: str) -> str:
    """Make any text safe for pdflatex. What its basic fonts lack is given by code point."""
    text = "".join(map(_escape_character, unicodedata.normalize("NFC", text)))
    text = re.sub(r"^\{-\}(?=\d)", "$-$", text)
    return re.sub(r"(?<!\S)[a-z] = [\d.]+(?=,|$)|^[np]$", r"$\g<0>$", text)


def _escape_character(character: str) -> str:
    if character in _ESCAPES or " " <= character <= "~":
        return _ESCAPES.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[U+{ord(character):04X}]}}"


def _page_limits(table: ReportTable) -> tuple[int, int]:
    heights = sorted(map(_height, table.blocks))[::-1]
    most_blocks = sum(total <= table.page_lines for total in itertools.accumulate(heights)) or 1
    return columns_within(table, _PAGE_WIDTH, _METHOD_WIDTH), most_blocks


def _float(table: ReportTable, number: int, count: int) -> str:
    form = Format("latex", escape, _STYLES)
    rows = "\n".join(_rows(table, form))
    key = re.sub(r"[^A-Za-z0-9-]+", "-", table.key)
    return _FLOAT % {
        "macros": _VERDICTS if table.shows_kinds else "",
        "caption": escape(table.caption + f" Part {number} of {count}." * (count > 1)),
        "label": f"tab:{key}:{number}" if number > 1 else f"tab:{key}",
        "columns": "l" * len(table.headings) + "c" * len(table.columns),
        "rows": rows,
        "note": form.write(table.note),
    }


def _rows(table: ReportTable, form: Format) -> Iterator[str]:
    width = max(_METHOD_WIDTH, 64 // len(table.columns))
    methods = [_stacked(name, width, "b", "c") for name in table.columns]
    headings = [_stacked(name, _METHOD_WIDTH, "b", "l") for name in table.headings]
    yield " & ".join([*headings, *methods]) + r" \\"
    for i, (labels, rows) in enumerate(table.written(form)):
        if i == 0 or (labels[0] and len(labels) > 1):
            yield r"\midrule"
        elif len(rows) > 1 or any(labels[:-1]):
            yield r"\noalign{\vskip 2pt}"
        rows[0][: len(labels)] = [_stacked(label, _LABEL_WIDTH, "t", "l") for label in labels]
        yield from (" & ".join(row) + r" \\" for row in rows)


@lru_cache(2**10)
def _stacked(text: str, width: int, vertical: str, horizontal: str) -> str:
    """Break a long name over lines, so that it does not push the table off the page."""
    lines = [escape(line) for line in _wrap(text, width)]
    if len(lines) < 2:
        return "".join(lines)
    body = r" \\ ".join(lines)
    return f"\\begin{{tabular}}[{vertical}]{{@{{}}{horizontal}@{{}}}}{body}\\end{{tabular}}"


@lru_cache(2**10)
def _wrap(text: str, width: int) -> list[str]:
    """Break lines between words, but not within "c = 5", "(k known)" or an ordinary word."""
    text = re.sub(r" = |\(.{1,10}\)", lambda found: found[0].replace(" ", "\0"), text)
    width = min(max([width, *map(len, text.split())]), _LABEL_WIDTH)
    return [line.replace("\0", " ") for line in textwrap.wrap(text, width)]


def _height(block: Block) -> int:
    longest = max(len(_wrap(label, _LABEL_WIDTH)) for label in block.labels.values())
    return len(block.lines) + max(longest - 1, 0)
