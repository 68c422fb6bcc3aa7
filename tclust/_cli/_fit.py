"""``tclust fit``: one fit, its summary, the labelled rows and the plot."""

from typing import BinaryIO

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from tclust._cli._console import flags_in_errors
from tclust._cli._data import load
from tclust._cli._job import Job
from tclust._cli._models import ModelReport, choose_model
from tclust._cli._outputs import check_destinations, deliver, suffix_of
from tclust._cli._summary import aligned, counted, describe_data, field
from tclust.io._names import clean_name

_MOST_CLASSES_SHOWN = 50  # The wrong --label-column may have as many classes as rows.


def run_fit(job: Job) -> None:
    """Fit one model and report it."""
    # Check all that can be checked before the fit, which may take long.
    check_destinations(job, workbooks=True)
    report_class, model = choose_model(job)
    data = load(job)
    typed = data.table.typed
    plain_names = ["cluster", report_class.score_column]
    new_names = typed.free_names(plain_names)
    if job.output is not None and suffix_of(job.output) == ".xlsx":
        typed.check_fits_sheet(len(new_names))

    with flags_in_errors():
        report = report_class(job, data, model)
        scores = report.fit()
    report.warn()

    # Put the summary together.
    lines = describe_data(job.file, data) + _describe_fit(report)
    if data.table.labels is not None:
        classes = pd.Series(data.table.labels, name=data.table.label_name).map(clean_name)
        lines += ["", *_compare_with_classes(classes, model.labels_)]
    if job.output is not None and new_names != plain_names:
        lines.append(field("New columns", f"{', '.join(new_names)}, as the plain names are taken"))

    def write(stream: BinaryIO, suffix: str) -> None:
        label_name, score_name = new_names
        typed.write({label_name: model.labels_, score_name: scores}, stream, suffix)

    def draw(stream: BinaryIO, suffix: str) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 5), dpi=150, layout="constrained")
        report.draw(figure)
        figure.savefig(stream, format=suffix.removeprefix("."))

    deliver(job, "\n".join(lines), output=write, plot=draw)


def _describe_fit(report: ModelReport) -> list[str]:
    return [
        field("Model", report.describe_model()),
        "",
        *_size_table(report),
        "",
        *report.describe(),
    ]


def _size_table(report: ModelReport) -> list[str]:
    model = report.model
    marked = report.marked_rows()
    rows = [["Cluster", "Size", "Share", *marked]]
    for label in [*range(model.n_clusters_), -1]:
        members = model.labels_ == label
        name = "trimmed (-1)" if label < 0 else str(label)
        n_marked = [str(mask[members].sum()) for mask in marked.values()]
        rows.append([name, str(members.sum()), f"{members.mean():.1%}", *n_marked])
    return aligned(rows)


def _compare_with_classes(classes: pd.Series, labels: np.ndarray) -> list[str]:
    """A table of the known classes by cluster, and the adjusted Rand index."""
    known = (classes != "").to_numpy()
    if not known.any():
        return [field("ARI", f"none, as {classes.name} is empty in these rows")]
    class_numbers, class_names = pd.factorize(classes[known])
    labels = labels[known]

    # Count the rows of each class in each cluster, with the trimmed rows last.
    clusters = range(labels.max() + 1)
    counts = pd.crosstab(class_numbers, labels).reindex(columns=[*clusters, -1], fill_value=0)
    rows = [[str(classes.name), *(f"cluster {j}" for j in clusters), "trimmed"]]
    for number, name in enumerate(class_names[:_MOST_CLASSES_SHOWN]):
        rows.append([name, *map(str, counts.iloc[number])])
    lines = aligned(rows)
    if len(class_names) > _MOST_CLASSES_SHOWN:
        lines.append(f"and {len(class_names) - _MOST_CLASSES_SHOWN:,} more")

    text = _describe_rand_index(class_numbers, labels)
    if not known.all():
        text += f"; {counted(int((~known).sum()), 'row')} without a class not counted"
    return [*lines, field("ARI", text)]


def _describe_rand_index(classes: np.ndarray, labels: np.ndarray) -> str:
    on_all = adjusted_rand_score(classes, labels)
    kept = labels >= 0
    if kept.all() or not kept.any():
        return f"{on_all:.3f}"
    on_kept = adjusted_rand_score(classes[kept], labels[kept])
    return (
        f"{on_kept:.3f} on the kept rows; "
        f"{on_all:.3f} on all, with the trimmed rows as one more cluster"
    )
