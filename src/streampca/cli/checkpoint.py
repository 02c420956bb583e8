"""The state of a fit or a monitor, as arrays and JSON; docs/stored.md describes it."""

import io
import json
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streampca._data import DenseBlock, SparseBlock
from streampca._diagnostics.outliers import OutlierRule
from streampca._kernels.panels import Ints
from streampca._monitor import RunningFit, RunningScales, Tracker, Window
from streampca._solvers.direct import CenterSums, MatrixSums, PassRecord
from streampca._solvers.estimate import Errors, Variances
from streampca._solvers.median import NearestRow
from streampca._solvers.oja import Iterate, PolyakRuppertOja, RunningMedian
from streampca._solvers.score_sums import ScoreSums
from streampca._solvers.sign_sums import AffineBasis, SignSums
from streampca._solvers.sketch import (
    Drift,
    Forgetting,
    Krylov,
    NewtonSums,
    Refinement,
    Sketch,
    SketchFit,
    SketchStream,
    Statistics,
)
from streampca._solvers.state import Part, checked
from streampca._utils.names import listed
from streampca.cli.migration import migrated
from streampca.cli.watch_state import WatchState
from streampca.estimators import Progress
from streampca.io.storage import atomic_path, reporting_damage
from streampca.io.tables import Position, Titles

FORMAT_VERSION = 4
_HEADER = "streampca_checkpoint"
#: The input of `watch`, which has no digest since it has no end.
STREAM = "a stream"


class _Layout(NamedTuple):
    """A class of the code, and for each stored field the attribute that holds it."""

    kind: type
    fields: dict[str, str]


def _layout(kind: type, same: str, **others: str) -> _Layout:
    """`same` lists the fields that have one name in the file and in the code."""
    return _Layout(kind, {name: name for name in same.split()} | others)


# The keys, the listed fields and the keywords are the names in the files, and never change.
# When an attribute gets a new name, move its field from the list to a keyword.
_FORMAT = {
    "TwoPhaseStream": _layout(
        PolyakRuppertOja,
        "k p mode stride seed init center rows iterate n_samples alpha warm_runs warm_scale "
        "warm_frames unpaired",
    ),
    "SparseRows": _layout(SparseBlock, "indptr indices data shape"),
    "RunningMedian": _layout(RunningMedian, "center history sign_sum tally started"),
    "Iterate": _layout(Iterate, "frames small scalars averaging"),
    "SketchFit": _layout(
        SketchFit, "stream refinement rows passes refined converged rounds kept run"
    ),
    "SketchStream": _layout(
        SketchStream,
        "k p width seed scores recent drift rows ignored stage_end sketch version forgetting",
        opening="initial_rows",
        solved="exact",
    ),
    "Sketch": _layout(Sketch, "values sums", view="affine"),
    "Viewpoint": _layout(AffineBasis, "basis center history center_scores recorded"),
    "SignSums": _layout(SignSums, "product uncentered sign_sum tally scores"),
    "ScoreSums": _layout(ScoreSums, "table unit"),
    "Drift": _layout(Drift, "misfit", lean="bias", astray="off_center", outvoted="discounted"),
    "Forgetting": _layout(Forgetting, "half_life sign_sum components shortfall"),
    "Refinement": _layout(
        Refinement,
        "k width seed columns sums space next_center scores trace tolerance rows",
        view="affine",
        unsettled="sign_change",
    ),
    "SettlingSums": _layout(NewtonSums, "signs scale nearest nearest_scores curvature bins"),
    "NearestRow": _layout(NearestRow, "row radius copies other_weight"),
    "Krylov": _layout(Krylov, "vectors images values origin depth"),
    "Solved": _layout(Statistics, "errors variances"),
    "Errors": _layout(Errors, "subspace components"),
    "Variances": _layout(Variances, "explained ratio"),
    "PassRecord": _layout(PassRecord, "p sums position rows"),
    "CenterSums": _layout(CenterSums, "center totals nearest upper n root"),
    "MatrixSums": _layout(MatrixSums, "center totals nearest upper n root"),
    "WatchState": _layout(WatchState, "tracker titles read written"),
    "Titles": _layout(Titles, "columns features labels named"),
    "Position": _layout(Position, "offset line last"),
    "Tracker": _layout(
        Tracker, "fit window warm_up rule stage rows stage_end learned disturbed is_changing"
    ),
    "RunningFit": _layout(RunningFit, "stream scales components eigenvalues center units origin"),
    "Window": _layout(Window, "scores distances due_in"),
    "RunningScales": _layout(RunningScales, "values weights"),
    "OutlierRule": _layout(
        OutlierRule,
        "location spread score_cutoff orthogonal_cutoff level score_tail orthogonal_tail "
        "angle_cutoff",
    ),
}
_STORED_NAMES = {layout.kind: name for name, layout in _FORMAT.items()}


class Checkpoint:
    """`progress` is what an earlier run of the same fit left, if any."""

    def __init__(self, path: Path, every: float, digest: str, options: dict[str, Any]) -> None:
        self.path, self._every, self._due = path, every, 0.0
        self._identity = {"input": digest, "options": json.loads(json.dumps(options, default=str))}
        self.progress = self._load() if path.exists() else None

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def offer(self, progress: Progress) -> None:
        """Save if it is time to. With a pause asked for, saving takes under a tenth of the run."""
        if self.is_due or progress.finished:
            self.save(progress.state, progress.finished)

    def save(self, state: object, finished: bool = False) -> None:
        started, arrays = time.monotonic(), dict[str, Any]()
        stored = {"finished": finished, "stream": _packed(state, arrays)}
        header = json.dumps({"format_version": FORMAT_VERSION} | self._identity | stored)
        arrays[_HEADER] = np.frombuffer(header.encode(), np.uint8)
        with atomic_path(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)
        now = time.monotonic()
        self._due = now + (self._every and max(self._every, 10 * (now - started)))

    def _load(self) -> Progress:
        name, now = str(self.path), self._identity["options"]
        arrays = _read_arrays(self.path)
        header = _read_header(arrays, name)
        header = migrated(header, arrays, now)
        then = header["options"]
        changes = [
            f"{key} was {then.get(key)!r} and is {now.get(key)!r}"
            for key in then | now
            # An option that is newer than the checkpoint must be off.
            if then.get(key) != now.get(key) and (key in then or now[key])
        ]
        if changes or header["input"] != self._identity["input"]:
            cause = f"other options ({'; '.join(changes)})" if changes else "another input"
            run = "a monitor" if header["input"] == STREAM else "a fit"
            raise ValueError(
                f"{name} is the checkpoint of {run} with {cause}. "
                "Repeat that command, or delete the checkpoint."
            )
        try:
            state = _unpacked(header["stream"], arrays)
            kind = type(state) if isinstance(state, PolyakRuppertOja | PassRecord) else SketchFit
            state = checked(state, Part(WatchState if header["input"] == STREAM else kind), "state")
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{name} is damaged: {error} Delete it to start afresh.") from error
        return Progress(state.rows, header["finished"], state)


def _read_arrays(path: Path) -> dict[str, Ints]:
    """Unlike `np.load`, this allocates what the file holds, and not what it declares."""
    arrays: dict[str, Ints] = {}
    if not zipfile.is_zipfile(path):
        return arrays
    with reporting_damage(str(path)), zipfile.ZipFile(path) as archive:
        for member in archive.namelist() if f"{_HEADER}.npy" in archive.namelist() else ():
            content = io.BytesIO(archive.read(member))
            np.lib.format.read_magic(content)
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(content)
            values = np.frombuffer(content.read(), dtype)
            lengths = [int(length) for length in shape]  # NumPy's parser lets True through
            values = values.reshape(lengths, order="F" if is_fortran else "C")
            arrays[member.removesuffix(".npy")] = values
    return arrays


def _read_header(arrays: Mapping[str, Ints], name: str) -> dict[str, Any]:
    if _HEADER not in arrays:
        raise ValueError(
            f"{name} is not a streampca checkpoint, or is truncated. Give another path."
        )
    with reporting_damage(name):
        header = json.loads(arrays[_HEADER].tobytes())
    match header:
        case {"format_version": int(version)} if version > FORMAT_VERSION:
            raise ValueError(
                f"{name} is a checkpoint of format version {version}, and this streampca "
                f"reads up to version {FORMAT_VERSION}. Upgrade streampca."
            )
        case {
            "format_version": 1 | 2 | 3 | 4,
            "input": _,
            "options": {},
            "finished": bool(),
            "stream": _,
        }:
            return header
    raise ValueError(f"{name} is damaged: its header is incomplete. Delete it to start afresh.")


def _packed(value: Any, arrays: dict[str, Any]) -> Any:
    value = value.data if type(value) is DenseBlock else value
    if isinstance(value, np.ndarray):
        arrays[key := f"array{len(arrays)}"] = value
        return {"array": key}
    if name := _STORED_NAMES.get(type(value)):
        fields = {key: getattr(value, field) for key, field in _FORMAT[name].fields.items()}
        return {"kind": name, "fields": {key: _packed(fields[key], arrays) for key in fields}}
    if isinstance(value, list | tuple):
        return [_packed(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(value: Any, arrays: Mapping[str, Ints]) -> Any:
    """The objects that `value` describes. What their fields hold is still to be checked."""
    match value:
        case list():
            return [_unpacked(item, arrays) for item in value]
        case {"array": str(key)} if key in arrays:
            return arrays[key]
        case {"kind": str(kind), "fields": dict(stored)} if kind in _FORMAT:
            return _built(kind, {key: _unpacked(stored[key], arrays) for key in stored})
        case dict():
            raise ValueError(f"{str(value)[:60]} is neither an array of the file nor a known kind.")
    return value


def _built(kind: str, stored: dict[str, Any]) -> Any:
    layout = _FORMAT[kind]
    if odd := stored.keys() ^ layout.fields.keys():
        raise ValueError(f"{kind} has missing or unknown fields: {listed(sorted(odd))}.")
    fields = {field: stored[key] for key, field in layout.fields.items()}
    # A dense block is stored as its array, and a sparse one with its shape instead of its width.
    if isinstance(fields.get("unpaired"), np.ndarray):
        fields["unpaired"] = DenseBlock(fields["unpaired"])
    if layout.kind is SparseBlock:
        shape = fields.pop("shape")
        fields["width"] = shape[1] if isinstance(shape, list) and len(shape) == 2 else None
    return layout.kind(**fields)
