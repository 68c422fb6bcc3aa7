import pytest

from simulations._report.latex_escapes import escape
from tests.report.test_tables import compile_latex, needs_latex


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("χ² ≤ 4", r"$\chi$\textsuperscript{2} $\leq$ 4"),
        ("10⁻¹² x₁₂", r"10\textsuperscript{$-$12} x\textsubscript{12}"),
        ("μ̂ x̄ ŷ", r"$\hat{\mu}$ \={x} \^{y}"),
        ("\N{MICRO SIGN} ½ ℃", r"$\mu$ $\frac{1}{2}$ $^\circ$C"),
        ("ệ", r"$\hat{\mbox{\d{e}}}$"),
        ("∉", r"$\not\mathrel{\in}$"),
        ("＄x％", r"\$x\%"),  # noqa: RUF001
        ("中̂", "{[U+4E2D]}{[U+0302]}"),
    ],
)
def test_symbols_are_derived_from_their_parts(text, latex):
    assert escape(text) == latex


@needs_latex
def test_every_symbol_compiles_without_a_package(tmp_path):
    lines = []
    for code in range(0x2800):
        for mark in "", "\N{COMBINING CIRCUMFLEX ACCENT}", "\N{COMBINING LONG SOLIDUS OVERLAY}":
            lines.append(escape(chr(code) + mark))
    body = "\n\n".join(line for line in lines if "U+" not in line)

    # In draft mode no font has to be made.
    document = rf"\pdfdraftmode=1\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "all.tex").write_text(document, encoding="utf-8")
    log = compile_latex(tmp_path, "all.tex")
    assert "Missing character" not in log
    assert "\n!" not in log
