"""``TClust(alpha="auto")`` against TCLUST told the share: its rates, where it fails, and its time.

Fits use the default search and c = 50. A rate is the share of all rows that are misclassified.
"""

import argparse
import dataclasses
import functools
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._timing import m5, seconds
from simulations._paper.numbers import paper_scenarios
from simulations._scenarios import Outliers, Scenario
from tclust import TClust
from tclust.metrics import misclassification

SHARES = 0.0, 0.02, 0.05, 0.1, 0.15, 0.2
FAR_ROWS, TOO_LARGE = 5, 10_000
# n, p, k
TIMED = [(150, 4, 1), (270, 2, 3), (200, 6, 2), (2000, 2, 3), (2000, 6, 3), (100_000, 10, 3)]
TIMED += [(2000, 2, 8), (2000, 2, 15)]

tclust = functools.partial(TClust, restriction_factor=50)


def compare(
    scenario: Scenario, seed: int, replicates: int, far_rows: int = 0
) -> Iterator[dict[str, Any]]:
    """For each replicate, the estimate and the rates of three choices of α."""
    for replicate in range(replicates):
        X, truth = scenario.generate(seed, replicate)
        X[:far_rows] *= TOO_LARGE
        truth[:far_rows] = -1
        alphas = {"told": np.mean(truth == -1), "auto": "auto", "0.05": 0.05}
        fits = {name: tclust(alpha=a, random_state=replicate).fit(X) for name, a in alphas.items()}
        rates = {name: misclassification(truth, fit.labels_) for name, fit in fits.items()}
        yield {"estimate": fits["auto"].alpha_, **rates, "excess": rates["auto"] - rates["told"]}


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.4f}'.format)}", flush=True)


def rates(seed: int, replicates: int) -> None:
    """The paper's 20 scenarios at each share, with and without far rows."""
    keys, rows = ["far rows", "model", "p", "share"], []
    for far, scenario, share in itertools.product((0, FAR_ROWS), paper_scenarios(), SHARES):
        varied = dataclasses.replace(scenario, outliers=Outliers("uniform", share))
        cell = dict(zip(keys, (far, scenario.model, scenario.dimension, share), strict=True))
        rows += [cell | row for row in compare(varied, seed, replicates, far)]
    table = pd.DataFrame(rows).set_index(keys)
    show("All scenarios", table.groupby("far rows").mean())
    show("Standard errors", table.groupby("far rows").sem())
    show("By share", table.groupby(["far rows", "share"]).mean())
    excess = table["excess"].groupby(keys).mean().unstack("share")
    show("Rate of auto, less that of TCLUST told the share", excess)
    clean = table.xs((0, 0.0), level=["far rows", "share"])["estimate"]
    show("Share trimmed from clean data", clean.describe().to_frame().T)


def limits(seed: int, replicates: int) -> None:
    """Departures from M4 with p = 2 and equal weights, one at a time."""
    (base,) = (scenario for scenario in paper_scenarios() if scenario.name == "M4-p2-equal")
    cases: dict[str, dict[str, Any]] = {}
    for df in 10, 5, 3:
        heavy = dataclasses.replace(base.source, df=(df,) * 3)  # type: ignore[type-var]
        cases[f"t with {df} df, no outliers"] = {"source": heavy, "outliers": Outliers()}
    for kind, shares in {
        "clump": (0.02, 0.05, 0.1, 0.2),
        "bridge": (0.1,),
        "uniform": (0.3, 0.4),
    }.items():
        cases |= {f"{kind}, {share:.0%}": {"outliers": Outliers(kind, share)} for share in shares}
    for n, share in itertools.product((60, 200), (0.0, 0.1)):
        cases[f"n = {n}, uniform, {share:.0%}"] = {"n": n, "outliers": Outliers("uniform", share)}
    means = {
        name: pd.DataFrame(compare(dataclasses.replace(base, **changes), seed, replicates)).mean()
        for name, changes in cases.items()
    }
    show("Where it fails", pd.DataFrame(means).T)


def times(seed: int, replicates: int) -> None:
    """The median time of a fit, on M5 with a tenth of outliers, over that of a plain one."""
    rows = []
    for n, p, k in TIMED:
        X = m5(n, p)
        tclust(k, alpha="auto").fit(X[:200])
        turns = [
            [seconds(tclust(k, alpha=a, random_state=seed + r).fit, X) for a in (0.05, "auto")]
            for r in range(replicates)
        ]
        plain, auto = np.median(turns, axis=0)
        rows.append({"n": n, "p": p, "k": k, "plain ms": 1e3 * plain, "auto / plain": auto / plain})
    show("Time", pd.DataFrame(rows).set_index(["n", "p", "k"]))


def main() -> None:
    parts = {part.__name__: part for part in (rates, limits, times)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--replicates", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        parts[arguments.part](arguments.seed, arguments.replicates)


if __name__ == "__main__":
    main()
