"""A table as LaTeX that compiles on its own and can also be ``\\input``."""

import itertools
import re
import textwrap
from collections.abc import Iterator
from functools import lru_cache

from simulations._report.document import Block, Format, ReportTable
from simulations._report.latex_escapes import escape
from simulations._report.terminal import columns_that_fit
from simulations._summary.labels import Label

# LaTeX sets \@nodocument to \relax at \begin{document}, which tells the two uses apart.
_OPENING = r"""% Compile this file with pdflatex, or \input it. It needs no package, but looks
% best with booktabs and amssymb. A table that is wider than one column takes two,
% and with graphicx it is shrunk if it is wider than the text.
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
# The table is set in a box first, whose width decides between table and table*.
_FLOAT = r"""\ifdefined\tclustbox\else\newsavebox\tclustbox\fi
\begingroup
\providecommand{\toprule}{\hline}
\providecommand{\midrule}{\hline}
\providecommand{\bottomrule}{\hline}%(macros)s
\sbox\tclustbox{\footnotesize\setlength{\tabcolsep}{4pt}\begin{tabular}{@{}%(columns)s@{}}
\toprule
%(rows)s
\bottomrule
\end{tabular}}%%
\ifdim\wd\tclustbox>\columnwidth
  \expandafter\let\expandafter\table\csname table*\endcsname
  \expandafter\let\expandafter\endtable\csname endtable*\endcsname
\fi
\begin{table}[tbp]
\caption{%(caption)s}
\label{%(label)s}
\medskip\footnotesize
\ifdim\wd\tclustbox>\linewidth\ifdefined\resizebox
  \sbox\tclustbox{\resizebox{\linewidth}{!}{\usebox\tclustbox}}%%
\fi\fi
\noindent\makebox[\linewidth]{\usebox\tclustbox}\par\medskip
%(note)s
\end{table}%%
\endgroup"""
_VERDICT_MACROS = r"""
\providecommand{\checkmark}{\surd}
\def\agrees#1{#1\makebox[0.5em][l]{\tiny$\checkmark$}}
\def\differs#1{\underline{#1}\makebox[0.5em][l]{\tiny\boldmath$\times$}}
\def\unjudged#1{#1\hspace{0.5em}}"""
_RULE_MACRO = r"""
\ifdefined\cmidrule\def\tclustrule{\cmidrule(lr)}\else\let\tclustrule\cline\fi"""
_LATEX = Format(
    "latex",
    escape,
    {
        "best": r"\underline{\textbf{%s}}",
        "tied": r"\textbf{%s}",
        "agrees": r"\agrees{%s}",
        "differs": r"\differs{%s}",
        "unjudged": r"\unjudged{%s}",
    },
)
_END_OF_ROW = r" \\"

# Widths, in characters.
_PAGE_WIDTH = 136
_HEADING_WIDTH = 9  # a longer heading is broken over lines,
_SHARED_HEADING_WIDTH = 64  # unless there are so few columns that their share of this is more
_LABEL_WIDTH = 26

# LaTeX holds back only so many floats, so they are flushed now and then.
_FLOATS_PER_FLUSH = 10
# No line is broken within "c = 5", or within short parentheses such as "(k known)".
_UNBREAKABLE = re.compile(r" = |\(.{1,10}\)")


def as_latex(table: ReportTable) -> str:
    """Write a table, in several floats if it is too wide or too long for a page."""
    parts: list[ReportTable] = []
    for group in table.split_by_headings():
        most_columns = columns_that_fit(group, _PAGE_WIDTH, _HEADING_WIDTH)
        parts += group.split_by_size(most_columns, _blocks_that_fit(group))

    pieces = []
    for number, part in enumerate(parts, 1):
        pieces.append(_table_float(part, number, len(parts)))
        if number % _FLOATS_PER_FLUSH == 0:
            pieces.append(r"\clearpage")
    return _OPENING + "\n".join(pieces) + "\n\\tclustclose\n"


def _blocks_that_fit(table: ReportTable) -> int:
    """Return how many blocks fit on a page even if they are the tallest, but at least one."""
    tallest_first = sorted(map(_height, table.blocks), reverse=True)
    totals = itertools.accumulate(tallest_first)
    return max(1, sum(total <= table.page_lines for total in totals))


def _height(block: Block) -> int:
    """Count a block's lines, with those that a long label adds to its first row."""
    label_lines = max(len(_wrap(label, _LABEL_WIDTH)) for label in block.labels.values())
    return len(block.lines) + max(label_lines - 1, 0)


def _table_float(table: ReportTable, number: int, n_parts: int) -> str:
    """Write one part of a table as a ``table`` environment. Parts are numbered from 1."""
    caption = _LATEX.write(table.caption)
    if n_parts > 1:
        caption += f" Part {number} of {n_parts}."

    label = "tab:" + re.sub(r"[^A-Za-z0-9-]+", "-", table.key)
    if number > 1:
        label += f":{number}"

    macros = ""
    if table.shows_kinds:
        macros += _VERDICT_MACROS
    if table.column_groups:
        macros += _RULE_MACRO

    return _FLOAT % {
        "macros": macros,
        "caption": caption,
        "label": label,
        "columns": "l" * len(table.label_headings) + "c" * len(table.columns),
        "rows": "\n".join([*_upper_header(table), _header(table), *_body(table)]),
        "note": _LATEX.write(table.note),
    }


def _upper_header(table: ReportTable) -> Iterator[str]:
    """Yield the row of the columns' groups and its rules, if there are any."""
    if not table.column_groups:
        return
    cells = [""] * len(table.label_headings)
    rules = []
    first = len(cells) + 1  # LaTeX counts columns from 1
    for group, members in itertools.groupby(table.column_groups):
        n_columns = len(list(members))
        heading = _stacked(group, max(_LABEL_WIDTH, _HEADING_WIDTH * n_columns), "b", "c")
        cells.append(f"\\multicolumn{{{n_columns}}}{{c}}{{{heading}}}")
        if group:
            rules.append(f"\\tclustrule{{{first}-{first + n_columns - 1}}}")
        first += n_columns
    yield " & ".join(cells) + _END_OF_ROW
    yield "".join(rules)


def _header(table: ReportTable) -> str:
    width = max(_HEADING_WIDTH, _SHARED_HEADING_WIDTH // len(table.columns))
    headings = [_stacked(name, _HEADING_WIDTH, "b", "l") for name in table.label_headings]
    headings += [_stacked(name, width, "b", "c") for name in table.columns]
    return " & ".join(headings) + _END_OF_ROW


def _body(table: ReportTable) -> Iterator[str]:
    """Yield the rows, and the rules and spaces between blocks."""
    for i, (labels, rows) in enumerate(table.written_blocks(_LATEX)):
        # A rule where the first of several labels changes, and a space between smaller groups.
        if i == 0 or (labels[0] and len(labels) > 1):
            yield r"\midrule"
        elif len(rows) > 1 or any(labels[:-1]):
            yield r"\noalign{\vskip 2pt}"

        rows[0][: len(labels)] = [_stacked(label, _LABEL_WIDTH, "t", "l") for label in labels]
        for row in rows:
            yield " & ".join(row) + _END_OF_ROW


def _stacked(text: str, width: int, vertical: str, horizontal: str) -> str:
    """Break a long name over lines, so that it does not push the table off the page.

    `vertical` and `horizontal` are the letters by which ``tabular`` aligns those lines.
    """
    if isinstance(text, Label):  # The user's own LaTeX cannot be broken safely.
        return _LATEX.write(text)
    lines = [_LATEX.write(line) for line in _wrap(text, width)]
    if len(lines) < 2:
        return "".join(lines)
    body = r" \\ ".join(lines)
    return f"\\begin{{tabular}}[{vertical}]{{@{{}}{horizontal}@{{}}}}{body}\\end{{tabular}}"


@lru_cache(2**10)
def _wrap(text: str, width: int) -> list[str]:
    """Break text into lines, between its words."""
    # Hide from textwrap the spaces at which it must not break.
    text = _UNBREAKABLE.sub(lambda match: match[0].replace(" ", "\0"), text)

    # Rather widen the column than break a word of ordinary length.
    longest_word = max(map(len, text.split()), default=0)
    width = min(max(width, longest_word), _LABEL_WIDTH)
    return [line.replace("\0", " ") for line in textwrap.wrap(text, width)]
