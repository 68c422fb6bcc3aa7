"""Pickling a user's objects for the workers, and hashing what such a pickle holds."""

import copyreg
import dis
import hashlib
import io
import pickle
import pkgutil
import random
import re
import sys
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

_GENERATOR_TYPES = (np.random.Generator, np.random.RandomState, random.Random)
# A run seeds these two for each fit, so they must never be copied. SciPy's distributions hold one.
GLOBAL_GENERATORS = {
    name: pkgutil.resolve_name(name) for name in ("numpy.random.mtrand:_rand", "random:_inst")
}

# These tell where an object was defined and what has been loaded, and not what it does.
_IGNORED_KEYS = {
    "__doc__",
    "__file__",
    "__path__",
    "__cached__",
    "__spec__",
    "__loader__",
    "__firstlineno__",
    "__slotnames__",
    "__warningregistry__",
    "_cloudpickle_submodules",
}
# cloudpickle marks each class with a random UUID.
_UUID = re.compile(r"[0-9a-f]{12}4[0-9a-f]{19}")
# The type of what lru_cache returns has no public name.
_CACHED_FUNCTION = type(lru_cache(abs))
_CODE_TYPES = (type, FunctionType, _CACHED_FUNCTION)


@dataclass
class Contents:
    """What an object's pickle holds.

    Attributes
    ----------
    hash : str
        It leaves out what is known to differ between processes, such as line numbers and UUIDs.
    modules : set of str
        Those that it refers to or imports.
    texts : set of str
        Its strings and paths.
    generators : list
        Its random number generators, except the global ones. Their state is not in the hash.
    """

    hash: str = ""
    modules: set[str] = field(default_factory=set)
    texts: set[str] = field(default_factory=set)
    generators: list[Any] = field(default_factory=list)


def dumps(value: Any) -> bytes:
    """Pickle an object with the code that a worker could not import."""
    file = io.BytesIO()
    _WorkerPickler(file).dump(value)
    return file.getvalue()


def contents(value: Any, own_modules: Collection[str] = ()) -> Contents:
    """Describe an object, with its code and the global values which that code uses.

    A function or class that can be imported counts by its name, unless it is in `own_modules`.
    """
    with ExitStack() as stack:
        for name in own_modules:
            module = sys.modules.get(name)
            # It may not be imported, or may have put another object in its own place.
            if getattr(module, "__name__", None) == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _Hasher(with_code=True).read(value)


def contents_without_code(value: Any) -> Contents:
    """Describe an object's parameters and attributes. Functions and classes count by name."""
    return _Hasher(with_code=False).read(value)


def hash_with_open_files(value: Any) -> str:
    """Hash an object that holds a file on which `contents` fails, such as one open for writing."""
    return _OpenFileHasher(with_code=True).read(value).hash


def is_importable(value: Any) -> bool:
    """Tell whether a worker can get a function or a class by its name."""
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or module == "__main__":
        return False
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is value


class _WorkerPickler(cloudpickle.Pickler):
    """cloudpickle, corrected where the copy would not work as the original does."""

    def reducer_override(self, obj: Any) -> Any:
        """Send a global generator by its name, and a cached function without its cache."""
        for name, generator in GLOBAL_GENERATORS.items():
            if obj is generator:
                return pkgutil.resolve_name, (name,)
        if isinstance(obj, _CACHED_FUNCTION) and not is_importable(obj):
            return _with_cache, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _with_cache(function: Any, parameters: dict[str, Any]) -> Any:
    """Cache a function again. Fingerprints include this function's name, so it must stay."""
    return lru_cache(**parameters)(function)


def _is_own_generator(obj: Any) -> bool:
    """Tell whether an object is a random number generator, and not one of the global ones."""
    return isinstance(obj, _GENERATOR_TYPES) and obj not in GLOBAL_GENERATORS.values()


class _Hasher(_WorkerPickler):
    """Hashes a pickle from which all that differs between processes is left out."""

    def __init__(self, with_code: bool) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self._with_code = with_code
        self._found = Contents()

    def read(self, value: Any) -> Contents:
        """Pickle a value, and return what was seen on the way."""
        self.dump([value])
        self._found.hash = hashlib.sha256(self._file.getbuffer()).hexdigest()

        # cloudpickle's own helpers are in the pickle, but the user's code does not depend on them.
        helpers = {name for name in self._found.modules if name.startswith("cloudpickle")}
        self._found.modules -= helpers
        return self._found

    def persistent_id(self, obj: Any) -> Any:
        """Take note of an object. Return what stands for it, or None to pickle it as usual.

        The pickler calls this for every object, also for those inside what this has returned.
        """
        self._take_note(obj)

        if isinstance(obj, _CODE_TYPES) and not self._with_code:
            return f"{obj.__module__}.{obj.__qualname__}"
        if _is_own_generator(obj):
            return type(obj).__name__
        if type(obj) is str:
            if _UUID.fullmatch(obj):
                return b"uuid"
            # As bytes, equal strings are written alike whether or not they are one object.
            return obj.encode(errors="surrogatepass")
        if type(obj) in (set, frozenset):
            return sorted(obj, key=repr)
        if type(obj) is dict and not _IGNORED_KEYS.isdisjoint(obj):
            return {key: item for key, item in obj.items() if key not in _IGNORED_KEYS}
        if isinstance(obj, CodeType):
            return self._instructions(obj)
        if type(obj).__module__.startswith("numba.") and hasattr(obj, "__wrapped__"):
            return [obj.__wrapped__]  # Numba would pickle it apart, with line numbers and a UUID
        return None

    def _take_note(self, obj: Any) -> None:
        """Add an object to the texts, the modules or the generators that were found."""
        if isinstance(obj, str | PurePath):
            self._found.texts.add(str(obj))
        elif isinstance(obj, ModuleType):
            self._found.modules.add(obj.__name__)
        elif isinstance(obj, _CODE_TYPES):
            if is_importable(obj) and obj.__module__ != __name__:
                self._found.modules.add(str(obj.__module__))
        elif _is_own_generator(obj):
            self._found.generators.append(obj)
        elif type(obj) in copyreg.dispatch_table:  # its pickle need not name its class
            self._found.modules.add(type(obj).__module__)

    def reducer_override(self, obj: Any) -> Any:
        """Let what cannot be pickled, such as a lock, count by its type alone."""
        reduced = super().reducer_override(obj)
        pickler_knows_it = isinstance(obj, type | FunctionType) or type(obj) in self.dispatch_table
        if reduced is not NotImplemented or pickler_knows_it:
            return reduced

        # The pickler would make this call next, and let its error end the whole pickle.
        try:
            return obj.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        except Exception:
            return str, (type(obj).__qualname__,)

    def _instructions(self, code: CodeType) -> list[Any]:
        """Return what a function does, without its file, its line numbers and its docstring."""
        steps: list[Any] = [code.co_varnames, code.co_argcount, code.co_exceptiontable]
        for step in dis.get_instructions(code):
            if step.opname == "IMPORT_NAME":
                self._found.modules.add(step.argval)
            if step.opcode in dis.hasconst:
                steps.append((step.opname, code.co_consts[step.arg or 0]))
            else:
                steps.append((step.opname, step.argval))
        return steps


class _OpenFileHasher(_Hasher):
    """Lets a file object count by its type and its path, so that what holds it can be hashed."""

    def persistent_id(self, obj: Any) -> Any:
        if not isinstance(obj, io.TextIOWrapper):
            return super().persistent_id(obj)
        name = getattr(obj, "name", None)
        path = name if isinstance(name, str) else None  # a descriptor differs between processes
        return [type(obj).__name__, path]
