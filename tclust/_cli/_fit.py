"""``tclust fit``: one fit, its summary, the labelled rows and the plot."""

from typing import BinaryIO

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from tclust._cli._clusters import size_table
from tclust._cli._console import flags_in_errors, naming_size
from tclust._cli._data import load
from tclust._cli._job import Job
from tclust._cli._models import choose_model
from tclust._cli._outliers import Reason, describe_outliers, find_reasons, reason_column
from tclust._cli._outputs import check_destinations, deliver, suffix_of
from tclust._cli._report import ModelReport
from tclust._cli._summary import aligned, counted, describe_data, field, joined
from tclust._cli._verdict import describe_verdict, judge_overlap
from tclust.io._messages import MissingValuesError
from tclust.io._names import clean_name

_MOST_CLASSES_SHOWN = 50  # The wrong --label-column may have as many classes as rows.


def run_fit(job: Job) -> None:
    """Fit one model and report it."""
    # Check all that can be checked before the fit, which may take long.
    check_destinations(job, workbooks=True)
    report_class, model = choose_model(job)
    try:
        data = load(job)
    except MissingValuesError as error:
        raise ValueError(f"{error} --auto can use such rows.") from None
    typed = data.table.typed
    plain_names = ["cluster", report_class.score_column, "outlier_reason"]
    # The reason is named apart, so that a column of that name renames no other.
    new_names = typed.free_names(plain_names[:2]) + typed.free_names(plain_names[2:])
    if job.output is not None and suffix_of(job.output) == ".xlsx":
        typed.check_fits_sheet(len(new_names))

    with flags_in_errors(), naming_size(data.describe_size()):
        report = report_class(job, data, model)
        scores = report.fit()
        report.warn()
        reasons = find_reasons(model, data)

    # Put the summary together.
    sections = _describe_fit(report, reasons)
    if data.table.labels is not None:
        classes = pd.Series(data.table.labels, name=data.table.label_name).map(clean_name)
        sections.append(_compare_with_classes(classes, model.labels_))
    if job.output is not None and new_names != plain_names:
        text = f"{', '.join(new_names)}, as the plain names are taken"
        sections[-1].append(field("New columns", text))

    def write(stream: BinaryIO, suffix: str) -> None:
        columns = [model.labels_, scores, reason_column(reasons, model.labels_)]
        typed.write(dict(zip(new_names, columns, strict=True)), stream, suffix)

    def draw(stream: BinaryIO, suffix: str) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 5), dpi=150, layout="constrained")
        report.draw(figure)
        figure.savefig(stream, format=suffix.removeprefix("."))

    deliver(job, joined(sections), output=write, plot=draw)


def _describe_fit(report: ModelReport, reasons: dict[int, Reason]) -> list[list[str]]:
    """The summary's paragraphs."""
    job = report.job
    labels = report.model.labels_
    findings = judge_overlap(labels, report.find_overlapping()) + report.judge()
    if_all_is_well = "--plot FILE.png draws the clusters, and --output FILE.csv labels the rows"
    if job.plot or job.output:
        if_all_is_well = "check the trimmed rows, and whether the clusters make sense to you"
    rows = counted(int(report.doubtful.sum()), "row")
    text = f"{rows} could almost as well have another label (Bayes factor above log 0.1)"
    doubtful = field("Doubtful", text)
    return [
        [*describe_data(job.file, report.data), field("Model", report.describe_model())],
        size_table(labels, report.model.n_clusters_, report.doubtful),
        report.describe_clusters(),
        describe_outliers(reasons, report.data),
        [*describe_verdict(findings, if_all_is_well), doubtful, *report.describe_details()],
    ]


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
