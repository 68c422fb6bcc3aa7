"""Reading from a function's signature how to call it, and refusing what cannot work."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from simulations import _values

# The parameters through which a method or a measure can take its seed, in order of preference.
SEED_NAMES = ("random_state", "seed", "rng")

_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
_ANY_SIGNATURE = inspect.signature(lambda *args, **kwargs: None)


def signature_of(target: Callable[..., Any], follow_wrapped: bool = True) -> inspect.Signature:
    """Return a signature. That of a decorated function is only a hint, if `follow_wrapped`.

    The decorator may supply some arguments, or take others.
    """
    if inspect.isclass(target):
        follow_wrapped = True  # a decorator of __init__ is taken to pass its arguments on
    try:
        return inspect.signature(target, follow_wrapped=follow_wrapped)
    except ValueError:  # compiled code may have none
        return _ANY_SIGNATURE


def name_of(call: "partial[Any]") -> str:
    """Return a function's name for a message."""
    name = getattr(call.func, "__name__", "f")
    return "f" if name == "<lambda>" else name


def seed_parameter(call: "partial[Any]") -> str | None:
    """Return a function's name for its seed, unless the user has set that."""
    own = signature_of(call.func, follow_wrapped=False)
    known = set(own.parameters)
    if _takes_any_keyword(own):  # a decorator is taken to pass those on
        known |= set(signature_of(call.func).parameters)

    for name in SEED_NAMES:
        if name in known:
            is_set_by_user = call.keywords.get(name) is not None
            return None if is_set_by_user else name
    return None


def needs_data(call: "partial[Any]") -> bool:
    """Tell whether a parameter is left without a value, or the first one is called X."""
    parameters = list(signature_of(call.func).parameters.values())
    supplied = {*call.keywords, *SEED_NAMES}
    for parameter in parameters[len(call.args) :]:
        if parameter.name in supplied or parameter.kind in _VARIADIC:
            continue
        if parameter.name == "X" or parameter.default is parameter.empty:
            return True
    return False


def check_call(call: "partial[Any]", arguments: list[str], result: str) -> None:
    """Raise if a function cannot be called with `arguments`, showing how to write it."""
    signature = signature_of(call.func, follow_wrapped=False)
    keys = list(call.keywords)
    seed_name = seed_parameter(call)
    if seed_name:
        keys.append(seed_name)

    try:
        check_names(call)
        signature.bind(*arguments, *call.args, **dict.fromkeys(keys))
    except TypeError as error:
        name = name_of(call)
        reason = str(error)
        if not reason.endswith((".", "?")):
            reason += "."
        expected = ", ".join(dict.fromkeys([*arguments, *keys]))
        raise TypeError(
            f"{name}({', '.join(signature.parameters)}) does not match its keys: {reason} "
            f"With these keys, write def {name}({expected}) and return {result}."
        ) from None


def check_names(call: "partial[Any]") -> None:
    """Raise if a keyword is no parameter of the function."""
    signature = signature_of(call.func, follow_wrapped=False)
    known = signature.parameters
    if not known or _takes_any_keyword(signature):
        return
    for name in call.keywords:
        if name not in known:
            raise TypeError(f"there is no parameter {name!r}. {_values.suggestion(name, known)}")


def _takes_any_keyword(signature: inspect.Signature) -> bool:
    return any(p.kind == p.VAR_KEYWORD for p in signature.parameters.values())
