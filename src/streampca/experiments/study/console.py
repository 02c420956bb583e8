"""What a run shows: a line for each job, and where the results are. Its log keeps the rest."""

import csv
import logging
import re
import sys
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from streampca.experiments.study.verdicts import tally

_NOT_SHOWN = ("batch", "sha256", "seed", "sample")
_FINGERPRINT = re.compile(r"\.[0-9a-f]{10}$")


class CompactProgress(logging.Filter):
    """For Snakemake's console handler. Warnings and errors pass as they are."""

    def __init__(self) -> None:
        super().__init__()
        self._started = time.monotonic()
        self._names: dict[int, str] = {}
        self._finished = ""

    def filter(self, record: logging.LogRecord) -> bool:
        fields = vars(record)
        if (event := fields.get("event")) == "job_info":
            parts = [
                _FINGERPRINT.sub("", value)
                for name, value in fields["wildcards"].items()
                if name not in _NOT_SHOWN
            ]
            self._names[fields["jobid"]] = " ".join([fields["rule_name"], *parts])
        elif event == "job_finished":
            self._finished = self._names.get(fields["job_id"], "")
        elif event == "progress":
            minutes, seconds = divmod(round(time.monotonic() - self._started), 60)
            count = f"{fields['done']}/{fields['total']}"
            print(f"{count:>7} {minutes:2}:{seconds:02}  {self._finished}", file=sys.stderr)
        return record.levelno >= logging.WARNING


def closing_words(outputs: Iterable[str], results: str, figures: str) -> str:
    """The notes, verdicts, tables and figures among a run's `outputs`."""
    paths, lines = sorted(set(map(Path, outputs))), []
    if (summary := Path(results, "summary.csv")) in paths:
        notes = "\n".join(dict.fromkeys(_column(summary, "note")))
        lines += [f"Note:    {note}" for note in notes.splitlines() if note]
    if (claims := Path(results, "claims.csv")) in paths:
        counts = Counter(_column(claims, "verdict"))
        lines += [f"Claims:  {tally(counts)}", f"         {claims.with_suffix('.md')}"]
    tables = [path for path in paths if path.is_relative_to(results) and path.suffix == ".csv"]
    # A figure is listed once, in the last of its formats by the alphabet: png rather than pdf.
    drawn = {path.stem: path for path in paths if path.is_relative_to(figures)}
    for title, shown in (("Tables:", tables), ("Figures:", list(drawn.values()))):
        lines += [f"{'' if at else title:9}{path}" for at, path in enumerate(shown)]
    return "\n".join(["", *lines])


def _column(table: Path, name: str) -> list[str]:
    with table.open(newline="", encoding="utf-8") as file:
        return [row.get(name, "") for row in csv.DictReader(file)]
