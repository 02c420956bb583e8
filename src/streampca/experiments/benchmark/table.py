"""benchmark.csv and its page."""

from pathlib import Path

import pandas as pd

from streampca.experiments.benchmark.cases import TOOLS
from streampca.experiments.study import tables
from streampca.experiments.study.tables import shown

_TIMES = ["seconds", "least_seconds", "most_seconds", "cpu_seconds"]


def write_table(rows: list[Path], table: Path, markdown: Path) -> None:
    runs = tables.from_json(rows)
    runs["extrapolated"] = runs.cells_run < runs.cells
    runs[_TIMES] = runs[_TIMES].mul(runs.cells / runs.cells_run, axis=0)
    runs["label"] = [TOOLS[tool].label for tool in runs.tool]
    runs["genes"] = runs.top_genes.fillna(runs.genes)
    runs["over_h5py"] = runs.seconds / runs.cells.map(
        runs[runs.tool == "h5py"].set_index("cells").seconds
    )
    tables.write_csv(runs, table, digits=7)
    introduction = (
        f"Simulated counts in a gzip 10x file. {runs.hardware.iloc[0]}; each tool has "
        f"{runs.cores.iloc[0]} cores and a process of its own. Wall time is the median, with the "
        "range, from the file to the scores; a case's tools take turns. The speed-up is over the "
        "case's fastest peer, none of which scales the genes. The squared sine is to the exact "
        "answer for the tool's own genes and matrix. Similarity and captured variance are measured "
        "on held-out cells."
    )
    cases = runs.groupby(["cells", "top_genes", "k"], sort=False, dropna=False)
    tables.write_markdown(
        markdown, "Benchmark", introduction, [_section(part) for _, part in cases]
    )


def _section(rows: pd.DataFrame) -> tables.Section:
    first = rows.iloc[0]
    heading = "floors" if pd.isna(first.k) else f"{first.genes:,.0f} genes, k = {first.k:.0f}"
    best = rows.seconds[[TOOLS[tool].module == "peers" for tool in rows.tool]].min()
    table = [
        {
            "tool": row.label
            + ("" if pd.isna(row.version) else f" ({row.version})")
            + (f" (extrapolated from {row.cells_run:,} cells)" if row.extrapolated else ""),
            "runs": row.runs,
            "wall (s)": f"{row.seconds:.1f}"
            + f" ({row.least_seconds:.1f} to {row.most_seconds:.1f})" * (row.runs > 1),
            "speed-up": shown(best / row.seconds, ".2f"),
            "over h5py": f"{row.over_h5py:.2f}",
            "CPU (s)": f"{row.cpu_seconds:.1f}",
            "peak (MB)": f"{row.peak_mb:,.0f}",
            "passes": shown(row.passes, ".0f"),
            "squared sine": shown(row.squared_sine, ".1e"),
            "similarity": shown(row.similarity, ".5f"),
            "captured": shown(row.captured, ".5f"),
        }
        for row in rows.itertuples()
    ]
    return f"{first.cells:,} cells, {heading}", "", pd.DataFrame(table)
