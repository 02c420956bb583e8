"""The whole config, checked, and cut into the slices that single jobs depend on."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from streampca.experiments.study import paper
from streampca.experiments.study.catalogue import PLAIN_METHODS, figures_of
from streampca.experiments.study.config import refuse, refuse_repeated_keys, validated
from streampca.experiments.study.dependencies import data_files
from streampca.experiments.study.methods import LABELS
from streampca.experiments.study.settings import (
    Setting,
    require_fit,
    resolve_method,
    resolve_setting,
)

GENOMICS_MODULES = {
    name: f"streampca.estimators.{'eca' if name.startswith('eca') else name}"
    for name in ("eca_disjoint", "eca_overlapping", "spatial_sign", "kendall", "sketch")
}
_ORIGINS = ("path", "url", "bundled", "simulate")
_PLAIN_MODULE = "streampca.experiments.resources.plain"
_PLAIN_ROWS = 40_000  # of a long run; each further row would cost the same
_SMALL_CELLS = 50_000


def load_study(config: Mapping[str, Any], root: Path, files: Iterable[Path] = ()) -> "Study":
    refuse_repeated_keys([root / "config.yaml", *files])
    tidy = validated(config, root / "workflow/schemas/config.schema.yaml")
    if tidy["name"].lower() == "reference":
        raise refuse(
            "name", "'reference' is the committed run's folder; `make reference` fills it."
        )
    for method in tidy["methods"]:
        if method in PLAIN_METHODS:
            raise refuse(f"methods.{method}", "the name is taken by a plain version. Use another.")
        resolve_method(method, tidy, tidy["alpha"])
    settings = {name: resolve_setting(name, tidy) for name in tidy["settings"]}
    datasets = {name: _dataset(name, tidy) for name in tidy["genomics"]["datasets"]}
    return Study(tidy["name"], tidy["seed"], tidy, settings, datasets, _traces(tidy, settings))


@dataclass
class Study:
    name: str
    seed: int
    config: dict[str, Any]
    settings: dict[str, Setting]
    datasets: dict[str, dict[str, Any]]
    traces: dict[str, dict[str, Any]]

    @cached_property
    def labels(self) -> dict[str, str]:
        methods = self.config["methods"].items()
        own = {name: entry.get("label", LABELS.get(name, name)) for name, entry in methods}
        return LABELS | own

    @cached_property
    def tables(self) -> list[str]:
        """The default run's tables on which claims are judged."""
        return [
            "constants",
            "summary",
            "resources",
            "genomics",
            *["failures"] * bool(self.failures),
        ]

    @cached_property
    def failures(self) -> dict[str, Any] | None:
        """The further replicates of Algorithm A, unless their setting or methods are gone."""
        asked = self.config.get("failures", {})
        if (setting := self.settings.get(asked.get("setting", ""))) is None:
            return None
        methods = [
            method
            for name, method in setting.methods.items()
            if name in paper.METHODS and setting.caption["warm_starts"][name]
        ]
        # The paper's claims begin at the second size.
        sizes = setting.draws["sizes"][1:] or setting.draws["sizes"]
        job = {"draws": setting.draws | {"sizes": sizes}, "replicates": asked["replicates"]}
        return job | {"methods": methods} if methods else None

    def is_small(self, dataset: str) -> bool:
        """Whether its fits are too short to be worth a machine of their own."""
        origin = self.datasets[dataset]["origin"]
        cells = origin["simulate"]["cells"] if "simulate" in origin else math.inf
        return "bundled" in origin or cells < _SMALL_CELLS

    @cached_property
    def dataset_methods(self) -> dict[str, list[str]]:
        entries = self.config["genomics"]["datasets"]
        return {
            name: entry.get("methods", list(GENOMICS_MODULES)) for name, entry in entries.items()
        }

    @cached_property
    def theory(self) -> dict[str, Any]:
        return self.config["theory"] | {"seed": self.seed}

    @cached_property
    def figures(self) -> list[str]:
        runs = {
            (s.caption["figure"], method) for s in self.settings.values() for method in s.methods
        }
        traced = {
            (case["study"], name) for name, job in self.traces.items() for case in job["cases"]
        }
        return figures_of(runs, traced)

    @cached_property
    def as_in_paper(self) -> dict[str, list[str]]:
        """What is still as the paper has it, and so can bear on its claims."""
        spectra = [
            name
            for name, setting in self.settings.items()
            if (setting.draws["eigenvalues"], setting.draws["k"]) == paper.spectrum_of(name)
        ]
        design = {"radius": "f", "rotate": False, "sizes": paper.SIZES}
        simulated = [
            name
            for name in spectra
            if design.items() <= self.settings[name].draws.items()
            and "contamination" not in self.settings[name].draws
            and all(paper.is_its_method(self.settings[name].methods.get(m)) for m in paper.METHODS)
        ]
        traced = [name for name, job in self.traces.items() if paper.is_its_method(job["method"])]
        traced += [name for name in self.traces if name in PLAIN_METHODS]
        lower_scale = [
            name
            for name in simulated
            if paper.is_its_method(self.settings[name].methods.get(paper.LOWER_SCALE))
        ]
        return {
            "spectra": spectra,
            "simulated": simulated,
            "traced": traced,
            "lower_scale": lower_scale,
        }


def _traces(config: dict[str, Any], settings: dict[str, Setting]) -> dict[str, dict[str, Any]]:
    sizes, seed = config["resources"], config["seed"]
    chosen = settings.get(sizes.get("tradeoff_setting")) or next(iter(settings.values()))
    jobs = {}
    for name in config["methods"]:
        method, cases = resolve_method(name, config, config["alpha"]), []
        if name in GENOMICS_MODULES:
            require_fit(method, min(sizes["p"]), 3, sizes["n"], "resources")
            shapes = [(p, 1) for p in sorted(sizes["p"])] + [(sizes["k3_at"], 3)]
            cases += [{"study": "stream", "p": p, "k": k, "n": sizes["n"]} for p, k in shapes]
            lengths = sorted(sizes["kendall_n"]) if name == "kendall" else [sizes["long_n"]]
            cases += [{"study": "long", "p": 30, "k": 1, "n": n} for n in lengths]
        if name in chosen.methods:
            draws, args = chosen.draws, chosen.methods[name]["args"]
            shape = {"p": len(draws["eigenvalues"]), "k": draws["k"], "n": draws["sizes"][-1][0]}
            cases.append({"study": "tradeoff", **shape, "draws": draws, "args": args})
        if cases:
            jobs[name] = {"method": method, "cases": cases, "seed": seed, "long_n": sizes["long_n"]}
    return jobs | {
        f"{name}_plain": _plain(name, jobs[name]) for name in paper.PLAIN if name in jobs
    }


def _plain(name: str, tuned: dict[str, Any]) -> dict[str, Any]:
    """The cases of section 6.4 for a plain version, which is slow: long runs are cut short."""
    kind, args = paper.PLAIN[name]
    method = {"method": f"{name}_plain", "estimator": f"{_PLAIN_MODULE}.{kind}", "args": args}
    cases = [case for case in tuned["cases"] if case["study"] == "stream"]
    long = next(case for case in tuned["cases"] if case["study"] == "long") | {"tracing": "never"}
    if name == "eca_disjoint":
        cases.append(long | {"n": min(long["n"], _PLAIN_ROWS)})
    else:
        # These allocate few and large arrays, so tracing does not slow them. k changes nothing.
        cases = [case | {"tracing": "while timed"} for case in cases if case["k"] == 1]
        cases += [long] * (name == "kendall")
    return tuned | {"method": method | {"module": _PLAIN_MODULE}, "cases": cases}


def _dataset(name: str, config: dict[str, Any]) -> dict[str, Any]:
    shared, place = config["genomics"], f"genomics.datasets.{name}"
    entry = shared["datasets"][name]
    if len(origins := [key for key in _ORIGINS if key in entry]) != 1:
        raise refuse(place, f"give one of {', '.join(_ORIGINS)}; null removes one given elsewhere.")
    if "test_cells" in entry and "test_fraction" in entry:
        raise refuse(place, "give test_cells or test_fraction, not both.")
    origin = {key: entry[key] for key in (*origins, "bytes") if key in entry}
    if "path" in origin:
        origin["path"] = str(Path(origin["path"]).expanduser())
        if not Path(origin["path"]).exists():
            raise refuse(place, f"{origin['path']} does not exist.")
        origin["files"] = data_files(Path(origin["path"]))
    if "url" in origin:
        file = re.sub(r"[^\w.-]", "_", Path(urlparse(origin["url"]).path).name, flags=re.ASCII)
        origin |= {"sha256": entry["sha256"].lower(), "file": file.lstrip(".") or "matrix"}
    if "simulate" in origin:
        origin["simulate"] = {"genes": paper.GENES} | origin["simulate"]
    split = {"dataset": name, "seed": config["seed"]}
    split |= {key: entry.get(key) for key in ("test_cells", "test_fraction")}
    split["reading"] = {key: entry[key] for key in ("layer", "raw", "genome") if key in entry}
    fitting = {key: value for key, value in shared.items() if key != "datasets"}
    preprocess = entry.get("preprocess", "none" if "bundled" in origin else "lognorm")
    fitting |= {"dataset": name, "seed": config["seed"], "preprocess": preprocess}
    kind = "simulated" if "simulate" in origin else "real" if "bundled" in origin else "supplied"
    return {"origin": origin, "split": split, "fitting": fitting, "kind": kind}
