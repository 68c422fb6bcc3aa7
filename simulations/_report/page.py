"""``report.html``: one file that needs no other, and no network."""

from __future__ import annotations

import base64
import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import jinja2
import yaml

from simulations._report.table import Marks, caption, lay_out, legend
from simulations._report.verdict import Verdict
from simulations._store import Run
from simulations._summary import Summary
from simulations._summary.ranking import Gap
from simulations._summary.text import NO_ESTIMATE, counted, rate

if TYPE_CHECKING:
    from simulations._report.canvas import Picture

_MARKS: Marks = {True: "%s✓", False: "<mark>%s✗</mark>", None: "%s"}
_MOST_FAILURES = 20


def as_html(summary: Summary, verdict: Verdict, pictures: Sequence[Picture]) -> str:
    """Fill in the page. Everything that comes from the run is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simulations._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "rate": rate,
        "counted": counted,
        "interval": _interval,
        "duration": _duration,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    run = summary.run
    return environment.get_template("report.html.jinja").render(
        run=run,
        summary=summary,
        verdict=verdict,
        tables=list(lay_out(summary, most_methods=5)),
        marks=_MARKS,
        caption=caption(summary),
        legend=legend(summary),
        pictures=pictures,
        failures=_failures(run),
        config=yaml.safe_dump(
            run.manifest.config, sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
    )


def _failures(run: Run) -> list[tuple[tuple[str, str, str], int]]:
    """Count failed fits by method, status and message."""
    failed = run.rows.loc[run.rows["status"] != "ok", ["method", "status", "message"]]
    return Counter(failed.itertuples(index=False, name=None)).most_common(_MOST_FAILURES)


def _interval(gap: Gap) -> str:
    if math.isnan(gap.low):
        return rate(gap.estimate, "+")
    limits = f"[{rate(gap.low)},\N{NO-BREAK SPACE}{rate(gap.high)}]"
    return f"{rate(gap.estimate, '+')} {limits}".replace("-", "−")


def _duration(seconds: float) -> str:
    if math.isnan(seconds):
        return NO_ESTIMATE
    return f"{seconds:,.1f} s" if seconds >= 1 else f"{1000 * seconds:.1f} ms"
