"""A setting of the simulation: from its config entry to what each job needs of it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, cast

from streampca._solvers.oja import PolyakRuppertOja
from streampca.estimators import StreamingPCA, TwoPhaseEstimator, empty_stream
from streampca.experiments.study.catalogue import TABLES
from streampca.experiments.study.config import refuse
from streampca.experiments.study.methods import build, estimator_class
from streampca.experiments.study.paper import WARM_SCALE

_FORMS = ("spikes", "eigenvalues", "power_law", "geometric")
_INHERITED = ("n", "replicates", "alpha", "warm_scale", "radius", "df", "contamination")
_LEAST_GAP = 1e-9  # relative; below it the constants are lost to rounding
_ENOUGH_ROWS = 10**9


@dataclass
class Setting:
    """`spectrum` fixes the constants, `draws` the samples, and `caption` only what is shown."""

    spectrum: dict[str, Any]
    draws: dict[str, Any]
    methods: dict[str, dict[str, Any]]
    caption: dict[str, Any]


def resolve_setting(name: str, config: dict[str, Any]) -> Setting:
    own, place = config["settings"][name], f"settings.{name}"
    entry: dict[str, Any] = {key: config[key] for key in _INHERITED if key in config} | own
    p, k = entry["p"], entry["k"]
    if k >= p:
        raise refuse(place, f"k = {k} must be below p = {p}.")
    eigenvalues, formula = _spectrum(entry, place)
    if eigenvalues[k - 1] - eigenvalues[k] <= _LEAST_GAP * eigenvalues[k - 1]:
        raise refuse(place, f"the gap at k = {k} is zero: eigenvalues {k} and {k + 1} are equal.")
    if (entry["radius"] == "t") != ("df" in entry) and (entry["radius"] == "t" or "df" in own):
        raise refuse(place, "radius: t needs df, its degrees of freedom, and no other radius does.")
    if min(entry["n"]) <= k + 1:
        raise refuse(place, f"n = {min(entry['n'])} must exceed k + 1 = {k + 1}.")
    replicates = entry["replicates"]
    replicates = replicates if isinstance(replicates, dict) else {"default": replicates}
    sizes: list[list[Any]] = [
        [n, replicates.get(str(n), replicates.get("default"))] for n in sorted(entry["n"])
    ]
    if missing := [n for n, count in sizes if count is None]:
        raise refuse(place, f"replicates gives no number for n = {missing[0]}, and no default.")

    if entry.get("figure") in TABLES:
        raise refuse(place, f"the figure {entry['figure']!r} is one of ours. Use another name.")

    methods = {}
    for method in _methods_of(name, config):
        methods[method] = resolve_method(method, config, entry["alpha"], entry.get("warm_scale"))
        require_fit(methods[method], p, k, place)
    shared = {"setting": name, "k": k, "eigenvalues": eigenvalues, "seed": config["seed"]}
    law = {"radius": entry["radius"], "df": entry["df"] if entry["radius"] == "t" else None}
    rotate = entry.get("rotate", False)
    remarks = ["rotated"] * rotate + [f"{law['radius']} radii"] * (law["radius"] != "f")
    if share := entry.get("contamination"):
        law["contamination"] = share
        remarks.append(f"{100 * share:g}% outliers")
    caption = {
        "spectrum": ", ".join([formula, *remarks]),
        "figure": entry.get("figure", "comparison"),
        "warm_starts": {key: _warm_start(method, p) for key, method in methods.items()},
    }
    draws = shared | law | {"rotate": rotate, "sizes": sizes}
    return Setting(shared | {"draws": config.get("monte_carlo_draws")}, draws, methods, caption)


def resolve_method(
    name: str, config: dict[str, Any], alpha: float, warm_scale: float | None = None
) -> dict[str, Any]:
    """`alpha` and `warm_scale` go to the paper's algorithm, unless its own `args` give them."""
    entry, place = config["methods"][name], f"methods.{name}"
    try:
        kind = estimator_class(entry["estimator"])
    except (ImportError, AttributeError, ValueError) as error:
        raise refuse(place, f"{entry['estimator']!r} cannot be imported ({error}).") from None
    if not isinstance(kind, type) or not hasattr(kind, "fit"):
        raise refuse(place, f"{entry['estimator']!r} is not a class with a fit method.")
    shared = {"alpha": alpha, "warm_scale": warm_scale or config.get("warm_scale", WARM_SCALE)}
    args = (shared if issubclass(kind, TwoPhaseEstimator) else {}) | entry.get("args", {})
    return {
        "method": name,
        "estimator": entry["estimator"],
        "module": kind.__module__,
        "args": args,
    }


def require_fit(method: dict[str, Any], p: int, k: int, place: str, n: int | None = None) -> None:
    """Refuse arguments that the method would refuse in its job: at this n, or else at any."""
    try:
        if isinstance(estimator := build(method, k, 0), StreamingPCA):
            _stream_of(estimator, p, n)
    except (TypeError, ValueError) as error:
        where = f" at n = {n}" if n else ""
        raise refuse(place, f"methods.{method['method']} cannot run{where}: {error}") from None


def _stream_of(estimator: StreamingPCA[Any], p: int, n: int | None = None) -> object:
    return empty_stream(estimator, p, n or getattr(estimator, "n_samples", None) or _ENOUGH_ROWS)


def _methods_of(setting: str, config: dict[str, Any]) -> list[str]:
    """Those that it lists. Otherwise all that do not skip it, or all if every one does."""
    known = config.get("methods", {})
    listed = config["settings"][setting].get("methods", [])
    if unknown := [name for name in listed if name not in known]:
        problem = f"the method {unknown[0]!r} is not among {', '.join(known)}."
        raise refuse(f"settings.{setting}", problem)
    usual = [name for name, entry in known.items() if setting not in entry.get("skip", [])]
    return listed or usual or list(known)


def _warm_start(method: dict[str, Any], p: int) -> str:
    if not isinstance(estimator := build(method, 1, 0), TwoPhaseEstimator):
        return ""
    stream = cast(PolyakRuppertOja, _stream_of(estimator, p))
    return f"R = {stream.warm_runs}, c = {stream.warm_scale:.4g}, α = {stream.alpha:.3g}"


def _spectrum(entry: dict[str, Any], place: str) -> tuple[list[float], str]:
    p, forms = entry["p"], [form for form in _FORMS if form in entry]
    if len(forms) != 1:
        raise refuse(place, f"give one of {', '.join(_FORMS)}; null removes one given elsewhere.")
    form, given = forms[0], entry[forms[0]]
    if "floor" in entry and form != "spikes":
        raise refuse(place, "floor goes with spikes only.")
    if form == "power_law":
        values, formula = [(j + 1.0) ** -given for j in range(p)], f"λj = j^−{given:.3g}"
    elif form == "geometric":
        values, formula = [given**j for j in range(p)], f"λj = {given:.3g}^(j−1)"
    else:
        if len(given) > p or (form == "eigenvalues" and len(given) < p):
            raise refuse(place, f"{form} has {len(given)} values, but p = {p}.")
        values = given + [entry.get("floor", 1)] * (p - len(given))
        shown = values[: min(len(given) + 1, 4)]
        formula = f"λ = ({', '.join(f'{v:.3g}' for v in shown)}{', …' * (len(shown) < p)})"
    for j, (before, after) in enumerate(pairwise(values), start=2):
        if after > before:
            raise refuse(
                place, f"the eigenvalues must be sorted, largest first, but number {j} rises."
            )
    if values[entry["k"]] < 1e-12 * values[0]:
        raise refuse(place, "eigenvalue k + 1 is below 1e-12 of the first, too small to resolve.")
    return [float(value) for value in values], formula
