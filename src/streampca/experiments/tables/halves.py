"""Fits to two disjoint halves of a table, compared with each other and with the other half."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from streampca._kernels.panels import Floats, Ints
from streampca.experiments.genomics.similarity import mean_share
from streampca.experiments.simulation.elliptical import seed_of
from streampca.experiments.study.batches import Row, Task, write_batch
from streampca.experiments.study.methods import build
from streampca.experiments.tables.preparation import preparation_of, prepared
from streampca.geometry import polar, squared_sine


class Half(NamedTuple):
    """Its rows in a random order, the seed of its fits, and ordinary PCA's leading axes."""

    rows: Floats
    seed: int
    axes: Floats


def run_tasks(rows: Path, tasks: dict[str, Task]) -> None:
    """Each table is read once, for all its methods."""
    found: dict[str, list[Row]] = {}
    for dataset, stamps in groupby(tasks, lambda stamp: tasks[stamp]["dataset"]):
        try:
            found |= compare(prepared(dataset), {stamp: tasks[stamp] for stamp in stamps})
        except ValueError as error:
            raise ValueError(f"tables.datasets.{dataset['name']}: {error}") from error
    write_batch(rows, found)


def compare(values: Floats, tasks: dict[str, Task]) -> dict[str, list[Row]]:
    """For each of one table's tasks, a row for each k and split. All get the same halves."""
    design, (n, p) = next(iter(tasks.values())), values.shape
    dataset, found = design["dataset"], {stamp: list[Row]() for stamp in tasks}
    # Past this, a half's rows or the columns would be spanned whole, and any fits would agree.
    most = min(p - 1, _half_size(n, dataset["block"]) - 2)
    if not (ranks := [k for k in design["k"] if k <= most]):
        raise ValueError(f"With {n} rows and {p} varying columns, k can be at most {max(most, 0)}.")
    table = {"dataset": dataset["name"], "preparation": preparation_of(dataset), "n": n, "p": p}
    for split in range(design["splits"]):
        seed = seed_of(design["seed"], "halves", dataset["name"], split)
        first, second = _halves(values, dataset["block"], seed)
        for stamp, task in tasks.items():
            for k in ranks:
                case = table | {"method": task["method"]["method"], "k": k}
                found[stamp].append(case | _measures(task["method"], k, first, second))
    return found


def split_rows(n: int, block: int, seed: int) -> tuple[Ints, Ints]:
    """Two disjoint sets of rows, in a random order. Runs of `block` rows stay together."""
    rng, count = np.random.default_rng(seed), n // block // 2
    starts = block * rng.permutation(n // block)[: 2 * count].reshape(2, count, 1)
    first, second = (starts + np.arange(block)).reshape(2, -1)
    return rng.permutation(first), rng.permutation(second)


def _half_size(n: int, block: int) -> int:
    if n < 2 * block:
        raise ValueError(f"Its {n} rows are too few for two blocks of {block}.")
    return n // block // 2 * block


def _halves(values: Floats, block: int, seed: int) -> Iterator[Half]:
    """Each has a seed of its own: from one start, a method that hardly moves would seem stable."""
    for side, numbers in enumerate(split_rows(len(values), block, seed)):
        rows = values[numbers]
        axes = linalg.svd(rows - rows.mean(axis=0), full_matrices=False)[2].T
        yield Half(rows, seed_of(seed, side) % 2**32, axes)


def _measures(method: dict[str, Any], k: int, first: Half, second: Half) -> Row:
    try:
        one, other = (_frame(method, k, half) for half in (first, second))
    except ValueError as error:
        return {"note": " ".join(str(error).split())}
    ways = [_judged(one, first, second.rows), _judged(other, second, first.rows)]
    means = {name: (ways[0][name] + ways[1][name]) / 2 for name in ways[0]}
    return {"squared_sine": squared_sine(one, other)} | means


def _frame(method: dict[str, Any], k: int, half: Half) -> Floats:
    estimator = build(method, k, half.seed)
    estimator.fit(half.rows.copy())  # another's estimator may overwrite its input
    components = np.asarray(estimator.components_, dtype=float)
    if components.shape != (k, half.rows.shape[1]) or not np.isfinite(components).all():
        raise ValueError(f"components_ must be finite and of shape {(k, half.rows.shape[1])}.")
    return polar(components.T)


def _judged(frame: Floats, own: Half, held_out: Floats) -> dict[str, float]:
    """What agreement does not show: whether the subspace holds the data, and is PCA's."""
    centred, pairs = held_out - held_out.mean(axis=0), held_out[1::2] - held_out[:-1:2]
    variance = np.square(centred).sum()
    return {
        "held_out_variance": np.square(centred @ frame).sum() / variance if variance else 0.0,
        "held_out_similarity": mean_share(
            np.square(pairs @ frame).sum(axis=1), np.square(pairs).sum(axis=1)
        )[0],
        "from_pca": squared_sine(frame, own.axes[:, : frame.shape[1]]),
    }
