"""Small tasks that share a job, so that they share its imports and its data.

A task is named by a stamp of its folder, its parameters and its code. A job writes a numbered file,
with the rows of each of its tasks under the stamp. Tasks that no file holds go into one new job,
and the others stay where they are.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from streampca.experiments.study.dependencies import stamp

Task: TypeAlias = dict[str, Any]
Row: TypeAlias = dict[str, Any]


class Batches:
    """Where in `folder` each task's rows are, or will be. A task comes with its source files."""

    def __init__(self, folder: str, tasks: Iterable[tuple[Task, list[str]]]) -> None:
        self.folder = folder
        self.tasks = {stamp([folder, task], code): task for task, code in tasks}
        files = sorted(Path(folder).glob("*.json"))
        done = {int(file.stem): _stamps_in(file) for file in files if file.stem.isdecimal()}
        self._new = max(done, default=-1) + 1
        found = {name: number for number, names in done.items() for name in names}
        self._numbers = {name: found.get(name, self._new) for name in self.tasks}

    @property
    def numbers(self) -> list[int]:
        return sorted(set(self._numbers.values()))

    @property
    def files(self) -> list[str]:
        return [f"{self.folder}/{number}.json" for number in self.numbers]

    def tasks_of(self, batch: str) -> dict[str, Task]:
        # A job on a cluster plans again, after Snakemake has removed the file that it is to write.
        number = int(batch) if int(batch) in self.numbers else self._new
        return {name: task for name, task in self.tasks.items() if self._numbers[name] == number}


def write_batch(path: Path, rows: dict[str, list[Row]]) -> None:
    path.write_text(json.dumps(rows))


def read_batches(paths: Iterable[Path], stamps: Iterable[str]) -> list[Row]:
    """The rows of these tasks, in their order. The files may hold other tasks' too."""
    found: dict[str, list[Row]] = {}
    for path in paths:
        found |= json.loads(path.read_text())
    return [row for name in stamps for row in found[name]]


def _stamps_in(file: Path) -> list[str]:
    with suppress(ValueError):  # a killed job's
        return list(json.loads(file.read_text()))
    return []
