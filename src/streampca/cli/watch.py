"""streampca watch: lines in, rows, the monitor, lines out."""

import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import cast

from streampca._utils.caller import warn
from streampca._utils.names import listed
from streampca._utils.options import ReadOptions
from streampca._utils.paths import expanded, resolved, with_expanded_paths
from streampca.cli.checkpoint import STREAM, Checkpoint
from streampca.cli.destinations import check_destinations
from streampca.cli.flags import in_flags
from streampca.cli.inputs import counted
from streampca.cli.options import PRINTED
from streampca.cli.watch_options import MonitorOptions, WatchOptions
from streampca.cli.watch_output import Output, VerdictLines
from streampca.cli.watch_state import WatchState, read_start
from streampca.estimators.monitor import Monitor, new_tracker
from streampca.io.tables import Follower, Line, LiveTable, first_lines


def run_watch(
    path: Path, monitoring: MonitorOptions, options: WatchOptions, reading: ReadOptions
) -> None:
    path, options = expanded(path), with_expanded_paths(options)
    written = {"--model": options.model, "--checkpoint": options.checkpoint}
    written["-o"] = None if options.output == PRINTED else options.output
    check_destinations(written, [path, options.start])
    # To refuse bad options before any row has to come.
    new_tracker(Monitor(**vars(monitoring)), max(monitoring.n_components or 1, 1))
    checkpoint, state = _saved(options, monitoring, reading)
    start = read_start(options.start, monitoring) if options.start and not state else None
    say, stops = (lambda line: None) if options.quiet else _say, list[int]()

    follower = Follower(path, reading, options.follow, bool(checkpoint), lambda: bool(stops))
    with closing(follower), _noting_stops(stops.append):
        batches, counts = follower.batches(), Counter[str]()
        if (head := first_lines(batches, reading)) and not stops:
            table, batches = LiveTable(head, reading, follower.name), chain([head], batches)
            if state is None:
                state = WatchState.begun(table, monitoring, start)
            elif state.resume(table, follower):
                say(f"Resumed from {options.checkpoint}, after line {state.read.line:,}.")
                batches = follower.batches()
            else:
                say(f"Resumed from {options.checkpoint}, after {counted(state.rows, 'row')}.")
            say(
                f"Watching {counted(len(table.titles.features), 'feature')} of {follower.name}: "
                f"{listed(table.titles.features)}. Labels: {listed(table.titles.labels)}."
            )
            counts = _watch(batches, table, follower, state, checkpoint, options)
        if state is None and not stops:
            raise ValueError(f"{follower.name} is empty.")
        if options.model is not None and state is not None and state.tracker.rule is not None:
            state.save_model(options.model)
        elif options.model is not None:
            warn(f"Too few rows came for a model, so {options.model} is not written.")
    share = f" ({counts['alarm'] / counts['row']:.1%})" if counts["row"] else ""
    rows, alarms, lines = (counted(counts[noun], noun) for noun in ("row", "alarm", "line"))
    say(f"Scored {rows}, raised {alarms}{share} and skipped {lines}.")


def _saved(
    options: WatchOptions, monitoring: MonitorOptions, reading: ReadOptions
) -> tuple[Checkpoint | None, WatchState | None]:
    """The checkpoint if one is asked for, and the state that an earlier run left in it."""
    if options.checkpoint is None:
        return None, None
    choice = {name: getattr(reading, name) for name in ("columns", "keep", "exclude")}
    path, fixed = resolved(options.checkpoint), vars(monitoring) | choice
    checkpoint = Checkpoint(path, options.checkpoint_every, STREAM, fixed)
    return checkpoint, cast("WatchState | None", checkpoint.progress and checkpoint.progress.state)


def _watch(
    batches: Iterable[list[Line]],
    table: LiveTable,
    follower: Follower,
    state: WatchState,
    checkpoint: Checkpoint | None,
    options: WatchOptions,
) -> Counter[str]:
    """Returns how many rows were scored, alarms raised and lines skipped."""
    ending = options.output.suffix.lower() or (".jsonl" if table.is_json else ".csv")
    lines = VerdictLines(table.titles, len(state.tracker.fit.components), ending)
    counts, is_unsaved = Counter[str](), False

    def save() -> None:
        if checkpoint is not None:
            state.read, state.written = follower.position, output.synced()
            checkpoint.save(state)

    with closing(output := Output(options.output, state.rows > 0, state.written)):
        try:
            output.write("" if output.is_begun else lines.header)
            for batch in batches:
                if batch:
                    rows = table.rows(batch)
                    for remark in rows.remarks:  # not by `warnings`, which would remember each
                        _say(f"Warning: {in_flags(remark)}")
                    found, is_unsaved = state.tracker.update(rows.values), True
                    counts.update(row=len(rows.lines), alarm=found.anomaly.sum(), line=rows.skipped)
                    output.write(lines.of(rows, found, options.alarms_only))
                if is_unsaved and checkpoint and checkpoint.is_due:
                    save()
                    is_unsaved = False
        except BrokenPipeError:
            output.abandon()
            if follower.is_file:  # it can be read again, for the lines that nobody took
                return counts
        save()
    return counts


@contextmanager
def _noting_stops(note: Callable[[int], None]) -> Iterator[None]:
    """Ctrl-C or a polite kill lets the rows in hand be finished. A second one does not."""

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def stop(number: int, _: object) -> None:
        note(number)
        restore()

    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [signal.Signals[name] for name in names]
    previous = {n: signal.signal(n, stop) for n in numbers if signal.getsignal(n) != signal.SIG_IGN}
    try:
        yield
    finally:
        restore()


def _say(line: str) -> None:
    print(line, file=sys.stderr)
