"""How many of the authors' published bootstrap decisions, at 0.05, come out the same.

FOLDER holds ``reference/peers/bootstrap_pvalues.csv`` and, in ``data/``, its data sets.
The settings are theirs, c = 50 and 100 draws, with our default search and seed 0.
"""

import argparse
from pathlib import Path

import pandas as pd

from tclust import bootstrap_grid

THRESHOLD = 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--only", metavar="QUERY", help="Such as \"data == 'geyser2' and k < 3\".")
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    published = pd.read_csv(options.folder / "reference" / "peers" / "bootstrap_pvalues.csv")
    cases = (published.query(options.only) if options.only else published).to_dict("records")
    settings = {"n_draws": options.draws, "n_jobs": options.n_jobs, "random_state": 0}
    same = 0
    print("data     k  alpha     gain  published  ours")
    for case in cases:
        X = pd.read_csv(options.folder / "data" / f"{case['data']}.csv")
        ours = bootstrap_grid(X, [case["k"]], [case["alpha"]], restriction_factor=50, **settings)
        gain, p = ours["gain"].item(), ours["p_value"].item()
        agrees = (p >= THRESHOLD) == (case["p_published"] >= THRESHOLD)
        same += agrees
        place = f"{case['data']:8} {case['k']}  {case['alpha']:5.3f}"
        verdict = "" if agrees else "  differs"
        print(f"{place} {gain:8.2f}  {case['p_published']:9.2f}  {p:4.2f}{verdict}", flush=True)
    print(f"{same} of {len(cases)} decisions are the same.")


if __name__ == "__main__":
    main()
