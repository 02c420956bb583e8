"""Error bars and flags on a real time series. Run it as a module; `--help` lists the options.

The truth is unknown, so the early and the late half are fitted apart. The squared sine between the
two fits should be about the sum of their errors.
"""

import argparse

import numpy as np
import pandas as pd

from streampca import PCA, diagnose
from streampca._kernels.panels import Floats
from streampca.experiments.tables.preparation import prepared
from streampca.geometry import squared_sine


def between_halves(rows: Floats, k: int) -> dict[str, float]:
    early_rows, late_rows = np.array_split(rows, 2)
    early, late = PCA(k).fit(early_rows), PCA(k).fit(late_rows)
    return {
        "squared sine": squared_sine(early.components_.T, late.components_.T),
        "by error_": early.error_ + late.error_,
        "by block_error_": early.block_error_ + late.block_error_,
        "anomalies, early": diagnose(early, early_rows).anomaly.mean(),
        "anomalies, late": diagnose(early, late_rows).anomaly.mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", help="a table; its rows with gaps are dropped")
    parser.add_argument("--transform", choices=["log", "differences", "log_returns"])
    parser.add_argument("--scale", choices=["none", "standard", "robust"], default="none")
    parser.add_argument("--missing", action="append", default=[], help="text that marks a gap")
    options = vars(parser.parse_args())
    rows = prepared(options | {"read": {"missing": options["missing"], "drop_incomplete": True}})
    print(f"{len(rows):,} rows and {rows.shape[1]} columns")
    print(pd.DataFrame({f"k = {k}": between_halves(rows, k) for k in (1, 3, 5)}).round(4))


if __name__ == "__main__":
    main()
