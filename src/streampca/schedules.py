"""Learning rates for `Oja`. Each maps step numbers t = 1, 2, ... to rates."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["Constant", "InverseTime", "Polynomial", "TwoPhase"]


class Schedule(ABC):
    """A schedule that takes a whole array of steps at once."""

    @abstractmethod
    def __call__(self, t: ArrayLike) -> NDArray[np.float64]: ...


@dataclass(frozen=True)
class Constant(Schedule):
    """The same rate at every step."""

    rate: float

    def __call__(self, t: ArrayLike) -> NDArray[np.float64]:
        return np.full(np.shape(t), float(self.rate))


@dataclass(frozen=True)
class Polynomial(Schedule):
    """scale * t^-alpha, which needs no knowledge of the eigengap."""

    alpha: float = 2 / 3
    scale: float = 1.0

    def __call__(self, t: ArrayLike) -> NDArray[np.float64]:
        return self.scale * np.asarray(t, dtype=float) ** -self.alpha


@dataclass(frozen=True)
class InverseTime(Schedule):
    """scale / (t + offset), which attains the rate 1/n only if scale > 1 / (2 gap)."""

    scale: float
    offset: float = 0.0

    def __call__(self, t: ArrayLike) -> NDArray[np.float64]:
        return self.scale / (np.asarray(t, dtype=float) + self.offset)


@dataclass(frozen=True)
class TwoPhase(Schedule):
    """`warm_rate` for m = `warm_steps` steps, then 6 / (gap (beta + t - m))."""

    gap: float
    warm_steps: int
    warm_rate: float
    beta: float

    @classmethod
    def from_corollary(
        cls,
        *,
        gap: float,
        p: int,
        k: int,
        bound: float,
        top_sum: float,
        delta: float = 0.1,
        large_constant: float = 1.0,
        small_constant: float = 1.0,
    ) -> "TwoPhase":
        """Corollary 1's schedule, with L = `bound` and mu_1 = `top_sum`.

        The paper leaves its universal constants C_0 and c_0 open; both default to 1.
        """
        if min(gap, bound, top_sum) <= 0 or not 0 < delta < 0.25 or not 1 <= k < p:
            raise ValueError(
                "Corollary 1 needs positive gap, bound and top_sum, 0 < delta < 1/4 and 1 <= k < p."
            )
        hardness = bound * top_sum / (delta * gap**2)
        steps = math.ceil(large_constant * hardness * (k * math.log(math.e * p / k)) ** 2)
        rate = math.sqrt(small_constant * delta / (bound * top_sum * steps))
        return cls(gap, steps, rate, large_constant * max(1.0, bound / gap, hardness))

    def __call__(self, t: ArrayLike) -> NDArray[np.float64]:
        since = np.asarray(t, dtype=float) - self.warm_steps
        return np.where(since > 0, 6 / (self.gap * (self.beta + np.abs(since))), self.warm_rate)
