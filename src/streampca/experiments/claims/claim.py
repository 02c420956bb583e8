"""A claim, and how its verdict is reached."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from streampca.experiments.claims.intervals import Mean
from streampca.experiments.study.verdicts import Verdict, all_of, holds

#: Our value in words, and what the rule makes of it.
Outcome = tuple[str, Verdict]


class NotRun(Exception):
    """The run has nothing that bears on a claim."""


class Evidence:
    """The run's tables, and the names of what is still as the paper has it."""

    def __init__(self, tables: dict[str, pd.DataFrame], as_in_paper: dict[str, list[str]]) -> None:
        self._tables, self._as_in_paper = tables, as_in_paper

    def rows(self, table: str, **equal: object) -> pd.DataFrame:
        if table not in self._tables:
            raise NotRun
        rows = self._tables[table]
        for column, value in equal.items():
            rows = rows[rows[column] == value]
        if rows.empty:
            raise NotRun
        return rows

    def row(self, table: str, **equal: object) -> pd.Series:
        return self.rows(table, **equal).iloc[0]

    def require(self, kind: str, name: str) -> None:
        if name not in self._as_in_paper.get(kind, []):
            raise NotRun


@dataclass
class Claim:
    """`timed` marks a verdict that depends on the machine. `tuned` is only shown.

    `place` is where the paper makes the claim, if that is narrower than its finding's place.
    """

    key: str
    statement: str
    paper: str
    rule: str
    judge: Callable[[Evidence], Outcome]
    timed: bool = False
    tuned: Callable[[Evidence], Outcome] | None = None
    place: str | None = None

    def row(self, section: str, finding: "Finding", evidence: Evidence) -> dict[str, object]:
        ours, verdict, tuned = "", Verdict.NOT_RUN, ""
        with suppress(NotRun):
            ours, verdict = self.judge(evidence)
            tuned = self.tuned(evidence)[0] if self.tuned else ""
        return {
            "id": self.key,
            "section": section,
            "claim": self.statement,
            "paper": self.paper,
            "ours": ours,
            "rule": self.rule,
            "verdict": verdict.value,
            "timed": self.timed,
            "tuned": tuned,
            "finding": finding.statement,
            "place": self.place or finding.place,
        }


@dataclass
class Finding:
    """One of the paper's conclusions, where it stands, and the claims that make it up."""

    place: str
    statement: str
    claims: list[Claim]
    in_numbers: Callable[[Evidence], str]

    def summary(self, evidence: Evidence) -> str:
        with suppress(NotRun):
            return self.in_numbers(evidence)
        return ""


def close_to(
    key: str,
    statement: str,
    paper: float,
    unit: str,
    factor: float,
    value: Callable[[Evidence], float],
    timed: bool = False,
) -> Claim:
    """A claim that a number is within a factor of the paper's."""

    def judge(evidence: Evidence) -> Outcome:
        ours = value(evidence)
        return f"{ours:.4g} {unit}".strip(), holds(1 / factor <= ours / paper <= factor)

    rule = f"within a factor of {factor:g}"
    return Claim(key, statement, f"{paper:g} {unit}".strip(), rule, judge, timed)


def no_more_than(
    key: str,
    statement: str,
    paper: float,
    unit: str,
    factor: float,
    value: Callable[[Evidence], float],
    timed: bool = False,
) -> Claim:
    """A claim that Algorithm A costs little. Less than the paper's cost bears it out too."""

    def judge(evidence: Evidence) -> Outcome:
        ours = value(evidence)
        return f"{ours:.4g} {unit}", holds(ours / paper <= factor)

    rule = f"at most {factor:g} times the paper's"
    return Claim(key, statement, f"{paper:g} {unit}", rule, judge, timed)


def slope_weights(sizes: Iterable[float]) -> NDArray[np.float64]:
    """Times the logs of the values at these sizes, they give the least-squares slope."""
    x = np.log(list(sizes))
    return (x - x.mean()) / ((x - x.mean()) ** 2).sum()


def slope(sizes: Iterable[float], ratios: list[Mean]) -> tuple[float, float]:
    """Of the error against n on log axes, with its standard error. `ratios` are over V/n."""
    weights = slope_weights(sizes)
    value = weights @ np.log([ratio.value for ratio in ratios]) - 1
    return float(value), math.hypot(*weights * [ratio.relative_error for ratio in ratios])


def slopes_in_words(fits: Iterable[tuple[float, float]]) -> str:
    return ", ".join(f"{value:.2f} ± {error:.2f}".replace("-", "−") for value, error in fits)


def alike(means: list[Mean], factor: float) -> Verdict:
    """Whether none is more than `factor` times another."""
    return all_of(one.over(other).within(most=factor) for one, other in permutations(means, 2))


def listing(values: Iterable[float], form: str = ".3g") -> str:
    return ", ".join(format(value, form) for value in values)
