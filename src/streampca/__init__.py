"""Robust principal components of streamed rows."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "ECA",
    "PCA",
    "AveragedOja",
    "KendallPCA",
    "Monitor",
    "Oja",
    "SketchECA",
    "SpatialSignPCA",
    "diagnose",
    "pca",
]
_FUNCTIONS = {"diagnose": "estimators._diagnose", "pca": "estimators._anndata"}

if TYPE_CHECKING:
    from streampca.estimators import (
        ECA,
        PCA,
        AveragedOja,
        KendallPCA,
        Monitor,
        Oja,
        SketchECA,
        SpatialSignPCA,
    )
    from streampca.estimators._anndata import pca
    from streampca.estimators._diagnose import diagnose


def __getattr__(name: str) -> Any:
    """Loads on first use: numba and scikit-learn take a second, and `--help` needs neither."""
    if name in __all__:
        return getattr(import_module(f"streampca.{_FUNCTIONS.get(name, 'estimators')}"), name)
    if name in ("io", "schedules", "geometry", "exterior"):
        return import_module(f"streampca.{name}")
    raise AttributeError(f"module 'streampca' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
