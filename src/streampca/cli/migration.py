"""Earlier checkpoints as those of today's version. It works on the stored names, before unpacking.

Whatever does not look as its version wrote it is left alone, and refused when it is unpacked.
"""

from typing import Any, TypeAlias

import numpy as np

from streampca._kernels.panels import Ints
from streampca._solvers.score_sums import ScoreSums
from streampca._utils.machine import require_memory

Packed: TypeAlias = dict[str, Any]

_RENAMED = {"pull": "sign_sum", "memory": "history", "owed": "uncentered", "repeats": "ignored"}
_NO_DRIFT = {"kind": "Drift", "fields": {"lean": 0.0, "astray": 0, "outvoted": False}}
_DEEPEST = 4  # levels of objects in version 1


def migrated(header: Packed, arrays: dict[str, Ints], options: Packed) -> Packed:
    """`options` are those of the resuming command. New arrays are added to `arrays`."""
    if header["format_version"] == 1:
        header = _from_version_1(header, arrays, options)
    if header["format_version"] < 4:
        match header["stream"]:
            case {"fields": {"stream": {"fields": {"drift": {"fields": dict(drift)}} as stream}}}:
                stream["forgetting"] = None
                stream["drift"] = stream["drift"] | {"fields": drift | {"misfit": 0.0}}
    return header


def _from_version_1(header: Packed, arrays: dict[str, Ints], options: Packed) -> Packed:
    header = header | {"stream": _renamed(header["stream"], _DEEPEST)}
    match header["stream"], header["options"]:
        case (
            {"kind": "SketchStream", "fields": {"passes": int(), "rows": int()} as stream},
            {"passes": None | int() as asked},
        ):
            _add_scores(stream, arrays)
        case _:
            return header
    done, finished = stream.pop("passes"), header["finished"]
    done = (asked or 1) if finished else done
    fit = {"stream": header["stream"], "rows": stream["rows"] * max(done, 1), "passes": done}
    fit |= {"refinement": None, "refined": max(done - 1, 0), "converged": 0}
    fit |= {"rounds": 0, "kept": None, "run": 1}
    # One pass was the default. It is also the first of those that "auto" now makes.
    if asked is None and options["passes"] in (1, "auto"):
        header["options"]["passes"] = options["passes"]
        finished = finished and options["passes"] == 1
    return header | {"finished": finished, "stream": {"kind": "SketchFit", "fields": fit}}


def _add_scores(stream: Packed, arrays: dict[str, Ints]) -> None:
    """Version 1 kept no error bars, so their sums start empty."""
    match stream:
        case {"k": int(k), "width": int(width), "stage_end": int()} if 0 < k <= width < 2**31:
            require_memory(2 * width**2, f"A sketch of width {width}", "Delete the checkpoint.")
        case _:
            return
    empty = ScoreSums.empty(k, width)
    arrays["no scores"] = empty.table
    scores = {"kind": "ScoreSums", "fields": {"table": {"array": "no scores"}, "unit": empty.unit}}
    stream |= {"version": 1, "scores": scores, "recent": scores, "drift": _NO_DRIFT, "solved": None}
    match stream.get("sketch"):
        case {"fields": {"sums": {"fields": dict(sums)}, "view": {"fields": dict(view)}}}:
            if stream["passes"]:
                # A later pass had begun. Refinement starts it again, from its basis and centre.
                stream["rows"] = stream["stage_end"]
                for key in [key for key in arrays if {"array": key} in sums.values()]:
                    arrays[key] = np.zeros_like(arrays[key])
            sums["scores"], view["recorded"] = scores, k


def _renamed(value: Any, depth: int) -> Any:
    match value:
        case {"kind": kind, "fields": dict(old)} if depth:
            fields = {_RENAMED.get(key, key): _renamed(old[key], depth - 1) for key in old}
            return {"kind": kind, "fields": fields}
    return value
