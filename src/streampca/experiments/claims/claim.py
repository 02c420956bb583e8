"""A claim, and how its verdict is reached."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

#: Our value in words, and whether the rule holds.
Finding = tuple[str, bool]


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
        if name not in self._as_in_paper[kind]:
            raise NotRun


@dataclass
class Claim:
    """`timed` marks a verdict that depends on the machine."""

    key: str
    statement: str
    paper: str
    rule: str
    judge: Callable[[Evidence], Finding]
    timed: bool = False

    def row(self, section: str, evidence: Evidence) -> dict[str, object]:
        try:
            ours, holds = self.judge(evidence)
            verdict = "reproduced" if holds else "differs"
        except NotRun:
            ours, verdict = "", "not run"
        return {
            "id": self.key,
            "section": section,
            "claim": self.statement,
            "paper": self.paper,
            "ours": ours,
            "rule": self.rule,
            "verdict": verdict,
            "timed": self.timed,
        }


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

    def judge(evidence: Evidence) -> Finding:
        ours = value(evidence)
        return f"{ours:.4g} {unit}".strip(), 1 / factor <= ours / paper <= factor

    rule = f"within {factor - 1:.1%}" if factor < 1.2 else f"within a factor of {factor:g}"
    return Claim(key, statement, f"{paper:g} {unit}".strip(), rule, judge, timed)


def listing(values: Iterable[float], form: str = ".3g") -> str:
    return ", ".join(format(value, form) for value in values)
