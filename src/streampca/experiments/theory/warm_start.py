"""Algorithm A's error over a grid of R, c and alpha."""

from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from streampca.estimators import ECA
from streampca.experiments.simulation.constants import by_quadrature
from streampca.experiments.simulation.elliptical import Elliptical, seed_of
from streampca.experiments.simulation.errors import error_of
from streampca.experiments.study.tables import write_csv

N = 6400
GRID = {
    "alpha": (0.55, 2 / 3, 0.85),
    "warm_runs": (1, 3, 9, 27, 89),
    "warm_scale": (1, 5, 15, 50, 167),
}


def write_table(table: Path, options: dict[str, Any]) -> None:
    model, rows = Elliptical.spiked([40, 10, 4], 100), []
    prediction = by_quadrature(model.eigenvalues, 1)[1] / N
    for replicate in range(options["replicates"]):
        seed = seed_of(options["seed"], "warm start", replicate)
        sample = model.sample(N, seed)
        for values in product(*GRID.values()):
            point: dict[str, Any] = dict(zip(GRID, values, strict=True))
            error = error_of(ECA(1, random_state=seed, **point).fit(sample), model.truth(1))
            rows.append(point | {"ratio": error / prediction})
    groups = pd.DataFrame(rows).groupby(list(GRID)).ratio
    write_csv(groups.agg(ratio="mean", ratio_se="sem").reset_index(), table)
