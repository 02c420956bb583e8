"""The simulation's fits and tables: further replicates, and methods that are left out."""

import numpy as np
import pandas as pd
import pytest

from streampca.experiments.simulation import constants, pilot
from streampca.experiments.simulation.errors import run_methods, simulate
from streampca.experiments.simulation.table import write_tables
from streampca.experiments.study.tables import read_csv

DRAWS = {"setting": "S", "seed": 0, "k": 1, "eigenvalues": [4.0] + [1.0] * 19}
DRAWS |= {"rotate": False, "radius": "f", "df": None}


def method(name, estimator="streampca.ECA", **args):
    return {"method": name, "estimator": estimator, "module": estimator, "args": args}


class Choosy:
    """It refuses some samples of fewer than 100 rows."""

    def __init__(self, n_components):
        self.components_ = np.eye(n_components, 20)

    def fit(self, X):
        if len(X) < 100 and X[0, 0] > 5:
            raise ValueError("too\nfew")


def tables(folder, sizes, methods, **options):
    tasks = {str(at): task for at, task in enumerate(methods)}
    run_methods(folder / "errors", DRAWS | {"sizes": sizes}, tasks)
    constants.write_constants(folder / "spectra", {"S": DRAWS | {"draws": None}})
    names = {task["method"]: task["method"] for task in methods}
    caption = {"spectrum": "", "figure": "", "warm_starts": names}
    inputs = [folder / "errors"], list(tasks), [folder / "spectra"], ["S"]
    outputs = [folder / name for name in ("simulation", "constants", "summary")]
    write_tables(*inputs, *outputs, {"S": caption}, names, **options)
    return read_csv(folder / "summary")


def test_further_replicates_continue_the_settings_own(tmp_path):
    # Steps this short leave a start where chance put it.
    methods = [method("good"), method("stuck", warm_scale=1e-9)]
    tables(tmp_path, [[4000, 6]], methods)
    later = read_csv(tmp_path / "simulation").query("replicate >= 2")

    counted = {"setting": "S", "methods": ["good", "stuck"], "sizes": [4000], "replicates": 3}
    methods += [task | {"further": [[4000, 4]]} for task in methods]
    outputs = {name: tmp_path / name for name in ("further", "failures")}
    summary = tables(tmp_path, [[4000, 2]], methods, counted=counted, **outputs)
    assert list(summary.replicates) == [2, 2]
    further, failures = map(read_csv, outputs.values())
    np.testing.assert_allclose(further.error, later.groupby("method").error.mean(), rtol=1e-6)
    assert (list(failures.replicates), list(failures.failures)) == ([3, 3], [0, 3])


def test_a_method_is_left_out_where_it_refuses_a_sample(tmp_path):
    printed, choosy = method("printed", warm_runs="paper"), method("choosy", f"{__name__}.Choosy")
    summary = tables(tmp_path, [[50, 8], [400, 8]], [method("usual"), printed, choosy])
    sizes = summary.groupby("method").n.agg(list).to_dict()
    assert sizes == {"usual": [50, 400], "printed": [400], "choosy": [400]}
    first, second = summary.note[0].splitlines()
    assert first == "choosy is left out of S at n = 50: too few"
    assert second.startswith("printed is left out of S at n = 50: ECA with 89 warm run(s) needs")
    with pytest.raises(ValueError, match="No method can run in S.*356 rows"):
        tables(tmp_path, [[50, 2]], [printed])


def test_workers_change_no_error():
    job = DRAWS | {"sizes": [[200, 3], [300, 2]]}, {"a": method("a")}
    assert simulate(*job, workers=2) == simulate(*job)


def test_a_batch_errors_spread_is_that_of_chi_squared():
    # With equal noise the 19 terms of V_k are equal.
    assert constants.first_order_spread(np.array(DRAWS["eigenvalues"]), 1) == pytest.approx(
        np.sqrt(2 / 19)
    )


def test_the_scale_rises_until_few_pilot_fits_fail(monkeypatch):
    def made_up(_, scale):
        failures = {15: 9, 20: 2, 25: 1, 30: 0}[scale]
        errors = np.r_[np.ones(100), np.arange(100) < failures]  # all fail at n = 800
        return pd.DataFrame({"method": "a", "n": np.repeat([800, 1600], 100), "error": errors})

    monkeypatch.setattr(pilot, "pilot", made_up)
    assert pilot.chosen_scale("S1")[0] == 25
