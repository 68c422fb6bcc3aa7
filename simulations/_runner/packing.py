"""A fit's labels, compressed for ``fitted-labels.dat``.

They follow a checksum of the data, and two bytes: whether there was an estimator, and the size of
a label.
"""

import zlib

import numpy as np

from simulations.protocols import OUTLIER, Sample

_CHECKSUM_BYTES = 4


def pack_labels(sample: Sample, labels: np.ndarray, has_estimator: bool) -> bytes:
    """Compress labels."""
    size = 1 if labels.max() < 2**7 else 8
    ordered = labels[_order(sample)].astype(f"<i{size}")
    return _checksum(sample) + zlib.compress(bytes([has_estimator, size]) + ordered.tobytes(), 1)


def unpack_labels(sample: Sample, packed: bytes) -> tuple[np.ndarray, bool] | None:
    """Return what `pack_labels` was given, or None if that is lost or belongs to other data."""
    if not packed.startswith(_checksum(sample)) or (found := _decompress(packed)) is None:
        return None
    ordered, has_estimator = found
    labels = np.empty(len(ordered), np.int64)
    labels[_order(sample)] = ordered
    return labels, has_estimator


def clusters_differ(first: bytes, second: bytes) -> bool:
    """Tell whether two fits of one sample group its rows differently, however they number them.

    Labels that are lost, or belong to other data, show no difference.
    """
    if first[:_CHECKSUM_BYTES] != second[:_CHECKSUM_BYTES]:
        return False
    ours, theirs = _decompress(first), _decompress(second)
    if ours is None or theirs is None:
        return False
    if not np.array_equal(ours[0] == OUTLIER, theirs[0] == OUTLIER):
        return True
    pairs = np.unique(np.column_stack([ours[0], theirs[0]]), axis=0)
    return any(len(np.unique(column)) < len(pairs) for column in pairs.T)


def _decompress(packed: bytes) -> tuple[np.ndarray, bool] | None:
    try:
        data = zlib.decompress(packed[_CHECKSUM_BYTES:])
    except zlib.error:
        return None
    return np.frombuffer(data[2:], f"<i{data[1]}"), bool(data[0])


def _order(sample: Sample) -> np.ndarray:
    """Order the rows by their true groups, so that labels come in long runs."""
    return np.argsort(sample.truth.astype(np.int8), kind="stable")  # short integers sort fastest


def _checksum(sample: Sample) -> bytes:
    value = zlib.crc32(sample.X.tobytes(), zlib.crc32(sample.truth.tobytes()))
    return value.to_bytes(_CHECKSUM_BYTES)
