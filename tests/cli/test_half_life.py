"""`fit --half-life` on a file whose rows change."""

import numpy as np
import pandas as pd
from oracles import sin2


def test_the_fit_its_flags_and_its_model_are_those_of_recent_rows(cli):
    rows = np.random.default_rng(0).standard_normal((3000, 8))
    rows[:2000, :2] *= [12, 8]
    rows[2000:, 2:4] *= [6, 4]
    pd.DataFrame(rows, columns=list("abcdefgh")).to_csv("rows.csv", index=False)
    command = ["fit", "rows.csv", "-k", 2, "--half-life", 150, "--outliers", "-o", "fitted.csv"]
    said = cli(*command, "--loadings", "loadings.csv", "--model", "model.h5ad").stdout
    assert "with a half-life of 150 rows" in said
    assert "If the rows were independent: " in said
    assert sin2(pd.read_csv("loadings.csv", index_col=0).to_numpy().T, np.eye(2, 8, 2)) < 0.02
    fitted = pd.read_csv("fitted.csv", index_col=0)
    assert fitted.outlier[2000:].mean() < 0.05
    assert fitted.outlier[:2000].mean() > 0.8
    cli("transform", "model.h5ad", "rows.csv", "--outliers", "-o", "again.csv")
    pd.testing.assert_frame_equal(pd.read_csv("again.csv", index_col=0), fitted)
