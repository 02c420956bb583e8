"""Measured values with their sampling error, and what they can decide."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

from streampca.experiments.study.verdicts import Verdict

#: Standard errors on each side: about 95%.
REACH = 2


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, error: float) -> Self:
        return cls(value, value - REACH * error, value + REACH * error)

    @classmethod
    def of_share(cls, count: float, trials: float) -> Self:
        """Wilson's, which still has a width when the count is zero."""
        middle = (count + REACH**2 / 2) / (trials + REACH**2)
        spread = math.sqrt(count * (trials - count) / trials + REACH**2 / 4) / (trials + REACH**2)
        return cls(count / trials, middle - REACH * spread, middle + REACH * spread)

    def within(self, least: float = -math.inf, most: float = math.inf) -> Verdict:
        """Noise widens the interval, so it can only make a verdict inconclusive."""
        if least <= self.low and self.high <= most:
            return Verdict.REPRODUCED
        return Verdict.DIFFERS if self.high < least or most < self.low else Verdict.INCONCLUSIVE


class Mean(NamedTuple):
    """A positive mean and its standard error. Ratios are formed on the log scale.

    They take their terms as independent. Methods share samples, so the error is then too large.
    """

    value: float
    error: float

    @classmethod
    def geometric(cls, means: Iterable["Mean"]) -> Self:
        terms = list(means)
        value = math.exp(sum(math.log(term.value) for term in terms) / len(terms))
        return cls(value, value * math.hypot(*(term.relative_error for term in terms)) / len(terms))

    @classmethod
    def pooled(cls, means: list["Mean"], counts: list[int]) -> Self:
        """Of all the values behind these means. A mean of one value has no error of its own."""
        parts, total = list(zip(means, counts, strict=True)), sum(counts)
        value = sum(count * mean.value for mean, count in parts) / total
        within = sum(count * (count - 1) * mean.error**2 for mean, count in parts if count > 1)
        between = sum(count * (mean.value - value) ** 2 for mean, count in parts)
        return cls(value, math.sqrt((within + between) / (total * (total - 1))))

    @property
    def relative_error(self) -> float:
        return self.error / self.value

    def over(self, other: "Mean") -> "Mean":
        ratio = self.value / other.value
        return Mean(ratio, ratio * math.hypot(self.relative_error, other.relative_error))

    def within(self, least: float = -math.inf, most: float = math.inf) -> Verdict:
        reach = math.exp(REACH * self.relative_error)
        return Interval(self.value, self.value / reach, self.value * reach).within(least, most)
