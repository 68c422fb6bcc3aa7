"""A fit's labels and small results, compressed for ``fitted-labels.dat``.

An entry is a checksum of the data, followed by these, compressed together:

1. One byte of flags, which say whether the fit had an estimator and whether it has results.
2. One byte with the size of a label in bytes.
3. The labels, ordered by the rows' true groups.

Any results follow as JSON, compressed on their own so that earlier releases still read the labels.
"""

import json
import math
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simulations._results import PARAMETERS
from simulations.protocols import OUTLIER, Sample

NOT_STORED = object()
"""Stands for a result that was too large to keep, or of a type that would not come back."""

_CHECKSUM_BYTES = 4  # those of a CRC-32
_HAS_ESTIMATOR = 1
_HAS_RESULTS = 2
# Enough for three covariances of 35 columns, and at most about 50 kB for a fit.
_MAX_NUMBERS = 4000


class StoredLabels(NamedTuple):
    """A fit's labels, whether a measure could read its estimator, and its other results."""

    labels: np.ndarray
    had_estimator: bool
    results: dict[str, Any]


def compress_labels(
    sample: Sample, labels: np.ndarray, has_estimator: bool, results: Mapping[str, Any]
) -> bytes:
    """Return the entry for a fit of `sample`."""
    flags = _HAS_ESTIMATOR if has_estimator else 0
    compressed_results = b""
    if results:
        flags |= _HAS_RESULTS
        compressed_results = zlib.compress(_encode_results(results), zlib.Z_BEST_SPEED)

    fits_in_a_byte = labels.max() <= np.iinfo(np.int8).max
    label_size = 1 if fits_in_a_byte else 8
    ordered = labels[_row_order(sample)].astype(f"<i{label_size}")
    content = bytes([flags, label_size]) + ordered.tobytes()
    return _checksum(sample) + zlib.compress(content, zlib.Z_BEST_SPEED) + compressed_results


def decompress_labels(sample: Sample, entry: bytes) -> StoredLabels | None:
    """Undo `compress_labels`. Return None if the entry is damaged or belongs to other data."""
    if not entry.startswith(_checksum(sample)):
        return None
    ordered = _read_entry(entry)
    if ordered is None:
        return None
    labels = np.empty(len(ordered.labels), np.int64)
    labels[_row_order(sample)] = ordered.labels
    return ordered._replace(labels=labels)


def labels_are_equal(first_entry: bytes, second_entry: bytes) -> bool:
    """Tell whether two entries have the same labels for the same data, whatever else they hold."""
    if first_entry[:_CHECKSUM_BYTES] != second_entry[:_CHECKSUM_BYTES]:
        return False
    first = _read_entry(first_entry)
    second = _read_entry(second_entry)
    if first is None or second is None:
        return False
    return np.array_equal(first.labels, second.labels)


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
    stream = zlib.decompressobj()
    results = {}
    try:
        content = stream.decompress(entry[_CHECKSUM_BYTES:])
        if not stream.eof:
            return None
        flags, label_size = content[:2]
        if flags & _HAS_RESULTS:
            results = _decode_results(zlib.decompress(stream.unused_data))
    except zlib.error:
        return None
    labels = np.frombuffer(content[2:], f"<i{label_size}")
    return StoredLabels(labels, bool(flags & _HAS_ESTIMATOR), results)


def _encode_results(results: Mapping[str, Any]) -> bytes:
    """Write the name of every result, and the values of those for which there is room."""
    sizes = {name: _size_of(value) for name, value in results.items()}
    arrays = {}
    plain = {}

    # Those of the built-in measures go first, and then the smallest.
    room: float = _MAX_NUMBERS
    for name in sorted(results, key=lambda name: (name not in PARAMETERS, sizes[name])):
        if sizes[name] > room:
            continue
        room -= sizes[name]
        value = results[name]
        if isinstance(value, np.ndarray | np.generic):
            arrays[name] = [value.dtype.str, value.shape, value.ravel().tolist()]
        else:
            plain[name] = value
    return json.dumps({"names": list(results), "arrays": arrays, "plain": plain}).encode()


def _decode_results(text: bytes) -> dict[str, Any]:
    content = json.loads(text)
    results = dict.fromkeys(content["names"], NOT_STORED) | content["plain"]
    for name, (dtype, shape, values) in content["arrays"].items():
        # The empty index turns an array without axes into a number, and leaves others as they are.
        results[name] = np.array(values, dtype).reshape(shape)[()]
    return results


def _size_of(value: Any) -> float:
    """Count a result's numbers or characters. Infinity means that it would not come back as is."""
    if type(value) is np.ndarray or isinstance(value, np.generic):
        is_real = value.dtype.kind in "biuf" and np.can_cast(value.dtype, float)
        return value.size if is_real else math.inf
    if type(value) is str:
        return len(value)
    if type(value) is list and all(_is_plain_number(item) for item in value):
        return len(value)
    if value is None or _is_plain_number(value):
        return 1
    return math.inf


def _is_plain_number(value: Any) -> bool:
    return type(value) in (bool, int, float)


def _row_order(sample: Sample) -> np.ndarray:
    """Order the rows by their true groups, so that labels come in long runs."""
    return np.argsort(sample.truth.astype(np.int8), kind="stable")  # short integers sort fastest


def _checksum(sample: Sample) -> bytes:
    checksum = zlib.crc32(sample.truth.tobytes())
    checksum = zlib.crc32(sample.X.tobytes(), checksum)
    return checksum.to_bytes(_CHECKSUM_BYTES)
