"""Progress bars on a terminal, and the account of what a command did."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress
from rich.console import Console
from rich.text import Text

from streampca._blocks import Block
from streampca.io import LazyMatrix


class _Rate(progress.ProgressColumn):
    def render(self, task: Any) -> Text:
        speed = task.finished_speed or task.speed
        return Text(f"{speed:,.0f} rows/s" if speed else "")


class Watched:
    """A lazy matrix that moves a bar as it is read."""

    def __init__(self, matrix: LazyMatrix, bars: progress.Progress, purpose: str) -> None:
        self.shape, self.nnz, self.read = matrix.shape, matrix.nnz, matrix.read
        self._matrix, self._bars, self._purpose = matrix, bars, purpose
        self._task = bars.add_task(purpose, total=self.shape[0])
        self._rows, self._pass, self._lock = 0, 0, threading.Lock()

    def advance(self, rows: int) -> None:
        with self._lock:
            self._rows += rows
            current, within = divmod(max(self._rows - 1, 0), self.shape[0])
            if current != self._pass:
                self._pass = current
                self._bars.reset(self._task, description=f"{self._purpose}, pass {current + 1}")
            self._bars.update(self._task, completed=within + 1)

    def _block(self, start: int, stop: int) -> Block:
        block = self._matrix._block(start, stop)
        self.advance(stop - start)
        return block


class Display:
    """The account goes to standard output, unless scores do."""

    def __init__(self, quiet: bool, prints_scores: bool) -> None:
        self._quiet, self._prints_scores = quiet, prints_scores
        self._account: list[str] = []
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            _Rate(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            disable=quiet or not sys.stderr.isatty() or (prints_scores and sys.stdout.isatty()),
        )

    def __enter__(self) -> "Display":
        self._bars.start()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if not self._bars.disable:
            self._bars.stop()
        if error is None and not self._quiet:
            stream = sys.stderr if self._prints_scores else sys.stdout
            for line in self._account:
                print(line.encode(errors="replace").decode(), file=stream)

    def say(self, line: str) -> None:
        self._account.append(line)

    def watched(self, matrix: LazyMatrix, purpose: str) -> Watched:
        return Watched(matrix, self._bars, purpose)

    @contextmanager
    def busy(self, purpose: str) -> Iterator[None]:
        task = self._bars.add_task(purpose, total=None)
        yield
        self._bars.remove_task(task)

    def say_read(self, matrix: LazyMatrix) -> None:
        (n, p), stored = matrix.shape, matrix._source.store.shape[1]
        dropped = f"; {stored - p:,} of other types or genomes left out" if p < stored else ""
        source = f"{matrix._name} ({matrix._source.description})"
        self.say(f"Read {n:,} rows x {p:,} features from {source}{dropped}.")
