"""``tclust fit``: one fit, its summary, the labelled rows and the plot."""

from typing import BinaryIO

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from tclust._cli._console import flags_in_errors
from tclust._cli._data import load
from tclust._cli._models import FittedModel, choose_model
from tclust._cli._options import Job
from tclust._cli._outputs import check_destinations, deliver, suffix_of
from tclust._cli._summary import aligned, counted, describe_data, field
from tclust.io._names import clean_name

_MOST_CLASSES_SHOWN = 50


def run_fit(job: Job) -> None:
    """Check everything that can be checked, then fit and report."""
    check_destinations(job, workbooks=True)
    kind, model = choose_model(job)
    data = load(job)
    typed, plain_names = data.table.typed, ["cluster", kind.score_column]
    names = typed.free_names(plain_names)
    if job.output is not None and suffix_of(job.output) == ".xlsx":
        typed.check_fits_sheet(len(names))
    with flags_in_errors():
        result = kind(job, data, model)
        scores = result.fit()
    labels = model.labels_
    result.warn()

    lines = [*describe_data(job.file, data), *_describe_fit(result)]
    if data.table.labels is not None:
        classes = pd.Series(data.table.labels, name=data.table.label_name).map(clean_name)
        lines += ["", *_compare_with_classes(classes, labels)]
    if job.output is not None and names != plain_names:
        lines.append(field("New columns", f"{', '.join(names)}, as the plain names are taken"))

    def write(stream: BinaryIO, suffix: str) -> None:
        typed.write(dict(zip(names, [labels, scores], strict=True)), stream, suffix)

    def draw(stream: BinaryIO, suffix: str) -> None:
        from matplotlib.figure import Figure

        result.draw(figure := Figure(figsize=(11, 5), dpi=150, layout="constrained"))
        figure.savefig(stream, format=suffix[1:])

    deliver(job, "\n".join(lines), output=write, plot=draw)


def _describe_fit(result: FittedModel) -> list[str]:
    model, params, marked = result.model, result.job.params, result.marked_rows()
    k = params.get("n_clusters") or len(params["dimensions"])
    alpha = f"{model.alpha_:.4g} (estimated)" if model.alpha == "auto" else f"{model.alpha:g}"
    settings = [f"k = {k}", f"alpha = {alpha}", *result.settings()]
    settings += ["equal weights"] * params["equal_weights"]
    settings += ["mixture likelihood"] * (params.get("likelihood") == "mixture")
    sizes = [["Cluster", "Size", "Share", *marked]]
    for label in [*range(model.n_clusters_), -1]:
        inside = model.labels_ == label
        counts = (f"{rows[inside].sum()}" for rows in marked.values())
        name = "trimmed (-1)" if label < 0 else str(label)
        sizes.append([name, f"{inside.sum()}", f"{inside.mean():.1%}", *counts])
    lines = [
        field("Model", ", ".join([*settings, f"seed {model.random_state}"])),
        "",
        *aligned(sizes),
        "",
        *result.describe(),
    ]
    lines.append(field("Search", _describe_search(model.n_chains_at_best_, model.n_chains_)))
    if empty := k - model.n_clusters_:
        lines.append(field("Empty", f"{counted(empty, 'cluster')} ended empty: try a smaller -k"))
    return lines


def _describe_search(at_best: int, chains: int) -> str:
    text = f"{at_best} of {counted(chains, 'independent chain')} reached this value"
    advice = ", so a better fit may exist: raise --n-perturb, or try other values of --seed"
    return text if at_best > 1 else text + advice


def _compare_with_classes(classes: pd.Series, labels: np.ndarray) -> list[str]:
    """A table of the known classes by cluster, and the adjusted Rand index."""
    known = (classes != "").to_numpy()
    if not known.any():
        return [field("ARI", f"none, as {classes.name} is empty in these rows")]
    codes, names = pd.factorize(classes[known])
    labels = labels[known]
    table = pd.crosstab(codes, labels).reindex(columns=[*range(labels.max() + 1), -1], fill_value=0)
    rows = [[str(classes.name), *(f"cluster {j}" for j in table.columns[:-1]), "trimmed"]]
    shown = zip(names[:_MOST_CLASSES_SHOWN], table.to_numpy(), strict=False)
    rows += [[name, *map(str, counts)] for name, counts in shown]
    more = [f"and {len(names) - _MOST_CLASSES_SHOWN:,} more"] * (len(names) > _MOST_CLASSES_SHOWN)
    text = f"{adjusted_rand_score(codes, labels):.3f}"
    if 0 < (kept := labels >= 0).sum() < len(labels):
        text = (
            f"{adjusted_rand_score(codes[kept], labels[kept]):.3f} on the kept rows; "
            f"{text} on all, with the trimmed rows as one more cluster"
        )
    if not known.all():
        text += f"; {counted(int((~known).sum()), 'row')} without a class not counted"
    return [*aligned(rows), *more, field("ARI", text)]
