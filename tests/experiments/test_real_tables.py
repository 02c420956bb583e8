"""The comparison of fits to halves, against SciPy's angles and pandas' arithmetic."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.linalg import subspace_angles
from scipy.stats import ortho_group

from streampca.experiments.simulation.elliptical import Elliptical, seed_of
from streampca.experiments.study.config import load_config
from streampca.experiments.study.tables import read_csv
from streampca.experiments.tables.halves import run_tasks, split_rows
from streampca.experiments.tables.plan import table_tasks
from streampca.experiments.tables.preparation import prepared
from streampca.experiments.tables.report import write_tables

ROWS = np.random.default_rng(0).standard_normal((41, 5)) * [5, 3, 2, 1, 1]
BUNDLED = list(load_config()["tables"]["datasets"])


class Guess:
    """A method that ignores the data."""

    def __init__(self, n_components, random_state):
        self.k, self.seed = n_components, random_state

    def fit(self, rows):
        if self.k > 2:
            raise ValueError("k is\ntoo large.")
        self.components_ = 2 * ortho_group.rvs(rows.shape[1], random_state=self.seed)[: self.k]
        rows[:] = 0


def tasks_for(folder, table, entry=(), **section):
    table = (
        table if isinstance(table, str) else pd.DataFrame(table).add_prefix("c").to_csv(index=False)
    )
    (folder / "mine.csv").write_text(table)
    datasets = dict.fromkeys(BUNDLED) | {"mine": {"path": str(folder / "mine.csv"), **dict(entry)}}
    config = {
        "methods": {"guess": {"estimator": f"{__name__}.Guess"}},
        "tables": {"k": [2], "splits": 3, "methods": ["pca"], "datasets": datasets} | section,
    }
    (folder / "mine.yaml").write_text(yaml.safe_dump(config))
    return table_tasks(load_config([folder / "mine.yaml"]))


def run(folder, *arguments, **section):
    tasks = {str(at): task for at, task in enumerate(tasks_for(folder, *arguments, **section))}
    run_tasks(folder / "rows.json", tasks)
    labels = {task["method"]["method"]: task["method"]["method"].upper() for task in tasks.values()}
    write_tables([folder / "rows.json"], list(tasks), labels, folder / "csv", folder / "md")
    return read_csv(folder / "csv")


@pytest.mark.parametrize(("n", "block"), [(10, 1), (11, 1), (50, 7), (14, 7), (100, 9)])
def test_halves_are_disjoint_equal_and_keep_their_blocks(n, block):
    halves = split_rows(n, block, seed=n)
    assert len(set(halves[0]) | set(halves[1])) == 2 * len(halves[0]) > n - 2 * block
    for half in halves:
        assert set(np.unique(half // block, return_counts=True)[1]) == {block}
        assert half.max() < n
        assert list(half) != sorted(half)


def test_the_measures_are_those_of_their_definitions(tmp_path):
    def axes(rows):
        return np.linalg.eigh(np.cov(rows.T))[1][:, -2:]

    sines, variances, similarities = [], [], []
    for split in range(3):
        one, other = (ROWS[half] for half in split_rows(41, 1, seed_of(0, "halves", "mine", split)))
        sines.append(np.sum(np.sin(subspace_angles(axes(one), axes(other))) ** 2))
        for fitted, held in ((one, other), (other, one)):
            variances.append((held @ axes(fitted)).var(axis=0).sum() / held.var(axis=0).sum())
            signs = [(a - b) / np.linalg.norm(a - b) for a, b in held.reshape(-1, 2, 5)]
            similarities.append(np.square(signs @ axes(fitted)).sum(axis=1).mean())
    # The first method overwrites its input.
    row = run(tmp_path, ROWS, methods=["guess", "pca"]).iloc[1]
    expected = [
        np.mean(sines),
        np.std(sines, ddof=1) / 3**0.5,
        *np.mean([variances, similarities], 1),
    ]
    columns = ["squared_sine", "squared_sine_se", "held_out_variance", "held_out_similarity"]
    assert list(row[columns]) == pytest.approx(expected, rel=1e-5)
    assert row.from_pca < 1e-20
    assert f"| PCA | {expected[0]:#.2g} |" in (tmp_path / "md").read_text()


def test_a_method_that_ignores_the_data_is_at_chance(tmp_path):
    row = run(tmp_path, ROWS, methods=["guess"], splits=200).iloc[0]
    assert row.squared_sine == pytest.approx(row.chance, abs=0.06)
    assert row.from_pca == pytest.approx(row.chance, abs=0.06)


def test_signs_are_steadier_under_heavy_tails(tmp_path):
    rows = Elliptical.spiked([20, 10], 8).sample(600, 0)
    pca, signs = run(tmp_path, rows, methods=["pca", "spatial_sign"]).squared_sine
    assert signs < 0.1 * pca


def test_what_cannot_run_is_left_out_with_a_note(tmp_path):
    table = run(tmp_path, ROWS, methods=["guess", "pca"], k=[5, 3, 1])
    assert list(table.k) == [1, 3, 1, 3]
    assert (
        list(table.squared_sine.isna()) == list(table.note.notna()) == [False, True, False, False]
    )
    assert "GUESS is left out at k = 3: k is too large." in (tmp_path / "md").read_text()


def test_a_file_is_read_transformed_and_scaled(tmp_path):
    prices = pd.DataFrame(np.exp(ROWS / 50).cumprod(axis=0), columns=["a", "b", "c", "007", "e"])
    file = prices.assign(constant=3.5, kind="x").astype({"b": object})
    file.loc[6, "b"] = "Bad"
    read = {"missing": "Bad", "drop_incomplete": True, "exclude": ["007"]}
    entry = {"read": read, "transform": "log_returns", "scale": "standard"}
    (task,) = tasks_for(tmp_path, file.to_csv(sep=";", decimal=".", index=False), entry)
    returns = np.log1p(prices.drop(index=6, columns="007").pct_change()[1:])
    np.testing.assert_allclose(prepared(task["dataset"]), returns / returns.std(), rtol=1e-9)


def test_robust_scales_ignore_a_wild_value(tmp_path):
    rows = ROWS.copy()
    rows[0, 0] = 1e6
    (task,) = tasks_for(tmp_path, rows, {"scale": "robust"})
    np.testing.assert_allclose(prepared(task["dataset"])[1:].std(axis=0), 1, atol=0.2)


def test_an_edited_file_is_a_new_task(tmp_path):
    assert tasks_for(tmp_path, ROWS) != tasks_for(tmp_path, ROWS[1:])


@pytest.mark.parametrize(
    ("table", "entry", "section", "message"),
    [
        (ROWS, {"bundled": "iris"}, {}, "mine: give one of path, bundled"),
        (ROWS, {"path": "absent.csv"}, {}, "absent.csv does not exist"),
        (ROWS, {"read": {"exlude": "c0"}}, {}, "mine.read: .* Did you mean 'exclude'"),
        (ROWS, {"read": {"decimal": ";"}}, {}, "mine.read: .*decimal"),
        (ROWS, {"read": {"impute": True}}, {}, "would make the halves agree"),
        (ROWS, {}, {"methods": ["nobody"]}, "tables.methods: 'nobody' is not among"),
        (ROWS, {"transform": "log"}, {}, "mine: .* row 1 .* in the column 'c1'"),
        (ROWS, {"block": 21}, {}, "41 rows are too few for two blocks of 21"),
        (ROWS, {"k": [5]}, {}, "k can be at most 4"),
        (ROWS[:7], {}, {}, "k can be at most 1"),
        (ROWS * [1, 0, 0, 0, 0] + 0.5, {}, {}, "Fewer than two of its columns vary"),
        (ROWS, {}, {"methods": ["guess"], "k": [3]}, "No method can run on the table mine"),
    ],
)
def test_faults_are_refused_with_their_place(tmp_path, table, entry, section, message):
    with pytest.raises(ValueError, match=message):
        run(tmp_path, table, entry, **section)
