"""The paper's Table 1 for each configured data set."""

from pathlib import Path
from typing import Any

import pandas as pd

from streampca.experiments.study import paper, tables
from streampca.experiments.study.batches import read_batches
from streampca.experiments.study.methods import LABELS
from streampca.experiments.study.tables import shown

_LABELS = LABELS | {"spatial_sign": LABELS["spatial_sign"] + ", power iteration"}
_COLUMNS = [
    *("dataset", "kind", "method", "status", "k", "seconds", "passes", "peak_mb"),
    *("above_interpreter_mb", "similarity", "similarity_se", "share_of_spatial_sign"),
    *("warm_scale", "tol", "tuning_seconds", "preparation_seconds", "preparation_mb"),
    *("pairs", "extrapolated_seconds", "needed_mb", "preprocess", "train_cells", "test_cells"),
    *("genes", "entries", "paper_data", "paper_seconds", "paper_similarity", "total_seconds"),
    "target_sum",
]
_KINDS = {"simulated": "simulated counts", "real": "real cells", "supplied": "a supplied file"}
_INTRODUCTION = (
    "Each method runs on one thread, reading the shuffled training cells from disk. Algorithm "
    "A's total adds the tuning and the shuffling, which only it needs. "
    "Similarity is the held-out pair-sign similarity with its standard error; higher is better."
)


def write_table(
    facts: list[Path],
    fits: list[Path],
    stamps: list[str],
    table: Path,
    markdown: Path,
    latex: Path,
    page: Path,
    kinds: dict[str, str],
) -> None:
    rows = (
        pd.DataFrame(read_batches(fits, stamps)).merge(tables.from_json(facts), on="dataset")
        if fits
        else pd.DataFrame()
    )
    rows = rows.reindex(columns=_COLUMNS).astype(dict.fromkeys(("passes", "pairs"), "Int64"))
    rows["kind"] = rows.dataset.map(kinds)
    batch = rows[rows.method == "spatial_sign"].set_index("dataset").similarity
    rows["share_of_spatial_sign"] = rows.similarity / rows.dataset.map(batch)
    # Only Algorithm A is tuned, and only it needs its rows shuffled.
    rows["total_seconds"] = rows.seconds + (rows.tuning_seconds + rows.preparation_seconds).fillna(
        0
    )
    for row in rows.itertuples():
        as_printed = row.paper_data and (row.k, row.test_cells) == (5, paper.TEST_CELLS)
        if as_printed and row.method in paper.TABLE_1:
            rows.loc[row.Index, ["paper_seconds", "paper_similarity"]] = paper.TABLE_1[row.method]
    tables.write_csv(rows, table)
    sections = [_section(part) for _, part in rows.groupby("dataset", sort=False)]
    tables.write_markdown(markdown, "Genomics table", _INTRODUCTION, sections)
    tables.write_page(page, "Genomics table", _INTRODUCTION, sections)
    tables.write_latex(latex, sections)


def _section(rows: pd.DataFrame) -> tables.Section:
    first = rows.iloc[0]
    total = "" if pd.isna(first.target_sum) else f" to {first.target_sum:,.10g} counts a cell"
    text = (
        f"{first.train_cells:,} training and {first.test_cells:,} test cells, "
        f"{first.genes:,} genes, {first.entries:,} entries; "
        f"preprocessing: {first.preprocess}{total}; "
        f"k = {first.k}. Splitting and shuffling took {first.preparation_seconds:.1f} s "
        f"and {first.preparation_mb:.0f} MB."
    )
    for row in rows.itertuples():
        if row.status != "computed":
            text += (
                f" Kendall's tau has {row.pairs:.2g} pairs, and would take "
                f"{row.needed_mb / 1e3:,.1f} GB and, by extrapolation, "
                f"{row.extrapolated_seconds:.2g} s."
            )
        elif row.method == "spatial_sign":
            text += f" Power iteration stops at a relative residual of {row.tol:g}."
    table = pd.DataFrame(
        [_cells(row, rows.paper_seconds.notna().any()) for row in rows.itertuples()]
    )
    kind = "the paper's data" if first.paper_data else _KINDS[first.kind]
    return f"{first.dataset} ({kind})", text, table


def _cells(row: Any, with_paper: bool) -> dict[str, str]:
    computed = row.status == "computed"
    tuning = "" if pd.isna(row.warm_scale) else f"{row.tuning_seconds:.1f} (c = {row.warm_scale:g})"
    cells = {
        "method": _LABELS[row.method],
        "time (s)": f"{row.seconds:,.2f}" if computed else row.status,
        "passes": shown(row.passes, "d"),
        "peak (MB)": shown(row.peak_mb, ",.0f"),
        "similarity": f"{row.similarity:.5f} ± {row.similarity_se:.5f}" if computed else "",
        "of spatial sign": shown(row.share_of_spatial_sign, ".2%"),
        "tuning (s)": tuning,
        "total (s)": shown(row.total_seconds, ",.2f"),
    }
    printed = {"paper: time (s)": shown(row.paper_seconds, ",.1f")}
    printed["paper: similarity"] = shown(row.paper_similarity, ".5f")
    return cells | printed if with_paper else cells
