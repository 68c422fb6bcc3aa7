"""The kinds of values that options take, as click's parameter types."""

import math
import re
from typing import Any

import click

_RANGE = re.compile(r"\s*(?P<first>\d{1,9})[-:](?P<last>\d{1,9})\s*")
_LONGEST_RANGE = 1000  # A longer one is surely a typing error.


class Bounded(click.ParamType):
    """A number in ``[low, high)``. Unlike click's range, it refuses NaN and says what is meant."""

    name = "number"

    def __init__(self, kind: type, low: float, high: float, meaning: str) -> None:
        self.kind = kind
        self.low = low
        self.high = high
        self.meaning = meaning

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse one number."""
        problem = f"{value!r} is not {self.meaning}."
        try:
            number = self.kind(value)
        except ValueError:
            self.fail(problem, param, ctx)
        if not self.low <= number < self.high:
            self.fail(problem, param, ctx)
        return number


class OrAuto(click.ParamType):
    """A number, or the word ``auto``."""

    name = "number|auto"

    def __init__(self, number: click.ParamType) -> None:
        self.number = number

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse the number, unless it is the word."""
        return value if value == "auto" else self.number.convert(value, param, ctx)


class ListOf(click.ParamType):
    """Values separated by commas. Whole numbers may come as a range, such as ``1-5``."""

    name = "list"

    def __init__(self, item: click.ParamType, as_given: bool = False) -> None:
        self.item = item
        self.as_given = as_given

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse the list into sorted, distinct values, unless it is wanted `as_given`."""
        if isinstance(value, tuple):  # click may convert a value twice.
            return value

        items = []
        for part in value.split(","):
            items += _expand_range(part)
        values = [self.item.convert(item, param, ctx) for item in items]
        if not self.as_given:
            values = sorted(set(values))
        return tuple(values)


class RowOrRange(click.ParamType):
    """A row's number, or the first and the last of several, such as ``1-2``."""

    name = "rows"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse it into a number or a pair."""
        if not isinstance(value, str):  # click may convert a value twice.
            return value
        first, *others = [COUNT.convert(item, param, ctx) for item in _expand_range(value)]
        return (first, others[-1]) if others else first


def _expand_range(text: str) -> list[Any]:
    """The numbers in a valid range. Any other text is left for the item's type to judge."""
    match = _RANGE.fullmatch(text)
    if match:
        numbers = range(int(match["first"]), int(match["last"]) + 1)
        if 0 < len(numbers) <= _LONGEST_RANGE:
            return list(numbers)
    return [text]


def whole_number(minimum: int) -> Bounded:
    """A whole number from `minimum` that fits into 32 bits, as a seed must."""
    return Bounded(int, minimum, 2**32, f"a whole number from {minimum} to 2**32 - 1")


SHARE = Bounded(float, 0, 1, "a share from 0 to below 1, such as 0.1 for 10%")
FACTOR = Bounded(float, 1, math.inf, "a finite number of at least 1")
COUNT = Bounded(int, 1, 2**31, "a whole number from 1 to 2**31 - 1")
