"""Each rule, on made-up tables that bear the paper out and on some that do not."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from streampca.experiments.claims import errors, genomics, planning, resources, theory
from streampca.experiments.claims.claim import Evidence
from streampca.experiments.claims.intervals import Interval, Mean
from streampca.experiments.claims.ledger import write_claims
from streampca.experiments.study import paper

CLAIMS = {
    claim.key: claim
    for section in (errors, resources, genomics, theory)
    for finding in section.findings()
    for claim in finding.claims
}
TRACED = [name + version for name in paper.PLAIN for version in ("", "_plain")]
AS_IN_PAPER = {"spectra": paper.SETTINGS, "simulated": paper.SETTINGS, "traced": TRACED}
LAWS = ("Gaussian", "t, 1 df", "F(p, 1)", "log-Cauchy")


def agreeing():
    def table(columns, rows):
        return pd.DataFrame(rows, columns=columns.split())

    factors = dict(zip(paper.METHODS, (8, 6, 1.2, 1), strict=True))
    summary = table(
        "setting method n replicates prediction error error_se",
        [
            (setting, method, n, count, 1 / n, factor / n, 0.01 * factor / n)
            for setting, (method, factor), (n, count) in product(
                paper.SETTINGS, factors.items(), paper.SIZES
            )
        ],
    )
    further = summary.query("setting == 'p400' and n > 800 and method.str.startswith('eca')")
    peaks = {
        "eca_disjoint": (0.03, 0.1, 0.2, 0.17, 0.34),
        "kendall": (1.2, 20, 20, 72, 282),
        "spatial_sign": (1.4, 20, 20, 75, 295),
    }
    seconds = {"eca_disjoint": (0.12, 8.3), "kendall": (40.1, 7560), "spatial_sign": (7.9, 9)}
    shapes = ((100, 1), (1000, 1), (1000, 3), (2000, 1), (4000, 1))
    traces = []
    for name, (short, long) in seconds.items():
        traces.append(("long", f"{name}_plain", 30, 1, 400_000, 1, long))
        for shape, peak in zip(shapes, peaks[name], strict=True):
            traces.append(("stream", f"{name}_plain", *shape, 400, peak, short))
            traces.append(("stream", name, *shape, 400, peak / 10, short / 10))
    cells = table("method seconds similarity", [(m, *row) for m, row in paper.TABLE_1.items()])
    cells = cells.assign(paper_data=True, k=5, test_cells=paper.TEST_CELLS, similarity_se=3e-4)
    cells = cells.assign(share_of_spatial_sign=cells.similarity / 0.07879, above_interpreter_mb=300)
    schedules = {"tuned": 1, "tenth": 99, "tenfold": 5, "corollary": 4, "last": 9, "average": 3}
    tails = product({"eca_disjoint": 9, "eca_overlapping": 6, "pca": 900}.items(), LAWS)
    with_errors = {
        "adaptivity": table(
            "schedule ratio gap", [(*one, gap) for one, gap in product(schedules.items(), (2, 1))]
        ),
        "warm_start": table(
            "warm_runs warm_scale alpha ratio",
            [(89, 167, 2 / 3, 90), (1, 167, 2 / 3, 12), (1, 15, 2 / 3, 9)],
        ),
        "rates": table(
            "schedule n ratio",
            [("last", 10**3, 2), ("last", 10**6, 20), ("average", 10**3, 3), ("average", 10**6, 3)],
        ),
        "heavy_tails": table("method ratio law", [(*one, law) for one, law in tails]),
    }
    return {name: rows.assign(ratio_se=0.05) for name, rows in with_errors.items()} | {
        "constants": table(
            "setting gap V_k gap_monte_carlo V_k_monte_carlo",
            [(name, *values, *values) for name, values in paper.CONSTANTS.items()],
        ),
        "summary": summary,
        "further": further.assign(replicates=300),
        "failures": further.assign(replicates=300, failures=3),
        "resources": table("study method p k n peak_mb seconds", traces).assign(extrapolated=True),
        "genomics": cells.assign(extrapolated_seconds=2e6),
        "bag_of_medians": table(
            "steps_a_run warm_runs trials failure_rate", [(400, 1, 400, 0.3), (400, 17, 400, 0.005)]
        ),
        "exterior": table(
            "distance gap lifted_gap lower_over_loss upper_over_loss", [(1e-15, 1, 1, 0.9, 1.1)]
        ),
    }


AGREEING = agreeing()
CURVES = "summary further"


def verdicts(pattern, names="", rows="", **changes):
    """Of the claims that match, once these rows of these tables have been changed."""
    tables = dict(AGREEING)
    for name in names.split():
        table = tables[name] = tables[name].copy()
        chosen = table.eval(rows) if rows else pd.Series(True, table.index)
        for column, formula in changes.items():
            table[column] = np.where(chosen, table.eval(formula), table[column])
    evidence = Evidence(tables, AS_IN_PAPER)
    return {CLAIMS[key].judge(evidence)[1] for key in matching(pattern)}


def matching(pattern):
    keys = pd.Index(CLAIMS)
    return set(keys[keys.str.fullmatch(pattern)])


ECA, BATCH = "method.str.startswith('eca')", "~method.str.startswith('eca')"
CHEAPER = {"peak_mb": "peak_mb / 5", "seconds": "seconds / 5"}
CONTRARY = [
    ("S.-gap", "constants", "", {"gap": "gap * 1.01"}),
    ("S.-V_k", "constants", "", {"V_k": "V_k * 0.99"}),
    ("S.-gap", "constants", "", {"gap_monte_carlo": "gap * 1.01"}),
    ("S.-V_k", "constants", "", {"V_k_monte_carlo": "V_k * 1.01"}),
    (".*slope", CURVES, "method == 'eca_disjoint'", {"error": "error * n ** (1 / 3)"}),
    (".*-overlapping", CURVES, "method == 'eca_overlapping'", {"error": "error * 1.5"}),
    (".*-factor", CURVES, ECA, {"error": "error * 3"}),
    ("dimension-free", CURVES, "setting == 'p400'", {"error": "error * 3"}),
    ("p400-failures", "failures", "n == 1600", {"failures": "failures * 20"}),
    ("memory-.*", "resources", "", {"peak_mb": "peak_mb * 2"}),
    ("growth-.*", "resources", "", {"peak_mb": "peak_mb * p"}),
    ("(ratio|doubling)-.*", "resources", ECA, {"peak_mb": "peak_mb * p"}),
    ("(memory|time|long)-(kendall|spatial_sign).*", "resources", BATCH, CHEAPER),
    ("(time|long)-.*", "resources", "", {"seconds": "1000 / seconds ** 0.1"}),
    ("table1-similarity-.*", "genomics", "", {"similarity": "similarity * 0.982"}),
    ("table1-close", "genomics", "", {"share_of_spatial_sign": "share_of_spatial_sign - 0.005"}),
    ("table1-(time-.*|order|ratio)", "genomics", "", {"seconds": "1e7 / seconds"}),
    ("table1-memory", "genomics", "", {"above_interpreter_mb": "above_interpreter_mb * 2"}),
    ("table1-kendall", "genomics", "", {"extrapolated_seconds": "extrapolated_seconds / 9"}),
    ("adaptive-(average|corollary)", "adaptivity", "gap == 1", {"ratio": "ratio * 4"}),
    ("adaptive-ten.*", "adaptivity", "gap == 1", {"ratio": "ratio ** 0"}),
    ("adaptive-last", "rates", "schedule == 'last'", {"ratio": "ratio * 0 + 99"}),
    ("adaptive-last", "rates", "schedule == 'average'", {"ratio": "ratio * n ** (1 / 3)"}),
    ("warm-scale", "warm_start", "warm_scale == 167", {"ratio": "ratio / 2"}),
    ("warm-lower", "warm_start", "", {"ratio": "ratio * 2"}),
    ("warm-bag", "bag_of_medians", "warm_runs == 17", {"failure_rate": "failure_rate * 40"}),
    ("tails-eca", "heavy_tails", "law == 'log-Cauchy'", {"ratio": "ratio * 2"}),
    ("tails-pca", "heavy_tails", BATCH, {"ratio": "ratio / 20"}),
    ("exterior-iterates", "exterior", "", {"distance": "distance + 1e-6"}),
    ("exterior-gap", "exterior", "", {"gap": "gap + 1e-6"}),
    ("exterior-bound", "exterior", "", {"upper_over_loss": "lower_over_loss"}),
]


def test_every_rule_can_hold_and_is_tried_on_contrary_data():
    assert verdicts(".*") == {"reproduced"}
    assert set().union(*(matching(pattern) for pattern, *_ in CONTRARY)) == set(CLAIMS)


@pytest.mark.parametrize(("pattern", "names", "rows", "changes"), CONTRARY)
def test_a_rule_fails_on_contrary_data(pattern, names, rows, changes):
    assert verdicts(pattern, names, rows, **changes) == {"differs"}


@pytest.mark.parametrize(
    ("pattern", "names", "changes"),
    [
        ("S1-slope", CURVES, {"error": "n * 0 + 0.1", "error_se": "n * 0 + 0.05"}),  # flat
        ("S1-(slope|overlapping|factor)|dimension-free", CURVES, {"error_se": "error / 2"}),
        ("tails-eca", "heavy_tails", {"ratio_se": "ratio / 2"}),
        ("table1-similarity-.*", "genomics", {"similarity": "similarity * 1.01"}),
    ],
)
def test_noise_is_inconclusive(pattern, names, changes):
    assert verdicts(pattern, names, **changes) == {"inconclusive"}


def test_algorithm_a_may_cost_less_than_the_papers():
    pattern = "(memory|growth|ratio|doubling|time|long)-.*"
    assert verdicts(pattern, "resources", ECA, **CHEAPER) == {"reproduced"}


def test_precision_is_not_punished():
    assert verdicts("S1-slope", CURVES, error="error * n ** 0.07") == {"reproduced"}


def test_further_replicates_outweigh_one_failed_start():
    outlier = "setting == 'p400' and method == 'eca_disjoint' and n == 6400"
    changes = {"error": "error * 2.5", "error_se": "error * 0.6"}
    assert verdicts("p400-factor|dimension-free", "summary", outlier, **changes) == {"reproduced"}


def test_pooled_means_are_the_mean_of_all_values():
    values = pd.Series(np.random.default_rng(0).exponential(size=31))
    parts = [values[:20], values[20:30], values[30:]]
    pooled = Mean.pooled([Mean(part.mean(), part.sem()) for part in parts], [20, 10, 1])
    assert pooled == pytest.approx((values.mean(), values.sem()))


@pytest.mark.parametrize("count", [0, 7, 300])
def test_a_shares_interval_is_wilsons(count):
    wilson = stats.binomtest(count, 300).proportion_ci(2 * stats.norm.cdf(2) - 1, "wilson")
    np.testing.assert_allclose(Interval.of_share(count, 300)[1:], wilson, atol=1e-12)


def test_the_factor_is_given_with_what_a_lower_scale_reaches():
    summary = AGREEING["summary"]
    lower = summary.query("method == 'eca_overlapping'").assign(method=paper.LOWER_SCALE)
    lower["error"] *= np.where(lower.setting == "p400", 9, 0.5)
    names = AS_IN_PAPER | {"lower_scale": paper.SETTINGS}
    evidence = Evidence({"summary": pd.concat([summary, lower])}, names)
    (text,) = (one.summary(evidence) for one in errors.findings() if "factor" in one.statement)
    assert "prints no factor. Ours is 6.0 to 8.0" in text
    assert "3.0 to 3.0 V_k/n at n = 6400 in 8 settings, and do worse in 1" in text


def test_the_page_opens_with_the_findings_and_marks_what_differs(tmp_path):
    tables = AGREEING | {"failures": AGREEING["failures"].assign(failures=99)}
    for name in tables.keys() - {"genomics"}:
        tables[name].to_csv(tmp_path / f"{name}.csv")
    inputs, outputs = list(tmp_path.iterdir()), [tmp_path / name for name in ("csv", "md", "html")]
    write_claims(inputs, *outputs, AS_IN_PAPER)
    exhibits, findings = (
        [line.strip("| ").split(" | ") for line in part.splitlines() if line.startswith("|")][2:]
        for part in outputs[1].read_text().split("## ")[1:3]
    )
    assert {place: (verdict, counts) for place, _, _, verdict, counts in exhibits} == {
        "Section 6.1": ("reproduced", "reproduced: 8"),
        "Figure 1": ("reproduced", "reproduced: 12"),
        "Figure 2": ("✗ differs in part", "reproduced: 16, differs: 1"),
        "Figure 3": ("reproduced", "reproduced: 15"),
        "Table 1": ("not run", "not run: 11"),
    }
    assert [cells[1] for cells in findings] == [
        *["reproduced"] * 4,
        "✗ differs in part",
        *["reproduced"] * 3,
        "not run",
        *["reproduced"] * 4,
    ]
    assert "40.1 s, the last by extrapolation" in findings[6][3]
    row = pd.read_csv(outputs[0], index_col="id").loc["memory-kendall-4000-1"]
    assert list(row[["ours", "tuned", "verdict"]]) == ["282 MB", "28.2 MB", "reproduced"]

    write_claims(inputs, *outputs, {})
    changed = pd.read_csv(outputs[0]).query("section.str.contains('6')")
    assert set(changed.verdict) == {"not run"}


def test_the_planned_replicates_put_four_standard_errors_before_the_bound():
    cheap, dear = ("S", "cheap", 1), ("S", "dear", 1)
    known = {cheap: planning.Errors(12, 0.9, 1), dear: planning.Errors(1, 0.6, 25)}
    rule = planning.Rule({cheap: 1, dear: -1}, most=np.log(15))
    needed = planning.replicates_needed([rule], known)

    # The cheapest pair of counts that does it, by trying all.
    first, second = np.mgrid[1:4000, 1:400]
    enough = 4 * np.sqrt(0.9**2 / first + 0.6**2 / second) <= np.log(15 / 12)
    assert enough[needed[cheap] - 1, needed[dear] - 1]
    cost = first + 25 * second
    assert needed[cheap] + 25 * needed[dear] <= cost[enough].min() + 26
