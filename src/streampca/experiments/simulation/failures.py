"""How often Algorithm A's warm start fails, on replicates beyond those of the figures."""

from pathlib import Path
from typing import Any

import pandas as pd

from streampca.experiments.simulation.constants import by_quadrature
from streampca.experiments.simulation.elliptical import Elliptical, replicates_of, start_seed
from streampca.experiments.simulation.errors import error_of
from streampca.experiments.study.methods import build
from streampca.experiments.study.tables import write_csv

#: Past this squared sine a start is nearer to the wrong subspace than to the right one.
_FAILED = 0.5


def write_table(table: Path, job: dict[str, Any]) -> None:
    draws, rows = job["draws"], []
    model, k = Elliptical.of(draws), draws["k"]
    for n, _, seed in replicates_of(draws, further=job["replicates"]):
        sample = model.sample(n, seed)
        for method in job["methods"]:
            estimator = build(method, k, start_seed(seed), n)
            # With either pairing, averaging has just begun after these rows.
            warm, rest = sample[: n // 2 + 2], sample[n // 2 + 2 :]
            failed = error_of(estimator.partial_fit(warm), model.truth(k)) > _FAILED
            error = error_of(estimator.partial_fit(rest), model.truth(k))
            rows.append({"method": method["method"], "n": n, "failed": failed, "error": error})
    groups = pd.DataFrame(rows).assign(setting=draws["setting"]).groupby(["setting", "method", "n"])
    means = groups.agg(
        replicates=("error", "size"),
        failures=("failed", "sum"),
        failure_rate=("failed", "mean"),
        error=("error", "mean"),
        error_se=("error", "sem"),
        median_error=("error", "median"),
    ).reset_index()
    means["prediction"] = by_quadrature(model.eigenvalues, k)[1] / means.n
    write_csv(means, table)
