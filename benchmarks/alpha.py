"""``TClust(alpha="auto")`` against TCLUST told the share: its rates, where it fails, and its time.

Fits use the default search and c = 50. A rate is the share of all rows that are misclassified.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, cast

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._data import m5, paper_scenario
from benchmarks._timing import seconds
from simulations._paper.numbers import paper_scenarios
from simulations._scenarios import Groups, Outliers, Scenario
from simulations.protocols import OUTLIER
from tclust import TClust
from tclust.metrics import misclassification

OUTLIER_SHARES = (0.0, 0.02, 0.05, 0.1, 0.15, 0.2)
# "Far rows" are a few rows that are too large by a factor, as if they were in the wrong unit.
N_FAR_ROWS = 5
FAR_FACTOR = 10_000
# The n, p and k of the timed fits.
TIMED_SIZES = (
    (150, 4, 1),
    (270, 2, 3),
    (200, 6, 2),
    (2000, 2, 3),
    (2000, 6, 3),
    (100_000, 10, 3),
    (2000, 2, 8),
    (2000, 2, 15),
)

make_tclust = partial(TClust, restriction_factor=50)


def compare(
    scenario: Scenario, seed: int, replicates: int, n_far_rows: int = 0
) -> Iterator[dict[str, Any]]:
    """Yield for each replicate the estimate of α, and the rates of three choices of α."""
    for replicate in range(replicates):
        X, truth = scenario.generate(seed, replicate)
        X[:n_far_rows] *= FAR_FACTOR
        truth[:n_far_rows] = OUTLIER

        told = make_tclust(alpha=np.mean(truth == OUTLIER), random_state=replicate).fit(X)
        auto = make_tclust(alpha="auto", random_state=replicate).fit(X)
        fixed = make_tclust(alpha=0.05, random_state=replicate).fit(X)

        told_rate = misclassification(truth, told.labels_)
        auto_rate = misclassification(truth, auto.labels_)
        yield {
            "estimate": auto.alpha_,
            "told": told_rate,
            "auto": auto_rate,
            "0.05": misclassification(truth, fixed.labels_),
            "excess": auto_rate - told_rate,
        }


def show(title: str, table: pd.DataFrame) -> None:
    """Print a table with four decimals."""
    text = table.to_string(float_format="{:.4f}".format)
    print(f"\n{title}\n{text}", flush=True)


def print_rates(seed: int, replicates: int) -> None:
    """Print the rates in the paper's 20 scenarios at each share, with and without far rows."""
    rows = []
    for n_far_rows, scenario, share in product((0, N_FAR_ROWS), paper_scenarios(), OUTLIER_SHARES):
        contaminated = replace(scenario, outliers=Outliers("uniform", share))
        design = {
            "far rows": n_far_rows,
            "model": scenario.model,
            "p": scenario.dimension,
            "share": share,
        }
        for result in compare(contaminated, seed, replicates, n_far_rows):
            rows.append(design | result)
    keys = ["far rows", "model", "p", "share"]
    table = pd.DataFrame(rows).set_index(keys)

    show("All scenarios", table.groupby("far rows").mean())
    show("Standard errors", table.groupby("far rows").sem())
    show("By share", table.groupby(["far rows", "share"]).mean())

    excess = table["excess"].groupby(keys).mean().unstack("share")
    show("Rate of auto, less that of TCLUST told the share", excess)

    clean = table.xs((0, 0.0), level=["far rows", "share"])["estimate"]
    show("Share trimmed from clean data", clean.describe().to_frame().T)


def hard_scenarios() -> Iterator[tuple[str, Scenario]]:
    """Yield departures from M4 with p = 2 and equal weights, one at a time, with their names."""
    base = paper_scenario("M4-p2-equal")

    # Heavy tails.
    for df in (10, 5, 3):
        groups = replace(cast(Groups, base.source), df=(df,) * base.k)
        yield f"t with {df} df, no outliers", replace(base, source=groups, outliers=Outliers())

    # Other kinds of outlier, and very many.
    shares_by_kind = {"clump": (0.02, 0.05, 0.1, 0.2), "bridge": (0.1,), "uniform": (0.3, 0.4)}
    for kind, shares in shares_by_kind.items():
        for share in shares:
            yield f"{kind}, {share:.0%}", replace(base, outliers=Outliers(kind, share))

    # Few rows.
    for n, share in product((60, 200), (0.0, 0.1)):
        outliers = Outliers("uniform", share)
        yield f"n = {n}, uniform, {share:.0%}", replace(base, n=n, outliers=outliers)


def print_limits(seed: int, replicates: int) -> None:
    """Print the mean rates in the hard scenarios."""
    means = {}
    for name, scenario in hard_scenarios():
        means[name] = pd.DataFrame(compare(scenario, seed, replicates)).mean()
    show("Where it fails", pd.DataFrame(means).T)


def print_times(seed: int, replicates: int) -> None:
    """Print the median time of a fit, on M5 with a tenth of outliers, over that of a plain one."""
    rows = []
    for n, p, k in TIMED_SIZES:
        X = m5(n, p)
        make_tclust(k, alpha="auto").fit(X[:200])  # loads the compiled code

        plain_times = []
        auto_times = []
        for fit_seed in range(seed, seed + replicates):
            plain_times.append(seconds(make_tclust(k, alpha=0.05, random_state=fit_seed).fit, X))
            auto_times.append(seconds(make_tclust(k, alpha="auto", random_state=fit_seed).fit, X))

        plain = np.median(plain_times)
        auto = np.median(auto_times)
        rows.append({"n": n, "p": p, "k": k, "plain ms": 1e3 * plain, "auto / plain": auto / plain})
    show("Time", pd.DataFrame(rows).set_index(["n", "p", "k"]))


def main() -> None:
    """Print the part that is asked for."""
    parts = {"rates": print_rates, "limits": print_limits, "times": print_times}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--replicates", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()

    warnings.simplefilter("ignore")  # The hard cases are expected to give warnings.
    with threadpool_limits(1):
        parts[args.part](args.seed, args.replicates)


if __name__ == "__main__":
    main()
