"""claims.csv and its pages, which open with a line for each of the paper's findings."""

from collections import Counter
from pathlib import Path

import pandas as pd

from streampca.experiments.claims import errors, genomics, resources, theory
from streampca.experiments.claims.claim import Evidence
from streampca.experiments.study.tables import read_csv, write_csv, write_markdown, write_page
from streampca.experiments.study.verdicts import Verdict, tally

_TITLE = "The paper's claims"
_MARKED = f"✗ {Verdict.DIFFERS}"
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
            own = [claim.row(section, evidence) for claim in finding.claims]
            rows += [row | {"finding": finding.statement} for row in own]
            counts = Counter(str(row["verdict"]) for row in own)
            lines.append(
                {
                    "finding": finding.statement,
                    "verdict": _overall(counts),
                    "claims": ", ".join(f"{v}: {counts[v]}" for v in Verdict if counts[v]),
                    "ours": finding.summary(evidence),
                    "in the paper": finding.place,
                }
            )
    claims = pd.DataFrame(rows)
    write_csv(claims, table)

    sections = [("The findings", "", pd.DataFrame(lines))]
    for name, part in claims.groupby("section", sort=False):
        beside = ["tuned"] if (part.tuned != "").any() else []
        shown = part[["claim", "paper", "ours", *beside, "rule", "verdict"]]
        shown = shown.replace({"verdict": {Verdict.DIFFERS.value: _MARKED}})
        shown["rule"] = shown.rule.mask(shown.rule == shown.rule.shift(), "as above")
        sections.append((name, f"{tally(Counter(part.verdict))} {_SECTIONS[name][1]}", shown))
    sections.insert(1, ("How a claim is judged", _RULES, pd.DataFrame()))
    introduction = f"{tally(Counter(claims.verdict))} {_TERMS}"
    write_markdown(markdown, _TITLE, introduction, sections)
    write_page(page, _TITLE, introduction, sections)


def _overall(counts: Counter[str]) -> str:
    if counts[Verdict.DIFFERS]:
        return _MARKED + " in part" * (counts[Verdict.DIFFERS] < counts.total())
    if counts[Verdict.REPRODUCED]:
        return Verdict.REPRODUCED + " in part" * (counts[Verdict.REPRODUCED] < counts.total())
    return Verdict.INCONCLUSIVE if counts[Verdict.INCONCLUSIVE] else Verdict.NOT_RUN
