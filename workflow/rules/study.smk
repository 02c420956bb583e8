import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(workflow.basedir)

# Jobs import this checkout's package, and a researcher's estimators from the working folder.
SEARCHED = [str(ROOT / "src"), os.getcwd()]
sys.path[:0] = SEARCHED
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [*SEARCHED, os.environ.get("PYTHONPATH")]))

from snakemake.exceptions import WorkflowError
from streampca.experiments.study.dependencies import batches, fingerprint, sources
from streampca.experiments.study.catalogue import THEORY_STUDIES
from streampca.experiments.study.jobs import GENOMICS_MODULES, PAPER_TABLES, load_study


envvars:
    "PYTHONPATH",


configfile: ROOT / "config.yaml"


try:
    study = load_study(config, ROOT, workflow.overwrite_configfiles or [])
except ValueError as error:
    raise WorkflowError(str(error)) from None

RESULTS, FIGURES = f"results/{study.name}", f"figures/{study.name}"
# A job's files are named after its parameters, so that studies share what they have in common.
JOBS = "results/_jobs"
LOGS = f"{JOBS}/logs"
STEP = str(ROOT / "workflow/scripts/step.py")
CONDA = str(ROOT / "envs/conda.yaml")
CAPTIONS = "../report"
# workflow.cores raises when --cores is not given, as with --report or --unlock.
ALL_CORES = workflow.resource_settings.cores or 1


def code(*modules):
    """The files of some modules of streampca.experiments, and of all that they import."""
    return sources(*(f"streampca.experiments.{module}" for module in modules))


def keyed(jobs):
    """Jobs under keys that change whenever their parameters do."""
    return {f"{name}.{fingerprint(job)}": job for name, job in jobs.items()}


def figure_files(names, folder=FIGURES):
    return [f"{folder}/{name}.{kind}" for name in names for kind in ("png", "pdf")]


def method_code(key, method):
    return code("simulation.errors") + sources(RUNS[key][method]["module"])


def error_files(key):
    folder = f"{JOBS}/simulation/{key}"
    results = {f"{method}.csv": method_code(key, method) for method in RUNS[key]}
    found = batches(folder, "samples.npz", results)
    return [f"{folder}/{batch}/{name}" for name, batch in found.items()]


def fit_code(method):
    return code("genomics.fitting") + sources(GENOMICS_MODULES[method])


def cell_files(key, methods):
    """A data set's latest record of preparation, and its fits."""
    folder = f"{JOBS}/cells/{key}"
    found = batches(folder, "train.h5ad", {f"{name}.json": fit_code(name) for name in methods})
    fits = [f"{folder}/{batch}/{name}" for name, batch in found.items()]
    return f"{folder}/{max(found.values())}/preparation.json", fits


def simulated_file(cells, genes, sample=1):
    return f"data/simulated/cells{cells}-genes{genes}-seed{study.seed}-sample{sample}.h5"


def dataset_file(wildcards):
    origin = DATASETS[wildcards.key]["origin"]
    if "simulate" in origin:
        return simulated_file(**origin["simulate"])
    if "url" in origin:
        return f"data/downloads/{origin['sha256']}/{origin['file']}"
    return origin.get("path", "data/pbmc68k_reduced.h5ad")


def download_source(wildcards):
    origins = (dataset["origin"] for dataset in DATASETS.values())
    return next(origin for origin in origins if origin.get("sha256") == wildcards.sha256)


def tables_to_judge(wildcards):
    """Those that this run is asked for, and those that are there. The rest is "not run"."""
    targets = set(map(str, getattr(workflow.dag_settings, "targets", None) or []))
    asked = {f"{name}.csv": targets != {"theory"} for name in PAPER_TABLES}
    asked |= {f"theory/{name}.csv": "theory" in targets for name in THEORY_STUDIES}
    paths = {f"{RESULTS}/{name}": wanted for name, wanted in asked.items()}
    return [path for path, wanted in paths.items() if wanted or Path(path).exists()]


wildcard_constraints:
    key="[^/]+",
    method="[^/]+",
    batch=r"\d+",


onstart:
    # Once, so that no job compiles while it is timed, or beside seven others. As a rule, it
    # would make every job depend on every kernel.
    print("Compiling kernels: under a minute the first time.", file=sys.stderr)
    subprocess.run([sys.executable, "-m", "streampca.experiments.compiling"], check=True)
