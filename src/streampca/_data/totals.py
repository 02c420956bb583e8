"""A sum that is made beside the results of a pass."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

Output = TypeVar("Output")


class Total:
    """`value` is the sum of the terms so far, by a function `plus` that changes neither term."""

    def __init__(self, plus: Callable[[Any, Any], Any]) -> None:
        self.plus = plus
        self.value: Any = None

    def take(self, pair: tuple[Output, Any]) -> Output:
        """Add the second of a pair, and pass on the first."""
        output, term = pair
        self.value = term if self.value is None else self.plus(self.value, term)
        return output

    def absorb(self, other: Self) -> None:
        self.take((None, other.value))
