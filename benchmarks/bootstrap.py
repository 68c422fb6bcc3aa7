"""How many of the authors' published bootstrap decisions, at 0.05, come out the same.

FOLDER holds ``reference/peers/bootstrap_pvalues.csv`` and, in ``data/``, its data sets.
The settings are theirs, c = 50 and 100 draws, with our default search and seed 0.
"""

import argparse
from pathlib import Path

import pandas as pd

from tclust import bootstrap_grid

SIGNIFICANCE_LEVEL = 0.05


def main() -> None:
    """Print a line for each published test, and count those whose decision is the same."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--only", metavar="QUERY", help="Such as \"data == 'geyser2' and k < 3\".")
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()

    published = pd.read_csv(args.folder / "reference" / "peers" / "bootstrap_pvalues.csv")
    if args.only:
        published = published.query(args.only)

    n_same = 0
    print("data     k  alpha     gain  published  ours")
    for case in published.to_dict("records"):
        X = pd.read_csv(args.folder / "data" / f"{case['data']}.csv")
        result = bootstrap_grid(
            X,
            [case["k"]],
            [case["alpha"]],
            restriction_factor=50,
            n_draws=args.draws,
            n_jobs=args.n_jobs,
            random_state=0,
        )
        gain = result["gain"].item()
        our_p = result["p_value"].item()
        their_p = case["p_published"]

        line = f"{case['data']:8} {case['k']}  {case['alpha']:5.3f}"
        line += f" {gain:8.2f}  {their_p:9.2f}  {our_p:4.2f}"
        if (our_p >= SIGNIFICANCE_LEVEL) == (their_p >= SIGNIFICANCE_LEVEL):
            n_same += 1
        else:
            line += "  differs"
        print(line, flush=True)
    print(f"{n_same} of {len(published)} decisions are the same.")


if __name__ == "__main__":
    main()
