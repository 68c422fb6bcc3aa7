"""A fit's labels, compressed for ``fitted-labels.dat``.

An entry is a checksum of the data, followed by these, compressed together:

1. One byte that says whether the fit had an estimator.
2. One byte with the size of a label in bytes.
3. The labels, ordered by the rows' true groups.
"""

import zlib
from typing import NamedTuple

import numpy as np

from simulations.protocols import OUTLIER, Sample

_CHECKSUM_BYTES = 4  # those of a CRC-32


class StoredLabels(NamedTuple):
    """A fit's labels, and whether a measure could read its estimator."""

    labels: np.ndarray
    had_estimator: bool


def compress_labels(sample: Sample, labels: np.ndarray, has_estimator: bool) -> bytes:
    """Return the entry for a fit of `sample`."""
    fits_in_a_byte = labels.max() <= np.iinfo(np.int8).max
    label_size = 1 if fits_in_a_byte else 8
    ordered = labels[_row_order(sample)].astype(f"<i{label_size}")
    content = bytes([has_estimator, label_size]) + ordered.tobytes()
    return _checksum(sample) + zlib.compress(content, zlib.Z_BEST_SPEED)


def decompress_labels(sample: Sample, entry: bytes) -> StoredLabels | None:
    """Undo `compress_labels`. Return None if the entry is damaged or belongs to other data."""
    if not entry.startswith(_checksum(sample)):
        return None
    ordered = _read_entry(entry)
    if ordered is None:
        return None
    labels = np.empty(len(ordered.labels), np.int64)
    labels[_row_order(sample)] = ordered.labels
    return StoredLabels(labels, ordered.had_estimator)


def clusters_differ(first_entry: bytes, second_entry: bytes) -> bool:
    """Tell whether two fits of one sample group its rows differently, however they number them.

    Labels that are lost, or belong to other data, show no difference.
    """
    if first_entry[:_CHECKSUM_BYTES] != second_entry[:_CHECKSUM_BYTES]:
        return False
    first = _read_entry(first_entry)
    second = _read_entry(second_entry)
    if first is None or second is None:
        return False

    if not np.array_equal(first.labels == OUTLIER, second.labels == OUTLIER):
        return True

    # If the clusters are the same, each label of one fit occurs with just one label of the other.
    n_pairs = len(np.unique(np.column_stack([first.labels, second.labels]), axis=0))
    return n_pairs > len(np.unique(first.labels)) or n_pairs > len(np.unique(second.labels))


def _read_entry(entry: bytes) -> StoredLabels | None:
    """Return the labels in the order in which they are stored, or None if they are damaged."""
    try:
        content = zlib.decompress(entry[_CHECKSUM_BYTES:])
    except zlib.error:
        return None
    had_estimator, label_size = content[:2]
    labels = np.frombuffer(content[2:], f"<i{label_size}")
    return StoredLabels(labels, bool(had_estimator))


def _row_order(sample: Sample) -> np.ndarray:
    """Order the rows by their true groups, so that labels come in long runs."""
    return np.argsort(sample.truth.astype(np.int8), kind="stable")  # short integers sort fastest


def _checksum(sample: Sample) -> bytes:
    checksum = zlib.crc32(sample.truth.tobytes())
    checksum = zlib.crc32(sample.X.tobytes(), checksum)
    return checksum.to_bytes(_CHECKSUM_BYTES)
