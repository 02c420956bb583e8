"""claims.csv and its pages, which open with the paper's figures, tables and findings."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from streampca.experiments.claims import errors, genomics, resources, theory
from streampca.experiments.claims.claim import Evidence
from streampca.experiments.study.tables import read_csv, write_csv, write_markdown, write_page
from streampca.experiments.study.verdicts import Verdict, tally

_TITLE = "The paper's claims"
_MARKED = f"✗ {Verdict.DIFFERS}"
#: The paper's figures and tables: what each shows, and our version of it.
_EXHIBITS = {
    "Section 6.1": ("A table of the gap and V_k of S1 to S4", "constants.csv"),
    "Figure 1": ("The error against n in S1 to S4", "eca-comparison"),
    "Figure 2": ("The same at p = 100 to 400", "eca-highp"),
    "Figure 3": ("Peak memory against p", "eca-memory"),
    "Table 1": ("Time and similarity on 1.3 million cells", "genomics.md"),
}
_FILES = "Tables lie beside this page, and figures in the folder of the same name under figures/."
#: Each section's findings, and what its reader must know.
_SECTIONS = {
    "Constants and errors (sections 6.1 to 6.3)": (
        errors.findings,
        "Algorithm A has our R = 1 and c = 15, but c = 20 in p400. The replicates of further.csv "
        "count here, though not in the figures.",
    ),
    "Memory and time (section 6.4)": (
        resources.findings,
        "The verdicts are on plain versions, written as the paper's formulas read. The package's "
        "tuned versions stand beside them; fed single rows, the tuned Algorithm A's time is "
        "mostly the overhead of its calls. Times are CPU times. At n = 400,000 only the "
        "tuned Algorithm A is run in full, and by default plain HL's time at p = 4000 is "
        "extrapolated from a tenth of its pairs.",
    ),
    "Genomics (section 7)": (genomics.findings, "These need the paper's own file."),
    "Theory (sections 3 to 5 and 8)": (theory.findings, "These need the target theory."),
}
_RULES = (
    "The rules are ours, not the paper's, and each stands beside the first claim that it judges. "
    "After ± comes one standard error. A simulated error is judged with two on each side: it is "
    "reproduced if all of that interval meets the rule, differs if none of it does, and is "
    "otherwise inconclusive, so noise passes nothing. The band for a slope shuts out the −2/3 of "
    "an iterate that is not averaged. Algorithm A may cost less than the paper's, since that only "
    "supports its claims. What holds by construction is not counted, such as the number of pairs "
    "in Kendall's tau. A claim is not run if its setting or method was changed or removed, if it "
    "needs the paper's own data, or if its target was not built."
)
_TERMS = (
    "Algorithm A is the paper's streaming estimator. HL and ZWF are the batch estimators of Han "
    "and Liu and of Zhao, Wang and Feng. The error is the squared sine between the estimated and "
    "the true subspace, and V_k/n, or V/n, is its first-order prediction for n rows."
)


def write_claims(
    tables: list[Path], table: Path, markdown: Path, page: Path, as_in_paper: dict[str, list[str]]
) -> None:
    evidence = Evidence({path.stem: read_csv(path) for path in tables}, as_in_paper)
    rows, lines = [], []
    for section, (findings, _) in _SECTIONS.items():
        for finding in findings():
            own = [claim.row(section, finding, evidence) for claim in finding.claims]
            rows += own
            lines.append(
                {"finding": finding.statement}
                | _summed_up(row["verdict"] for row in own)
                | {"ours": finding.summary(evidence), "in the paper": finding.place}
            )
    claims = pd.DataFrame(rows)
    write_csv(claims, table)

    exhibits = [
        {"in the paper": place, "it shows": content, "our file": file}
        | _summed_up(claims.verdict[claims.place == place])
        for place, (content, file) in _EXHIBITS.items()
    ]
    sections = [
        ("The paper's figures and tables", _FILES, pd.DataFrame(exhibits)),
        ("The findings", "", pd.DataFrame(lines)),
        ("How a claim is judged", _RULES, pd.DataFrame()),
    ]
    for name, part in claims.groupby("section", sort=False):
        beside = ["tuned"] if (part.tuned != "").any() else []
        shown = part[["claim", "paper", "ours", *beside, "rule", "verdict"]]
        shown = shown.replace({"verdict": {Verdict.DIFFERS.value: _MARKED}})
        shown["rule"] = shown.rule.mask(shown.rule == shown.rule.shift(), "as above")
        sections.append((name, f"{tally(Counter(part.verdict))} {_SECTIONS[name][1]}", shown))
    introduction = f"{tally(Counter(claims.verdict))} {_TERMS}"
    write_markdown(markdown, _TITLE, introduction, sections)
    write_page(page, _TITLE, introduction, sections)


def _summed_up(verdicts: Iterable[object]) -> dict[str, str]:
    counts = Counter(map(str, verdicts))
    listed = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in Verdict if counts[verdict])
    return {"verdict": _overall(counts), "claims": listed}


def _overall(counts: Counter[str]) -> str:
    if counts[Verdict.DIFFERS]:
        return _MARKED + " in part" * (counts[Verdict.DIFFERS] < counts.total())
    if counts[Verdict.REPRODUCED]:
        return Verdict.REPRODUCED + " in part" * (counts[Verdict.REPRODUCED] < counts.total())
    return Verdict.INCONCLUSIVE if counts[Verdict.INCONCLUSIVE] else Verdict.NOT_RUN
