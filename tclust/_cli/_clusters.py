"""The summary's tables of the clusters: their sizes, and what sets them apart."""

import numpy as np
import pandas as pd

from tclust._cli._data import Data
from tclust._cli._summary import WIDEST, aligned, counted, rounded

# So that the summary fits on one screen.
MOST_CLUSTERS = 8
_MOST_COLUMNS = 6


def size_table(labels: np.ndarray, n_clusters: int, doubtful: np.ndarray) -> list[str]:
    """Each cluster's rows, and how many of them could almost as well have another label."""
    groups = {str(j): labels == j for j in range(min(n_clusters, MOST_CLUSTERS))}
    if n_clusters > MOST_CLUSTERS:
        groups[f"{n_clusters - MOST_CLUSTERS} more"] = labels >= MOST_CLUSTERS
    groups["trimmed (-1)"] = labels < 0

    rows = [["Cluster", "Size", "Share", "Doubtful"]]
    for name, members in groups.items():
        rows.append(
            [name, str(members.sum()), f"{members.mean():.1%}", str(doubtful[members].sum())]
        )
    return aligned(rows)


def _rank_columns(data: Data, labels: np.ndarray) -> list[int]:
    """The columns' positions, by the share of their variance that lies between the clusters."""
    kept = np.flatnonzero(labels >= 0)[:: data.sampling_step()]
    values = _of_unit_size(data.table.values[kept])[0]
    between = values.groupby(labels[kept]).transform("mean").where(values.notna()).var()
    share = (between / values.var()).fillna(-1).round(9)
    return np.argsort(-share.to_numpy(), kind="stable").tolist()


def centre_table(data: Data, labels: np.ndarray, means: np.ndarray) -> list[str]:
    """The centres, and the standard deviations of the clusters' rows, in the file's units."""
    k = min(len(means), MOST_CLUSTERS)
    positions = _rank_columns(data, labels)[:_MOST_COLUMNS]
    centres = means * data.unit + data.centre
    values, size = _of_unit_size(data.table.values[:, positions][labels >= 0])
    spreads = values.groupby(labels[labels >= 0]).std().reindex(range(k)).to_numpy() * size

    rows = [["Centres (SD)", *(f"cluster {j}" for j in range(k))]]
    for i, position in enumerate(positions):
        typical = float(pd.Series(spreads[:, i]).max())
        cells = [_with_spread(centres[j, position], spreads[j, i], typical) for j in range(k)]
        rows.append([data.table.columns[position], *cells])

    # With many clusters, each takes a line, with as many columns as there is room for.
    lines = aligned(rows)
    if len(lines[0]) > WIDEST and k > 1:
        while len(rows) > 2 and len(aligned(_transposed(rows))[0]) > WIDEST:
            rows.pop()
        lines = aligned(_transposed(rows))

    n_more = len(data.table.columns) - (len(rows) - 1)
    if n_more:
        lines.append(f"and {counted(n_more, 'column')} in which the clusters differ less")
    return lines


def _of_unit_size(values: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """The values over each column's largest, so that no square overflows; and those."""
    frame = pd.DataFrame(values)
    size = frame.abs().max().replace(0, 1)
    return frame / size, size.to_numpy()


def _with_spread(centre: float, spread: float, typical: float) -> str:
    if np.isnan(spread):  # One row has none.
        return rounded(centre, typical)
    return f"{rounded(centre, typical)} ({rounded(spread, typical)})"


def _transposed(rows: list[list[str]]) -> list[list[str]]:
    return [list(line) for line in zip(*rows, strict=True)]
