"""A claim, and how its verdict is reached."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations

import pandas as pd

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
    """`timed` marks a verdict that depends on the machine. `tuned` is only shown."""

    key: str
    statement: str
    paper: str
    rule: str
    judge: Callable[[Evidence], Outcome]
    timed: bool = False
    tuned: Callable[[Evidence], Outcome] | None = None

    def row(self, section: str, evidence: Evidence) -> dict[str, object]:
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
        }


@dataclass
class Finding:
    """One of the paper's conclusions, and the claims that make it up."""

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

    rule = f"within {factor - 1:.1%}" if factor < 1.2 else f"within a factor of {factor:g}"
    return Claim(key, statement, f"{paper:g} {unit}".strip(), rule, judge, timed)


def alike(means: list[Mean], factor: float) -> Verdict:
    """Whether none is more than `factor` times another."""
    return all_of(one.over(other).within(most=factor) for one, other in permutations(means, 2))


def listing(values: Iterable[float], form: str = ".3g") -> str:
    return ", ".join(format(value, form) for value in values)
