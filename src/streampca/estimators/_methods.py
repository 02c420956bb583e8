"""The methods under the names that the command line and `pca` take."""

from typing import TypeAlias

from streampca._utils.arguments import check_choice, check_components
from streampca._utils.machine import thread_count
from streampca._utils.seeds import RandomState
from streampca.estimators import ECA, BasePCA, KendallPCA, OrdinaryPCA, SketchECA, SpatialSignPCA
from streampca.estimators._exact import Problem

METHODS: dict[str, tuple[type[BasePCA], dict[str, object]]] = {
    "robust": (SketchECA, {"n_passes": "auto"}),
    "sketch": (SketchECA, {"n_passes": "auto"}),
    "pca": (OrdinaryPCA, {"n_passes": "auto"}),
    "eca": (ECA, {}),
    "eca_disjoint": (ECA, {"pairs": "disjoint"}),
    "eca_overlapping": (ECA, {"pairs": "overlapping"}),
    "spatial_sign": (SpatialSignPCA, {}),
    "spatial_sign_power": (SpatialSignPCA, {"solver": "power", "tol": 1e-4}),
    "kendall": (KendallPCA, {}),
}


#: These are the exact answer by the cheapest route, unless an option of the sketch is given.
_EXACT = ("robust", "pca")

Method: TypeAlias = Problem | BasePCA


def method_named(
    method: str, k: float, seed: RandomState, n_jobs: int | None, **options: object
) -> Method:
    """Options that are None keep their defaults. Any other that cannot apply is refused."""
    given = {name: value for name, value in options.items() if value is not None}
    trim, passes = given.pop("trim", False), given.pop("n_passes", "auto")
    check_choice("trim", trim, True, False)
    if method in _EXACT and passes == "auto" and not given:
        return Problem(
            check_components(k), method == "robust", bool(trim), thread_count(n_jobs), seed
        )
    if check_components(k) < 1:
        raise ValueError(
            "`n_components` can be a share of the variance only for `method='robust'` and "
            "`method='pca'`, without `n_passes`, `oversample` or `half_life`."
        )
    return estimator_named(method, int(k), seed, n_jobs, **options)


def estimator_named(
    method: str, k: int, seed: RandomState, n_jobs: int | None, **options: object
) -> BasePCA:
    if (key := method.replace("-", "_")) not in METHODS:
        raise ValueError(f"`method` must be one of {', '.join(METHODS)}, not {method!r}.")
    kind, fixed = METHODS[key]
    estimator = kind(k, **fixed)
    accepted = estimator.get_params()
    options = {name: value for name, value in options.items() if value is not None}
    if unknown := sorted(set(options) - set(accepted)):
        raise ValueError(f"The method {method!r} takes no `{'` or `'.join(unknown)}`.")
    if "half_life" in options:  # it takes each row once
        options = {"n_passes": 1} | options
    general = {"random_state": seed, "n_jobs": n_jobs}
    options |= {name: value for name, value in general.items() if name in accepted}
    return estimator.set_params(**options)
