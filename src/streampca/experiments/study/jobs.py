"""The whole config, checked, and cut into the slices that single jobs depend on."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from streampca.experiments.study import paper
from streampca.experiments.study.catalogue import PLAIN_METHODS, figure_of, figures_of
from streampca.experiments.study.config import refuse, refuse_repeated_keys, validated
from streampca.experiments.study.dependencies import data_files
from streampca.experiments.study.further import PLAN, Plan, read_plan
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
_PLAIN_SAMPLING = 10  # at a large p, plain Kendall takes the pairs of one row in so many
_SMALL_CELLS = 50_000
_BESIDE_SETTINGS = ("further_replicates", "failures", "resources", "genomics", "tables")


def load_study(config: Mapping[str, Any], root: Path, files: Iterable[Path] = ()) -> "Study":
    refuse_repeated_keys([root / "config.yaml", *files])
    tidy = validated(config, root / "workflow/schemas/config.schema.yaml")
    if tidy["name"].lower() == "reference":
        raise refuse(
            "name", "'reference' is the committed run's folder; `make reference` fills it."
        )
    for name, entry in tidy.get("methods", {}).items():
        if name in PLAIN_METHODS:
            raise refuse(f"methods.{name}", "the name is taken by a plain version. Use another.")
        resolve_method(name, tidy, tidy["alpha"])
        known = [*paper.SETTINGS, *tidy.get("settings", {})]
        _require_settings(entry.get("skip", []), known, f"methods.{name}.skip")
    tidy = _narrowed(tidy)
    settings = {name: resolve_setting(name, tidy) for name in tidy.get("settings", {})}
    datasets = {name: _dataset(name, tidy) for name in tidy.get("genomics", {}).get("datasets", {})}
    traces = _traces(tidy, settings) if "resources" in tidy else {}
    plan = read_plan(root / PLAN) if tidy.get("further_replicates") else {}
    return Study(tidy["name"], tidy["seed"], tidy, settings, datasets, traces, plan)


def _narrowed(config: dict[str, Any]) -> dict[str, Any]:
    """Without the sections that have nothing to run, or that `only` turns off."""
    off = [] if config.get("methods") else ["settings", "resources"]
    if "only" in config:
        _require_settings(config["only"], config.get("settings", {}), "only")
        config = config | {"settings": {name: config["settings"][name] for name in config["only"]}}
        off += _BESIDE_SETTINGS
    return {key: value for key, value in config.items() if key not in off}


def _require_settings(names: list[str], known: Iterable[str], place: str) -> None:
    if unknown := [name for name in names if name not in known]:
        among = ", ".join(dict.fromkeys(known))
        raise refuse(place, f"{unknown[0]!r} is not among the settings ({among}).")


@dataclass
class Study:
    name: str
    seed: int
    config: dict[str, Any]
    settings: dict[str, Setting]
    datasets: dict[str, dict[str, Any]]
    traces: dict[str, dict[str, Any]]
    plan: Plan

    @cached_property
    def labels(self) -> dict[str, str]:
        methods = self.config.get("methods", {}).items()
        own = {name: entry.get("label", LABELS.get(name, name)) for name, entry in methods}
        return LABELS | own

    @cached_property
    def tables(self) -> list[str]:
        """The default run's tables on which claims are judged."""
        made = {
            "constants": self.settings,
            "summary": self.settings,
            "further": any(self.further.values()),
            "failures": self.failures,
            "resources": self.traces,
            "genomics": "genomics" in self.config,
        }
        return [name for name, is_made in made.items() if is_made]

    @cached_property
    def failures(self) -> dict[str, Any] | None:
        """Where failed warm starts are counted, unless that setting or its methods are gone."""
        asked = self.config.get("failures", {})
        if (setting := self.settings.get(asked.get("setting", ""))) is None:
            return None
        starts = setting.caption["warm_starts"]
        methods = [name for name in paper.METHODS if starts.get(name)]
        # The paper's claims begin at the second size.
        sizes = [n for n, _ in setting.draws["sizes"][1:] or setting.draws["sizes"]]
        return asked | {"methods": methods, "sizes": sizes} if methods else None

    @cached_property
    def further(self) -> dict[str, list[dict[str, Any]]]:
        """Each setting's methods that get replicates beyond the figures', and how many at each n.

        The plan serves the verdicts, so it covers only the settings that bear on them.
        """
        plan = {key: n for key, n in self.plan.items() if key[0] in self.as_in_paper["simulated"]}
        if asked := self.failures:
            for key in product([asked["setting"]], asked["methods"], asked["sizes"]):
                plan[key] = max(plan.get(key, 0), asked["replicates"])
        return {
            name: [
                task | {"further": counts}
                for method, task in setting.methods.items()
                if (counts := [[key[2], plan[key]] for key in plan if key[:2] == (name, method)])
            ]
            for name, setting in self.settings.items()
        }

    def is_small(self, dataset: str) -> bool:
        """Whether its fits are too short to be worth a machine of their own."""
        origin = self.datasets[dataset]["origin"]
        cells = origin["simulate"]["cells"] if "simulate" in origin else math.inf
        return "bundled" in origin or cells < _SMALL_CELLS

    @cached_property
    def dataset_methods(self) -> dict[str, list[str]]:
        entries = self.config.get("genomics", {}).get("datasets", {})
        return {
            name: entry.get("methods", list(GENOMICS_MODULES)) for name, entry in entries.items()
        }

    @cached_property
    def theory(self) -> dict[str, Any]:
        return self.config["theory"] | {"seed": self.seed}

    @cached_property
    def figures(self) -> list[str]:
        if "only" in self.config:
            return sorted({figure_of(one.caption["figure"]) for one in self.settings.values()})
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
            if name in paper.SETTINGS
            and (setting.draws["eigenvalues"], setting.draws["k"]) == paper.spectrum_of(name)
        ]
        design = {"radius": "f", "rotate": False, "sizes": paper.SIZES}
        simulated = [
            name
            for name in spectra
            if design.items() <= self.settings[name].draws.items()
            and "contamination" not in self.settings[name].draws
            and all(
                paper.is_its_method(self.settings[name].methods.get(m), name) for m in paper.METHODS
            )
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
    chosen = settings.get(sizes.get("tradeoff_setting")) or next(iter(settings.values()), None)
    jobs = {}
    for name in config["methods"]:
        method, cases = resolve_method(name, config, config["alpha"]), []
        if name in GENOMICS_MODULES:
            require_fit(method, min(sizes["p"]), 3, "resources", sizes["n"])
            shapes = [(p, 1) for p in sorted(sizes["p"])] + [(sizes["k3_at"], 3)]
            cases += [{"study": "stream", "p": p, "k": k, "n": sizes["n"]} for p, k in shapes]
            lengths = sorted(sizes["kendall_n"]) if name == "kendall" else [sizes["long_n"]]
            cases += [{"study": "long", "p": 30, "k": 1, "n": n} for n in lengths]
        if chosen and name in chosen.methods:
            draws, args = chosen.draws, chosen.methods[name]["args"]
            shape = {"p": len(draws["eigenvalues"]), "k": draws["k"], "n": draws["sizes"][-1][0]}
            cases.append({"study": "tradeoff", **shape, "draws": draws, "args": args})
        if cases:
            jobs[name] = {"method": method, "cases": cases, "seed": seed, "long_n": sizes["long_n"]}
    sampled_from = sizes.get("kendall_sampled_from", math.inf)
    return jobs | {
        f"{name}_plain": _plain(name, jobs[name], sampled_from)
        for name in paper.PLAIN
        if name in jobs
    }


def _plain(name: str, tuned: dict[str, Any], sampled_from: float) -> dict[str, Any]:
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
    if name == "kendall":
        sampled = {"args": {"every": _PLAIN_SAMPLING}}
        cases = [*(case | sampled if case["p"] >= sampled_from else case for case in cases), long]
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
    if preprocess == "none" and "target_sum" in entry:
        raise refuse(place, "target_sum goes with preprocess: lognorm only.")
    total = entry.get("target_sum", shared.get("target_sum"))
    fitting["target_sum"] = total if preprocess == "lognorm" else None
    kind = "simulated" if "simulate" in origin else "real" if "bundled" in origin else "supplied"
    return {"origin": origin, "split": split, "fitting": fitting, "kind": kind}
