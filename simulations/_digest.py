"""Short names for values, the same on every platform. They are part of the stored format."""

import base64
import hashlib
import json
from collections.abc import Mapping
from typing import Any


def digest(value: Any, length: int = 16) -> str:
    """Hash a JSON value, whatever the order of its keys and the spelling of its numbers.

    The result is in base 32, which a CSV reader won't take for a number as it may ``12e345``.
    """
    return _hash(_canonical(value, keep_floats=False), length)


def typed_digest(value: Any, length: int = 16) -> str:
    """Hash a JSON value as `digest` does, but tell 1 from 1.0, as scikit-learn's parameters do."""
    return _hash(_canonical(value, keep_floats=True), length)


def _hash(value: Any, length: int) -> str:
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    hash_bytes = hashlib.sha256(text.encode()).digest()
    letters = base64.b32encode(hash_bytes).decode().lower()
    return letters[:length]


def _canonical(value: Any, keep_floats: bool) -> Any:
    """Return a value with text keys and lists only. Without `keep_floats`, 1.0 becomes 1."""
    if isinstance(value, Mapping):
        return {str(key): _canonical(item, keep_floats) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item, keep_floats) for item in value]
    if isinstance(value, float) and value.is_integer() and not keep_floats:
        return int(value)
    return value
