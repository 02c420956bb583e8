"""Chooses c, and how many replicates the verdicts need, from a pilot on other seeds.

Each rule bounds a weighted sum of the logs of some mean errors. The pilot tells how far that sum
lies from its bound, and how much single errors vary. The means then get the cheapest numbers of
replicates that make this distance four standard errors: two for the verdict's interval, and two
for the luck of the reported run.
"""

import argparse
import math
from collections.abc import Iterable, Iterator
from itertools import permutations, product
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from streampca.experiments.claims import errors, theory
from streampca.experiments.claims.claim import slope_weights
from streampca.experiments.claims.intervals import REACH
from streampca.experiments.simulation import pilot
from streampca.experiments.simulation.constants import first_order_spread
from streampca.experiments.study import paper
from streampca.experiments.study.config import load_config
from streampca.experiments.study.further import PLAN
from streampca.experiments.study.tables import write_csv
from streampca.experiments.theory import adaptivity, rates

_BATCH = ("kendall", "spatial_sign")
_THEORY_REPLICATES = 100

#: What names a mean: a setting or a gap, a method or a schedule, and n.
Key: TypeAlias = tuple[Any, str, int]


class Errors(NamedTuple):
    """Errors over V/n: their mean, their standard deviation over it, and the cost of one."""

    mean: float
    spread: float
    cost: float


class Rule(NamedTuple):
    """The sum of the weights times the logs of the means must lie between two bounds."""

    weights: dict[Key, float]
    least: float = -math.inf
    most: float = math.inf


def replicates_needed(rules: Iterable[Rule], known: dict[Key, Errors]) -> dict[Key, int]:
    """Each rule shares replicates among its means by Neyman's allocation. A mean gets the most."""
    needed: dict[Key, int] = {}
    for weights, least, most in rules:
        mean, spread, cost = np.array([known[key] for key in weights]).T
        signed = np.array(list(weights.values()))
        value, noise = signed @ np.log(mean), abs(signed) * spread
        allowed = min(abs(value - least), abs(value - most)) / (2 * REACH)
        counts = noise / np.sqrt(cost) * (noise @ np.sqrt(cost)) / allowed**2
        for key, count in zip(weights, counts, strict=True):
            needed[key] = max(needed.get(key, 0), math.ceil(count))
    return needed


def further_replicates(runs: pd.DataFrame) -> pd.DataFrame:
    """Those beyond the paper's. The batch methods are taken to follow their first-order law."""
    known = _summarised(runs, "setting", "method")
    for setting, method, (n, _) in product(paper.SETTINGS, _BATCH, paper.SIZES):
        eigenvalues, k = paper.spectrum_of(setting)
        spread = first_order_spread(np.array(eigenvalues), k)
        known[setting, method, n] = Errors(1, spread, _cost(method, n))
    needed = replicates_needed(_simulation_rules(), known)
    rows = [
        (setting, method, n, further)
        for setting, method, (n, own) in product(paper.SETTINGS, paper.METHODS, paper.SIZES)
        if (further := needed.get((setting, method, n), 0) - own) > 0
    ]
    return pd.DataFrame(rows, columns=["setting", "method", "n", "replicates"])


def theory_replicates(seed: str, largest: int) -> dict[str, dict[str, int]]:
    """For each of two studies, the most that any of a schedule's means needs."""
    counts, widest = dict.fromkeys(adaptivity.SCHEDULES, _THEORY_REPLICATES), adaptivity.GAPS[0]
    rows = []
    for gap in adaptivity.GAPS:
        rows += adaptivity.ratios(gap, largest, counts, (seed, "adaptivity", gap))
    sizes, counts = rates.sizes(largest), dict.fromkeys(rates.SCHEDULES, _THEORY_REPLICATES)
    for n in sizes[:-1]:
        rows += adaptivity.ratios(widest, n, counts, (seed, "rates", n))
    known = _summarised(pd.DataFrame(rows), "gap", "schedule")
    # Every mean of a schedule gets as many samples, so none is cheaper than another.
    known = {key: one._replace(cost=1) for key, one in known.items()}
    edge = errors.SLOPE_BAND[1] + 1
    rules = {
        "adaptivity": list(_adaptivity_rules(largest)),
        "rates": [Rule(_slope(widest, name, sizes), most=edge) for name in rates.SCHEDULES],
    }
    return {
        study: pd.Series(replicates_needed(own, known)).groupby(level=1).max().to_dict()
        for study, own in rules.items()
    }


def _simulation_rules() -> Iterator[Rule]:
    sizes = [n for n, _ in paper.SIZES]
    judged = [n for n in sizes if n >= paper.FROM_N]
    for setting in paper.SETTINGS:
        for method in paper.METHODS:  # dividing by V_k/n adds 1 to a slope
            yield Rule(_slope(setting, method, judged), *(edge + 1 for edge in errors.SLOPE_BAND))
        signs = zip(paper.PAIRINGS, (-1, 1), strict=True)
        overlap = {(setting, name, n): sign / len(sizes) for name, sign in signs for n in sizes}
        yield Rule(overlap, most=0)
        for ours, batch, n in product(paper.PAIRINGS, _BATCH, judged):
            yield _ratio((setting, ours, n), (setting, batch, n), errors.LARGEST_FACTOR)
    for method, pair in product(paper.PAIRINGS, permutations(errors.GROWING_P, 2)):
        one, other = ((setting, method, errors.LARGEST_N) for setting in pair)
        yield _ratio(one, other, errors.LARGEST_SPREAD)


def _adaptivity_rules(n: int) -> Iterator[Rule]:
    for name, (one, other) in product(("average", "corollary"), permutations(adaptivity.GAPS, 2)):
        yield _ratio((one, name, n), (other, name, n), theory.STEADY)
    for name, gap in product(("tenth", "tenfold"), adaptivity.GAPS):
        yield _ratio((gap, "tuned", n), (gap, name, n), 1 / theory.SUFFERS)


def _slope(place: object, method: str, sizes: list[int]) -> dict[Key, float]:
    return dict(zip([(place, method, n) for n in sizes], slope_weights(sizes), strict=True))


def _ratio(one: Key, other: Key, most: float) -> Rule:
    return Rule({one: 1, other: -1}, most=math.log(most))


def _summarised(runs: pd.DataFrame, *columns: str) -> dict[Key, Errors]:
    return {
        key: Errors(ratio.mean(), ratio.std() / ratio.mean(), _cost(*key[1:]))
        for key, ratio in runs.groupby([*columns, "n"]).ratio
    }


def _cost(method: str, n: int) -> float:
    """Roughly, in the time to draw a row and give it to Algorithm A."""
    return n * {"kendall": n / 300, "spatial_sign": 2.5}.get(method, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plan", type=Path, nargs="?", default=PLAN, help="where to write it")
    path = parser.parse_args().plan
    chosen = {setting: pilot.chosen_scale(setting) for setting in paper.SETTINGS}
    print("c:", {setting: scale for setting, (scale, _) in chosen.items()})
    write_csv(further_replicates(pd.concat(runs for _, runs in chosen.values())), path)
    largest = load_config()["theory"]["adaptivity_n"]
    print("Replicates of the theory studies:", theory_replicates(pilot.SEED, largest))


if __name__ == "__main__":
    main()
