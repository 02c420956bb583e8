"""A method is an importable estimator with its arguments."""

import gc
import inspect
from collections.abc import Iterable
from importlib import import_module
from typing import Any, TypeAlias

#: Whatever a config names: it has `fit` and `components_`, and may have `partial_fit`.
Estimator: TypeAlias = Any

LABELS = {
    "eca_disjoint": "Algorithm A, disjoint",
    "eca_overlapping": "Algorithm A, overlapping",
    "kendall": "Kendall's tau (HL)",
    "spatial_sign": "Spatial sign (ZWF)",
    "sketch": "SketchECA (our addition)",
    "pca": "Ordinary PCA",
    "eca_disjoint_plain": "Algorithm A, plain",
    "kendall_plain": "Kendall's tau, plain",
    "spatial_sign_plain": "Spatial sign, plain",
}


def estimator_class(path: str) -> type:
    module, _, name = path.replace(":", ".").rpartition(".")
    return getattr(import_module(module), name)


def is_ours(method: dict[str, Any]) -> bool:
    return bool(method["module"].partition(".")[0] == "streampca")


def import_ours(methods: Iterable[dict[str, Any]]) -> None:
    """Once for all the processes that will be forked. Another's module may not survive a fork."""
    for method in filter(is_ours, methods):
        estimator_class(method["estimator"])
    gc.freeze()  # or each process would search these imports for garbage


def build(method: dict[str, Any], k: int, seed: int, n: int | None = None) -> Estimator:
    """The estimator, seeded if it takes a seed. `n` announces a stream's length."""
    kind = estimator_class(method["estimator"])
    accepted = inspect.signature(kind).parameters
    offered = {"random_state": seed} | ({} if n is None else {"n_samples": n})
    defaults = {name: value for name, value in offered.items() if name in accepted}
    return kind(n_components=k, **(defaults | method["args"]))
