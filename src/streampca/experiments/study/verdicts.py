"""What can become of a claim."""

from collections.abc import Iterable, Mapping
from enum import StrEnum


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    DIFFERS = "differs"
    INCONCLUSIVE = "inconclusive"
    NOT_RUN = "not run"


def holds(condition: bool) -> Verdict:
    """For a rule with no sampling error."""
    return Verdict.REPRODUCED if condition else Verdict.DIFFERS


def all_of(verdicts: Iterable[Verdict]) -> Verdict:
    """One part that differs settles it. Otherwise one that is undecided leaves it so."""
    found = set(verdicts)
    return next(v for v in (Verdict.DIFFERS, Verdict.INCONCLUSIVE, *found) if v in found)


def tally(counts: Mapping[str, int]) -> str:
    return " ".join(f"{verdict.capitalize()}: {counts.get(verdict, 0)}." for verdict in Verdict)
