"""claims.csv and its pages."""

from pathlib import Path

import pandas as pd

from streampca.experiments.claims import errors, genomics, resources, theory
from streampca.experiments.claims.claim import Evidence
from streampca.experiments.study.tables import read_csv, write_csv, write_markdown, write_page

_SECTIONS = {
    "Constants and errors (sections 6.1 to 6.3)": errors.claims,
    "Memory and time (section 6.4)": resources.claims,
    "Genomics (section 7)": genomics.claims,
    "Theory (sections 3 to 5 and 8)": theory.claims,
}


def write_claims(
    tables: list[Path], table: Path, markdown: Path, page: Path, as_in_paper: dict[str, list[str]]
) -> None:
    evidence = Evidence({path.stem: read_csv(path) for path in tables}, as_in_paper)
    rows = pd.DataFrame(
        claim.row(section, evidence) for section, claims in _SECTIONS.items() for claim in claims()
    )
    write_csv(rows, table)
    introduction = (
        f"{_tally(rows)} The rules are ours. A figure that is better than the paper's by more than "
        "its rule allows also differs. A claim is not run if its setting or method was changed or "
        "removed, if it needs the paper's own data, or if its target was not built."
    )
    shown = ["claim", "paper", "ours", "rule", "verdict"]
    sections = [
        (name, _tally(part), part[shown]) for name, part in rows.groupby("section", sort=False)
    ]
    write_markdown(markdown, "The paper's claims", introduction, sections)
    write_page(page, "The paper's claims", introduction, sections)


def _tally(rows: pd.DataFrame) -> str:
    counts = [(rows.verdict == verdict).sum() for verdict in ("reproduced", "differs", "not run")]
    return "Reproduced: {}. Differs: {}. Not run: {}.".format(*counts)
