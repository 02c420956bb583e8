"""Robust principal components in one pass."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = ["ECA", "AveragedOja", "KendallPCA", "Oja", "SketchECA", "SpatialSignPCA", "pca"]

if TYPE_CHECKING:
    from streampca._anndata import pca
    from streampca.estimators.averaged_oja import AveragedOja
    from streampca.estimators.eca import ECA
    from streampca.estimators.kendall import KendallPCA
    from streampca.estimators.oja import Oja
    from streampca.estimators.sketch import SketchECA
    from streampca.estimators.spatial_sign import SpatialSignPCA

# Loaded on first use: numba and scikit-learn take a second to import, and `--help` needs neither.
_HOMES = {
    "AveragedOja": "estimators.averaged_oja",
    "ECA": "estimators.eca",
    "KendallPCA": "estimators.kendall",
    "Oja": "estimators.oja",
    "SketchECA": "estimators.sketch",
    "SpatialSignPCA": "estimators.spatial_sign",
    "pca": "_anndata",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"streampca.{_HOMES[name]}"), name)
    if name in ("io", "schedules", "geometry", "exterior"):
        return import_module(f"streampca.{name}")
    raise AttributeError(f"module 'streampca' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
