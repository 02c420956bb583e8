import os
import sys
from pathlib import Path

ROOT = Path(workflow.basedir)

# Jobs import this checkout's package, and a researcher's estimators from the working folder.
SEARCHED = [str(ROOT / "src"), os.getcwd()]
sys.path[:0] = SEARCHED
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [*SEARCHED, os.environ.get("PYTHONPATH")]))

from snakemake.exceptions import WorkflowError
from streampca._utils.machine import thread_count
from streampca.experiments.study.batches import Batches
from streampca.experiments.study.catalogue import PLAIN_METHODS
from streampca.experiments.study.catalogue import THEORY_STUDIES
from streampca.experiments.study.console import CompactProgress
from streampca.experiments.study.console import closing_words
from streampca.experiments.study.dependencies import fingerprint
from streampca.experiments.study.dependencies import sources
from streampca.experiments.study.jobs import GENOMICS_MODULES
from streampca.experiments.study.jobs import load_study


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
# Jobs that call kernels wait for this. It must not be `ancient`: when it is due, Snakemake would
# take those jobs for up to date without looking at their other inputs.
COMPILED = f"{JOBS}/compiled"
# Whatever takes longest starts first, so that no core is left idle at the end.
FIRST = 10**6


def one_core(wildcards):
    """The threads to claim for one real core: --cores 8 runs two such jobs on a machine of two."""
    return 1 if workflow.non_local_exec else max(1, ALL_CORES // thread_count(-1))


def share_of_cores(wildcards):
    """With fewer settings than cores, each spreads its samples over several."""
    real = 1 if workflow.non_local_exec else min(ALL_CORES, thread_count(-1))
    return one_core(wildcards) * max(1, real // len(study.settings))


def code(*modules):
    """The files of some modules of streampca.experiments, and of all that they import."""
    return sources(*(f"streampca.experiments.{module}" for module in modules))


def keyed(jobs):
    """Jobs under keys that change whenever their parameters do."""
    return {f"{name}.{fingerprint(job)}": job for name, job in jobs.items()}


def figure_files(names, folder=FIGURES):
    formats = PLOTS["formats"] if "plots" in study.config else []
    return [f"{folder}/{name}.{kind}" for name in names for kind in formats]


def batched(folder, groups):
    """Each group of tasks, placed in batches. A task is a pair of its parameters and its code."""
    return {key: Batches(f"{JOBS}/{folder}/{key}", tasks) for key, tasks in groups.items()}


def tasks_of(groups):
    """A job's tasks, as a param. Their stamps say when to rerun, so Snakemake is not to watch it,
    and it watches no function of `output`."""
    return lambda wildcards, output: groups[wildcards.key].tasks_of(wildcards.batch)


def batch_files(groups):
    return [file for batches in groups.values() for file in batches.files]


def stamps(groups):
    return [stamp for batches in groups.values() for stamp in batches.tasks]


def simulated_file(cells, genes, sample=1):
    return f"data/simulated/cells{cells}-genes{genes}-seed{study.seed}-sample{sample}.h5"


def crowded_file(cells, genes, sample=1):
    return f"data/simulated/crowded{cells}-genes{genes}-seed{study.seed}-sample{sample}.h5"


def dataset_file(wildcards):
    origin = DATASETS[wildcards.key]["origin"]
    if "simulate" in origin:
        return simulated_file(**origin["simulate"])
    if "url" in origin:
        return f"data/downloads/{origin['sha256']}/{origin['file']}"
    return origin.get("path", "data/pbmc68k_reduced.h5ad")


def timing_cores(wildcards):
    """A job on a large data set claims every core, in order to be timed alone."""
    small = study.is_small(DATASETS[wildcards.key]["split"]["dataset"])
    return one_core(wildcards) if small else ALL_CORES


def download_source(wildcards):
    origins = (dataset["origin"] for dataset in DATASETS.values())
    return next(origin for origin in origins if origin.get("sha256") == wildcards.sha256)


def tables_to_judge(wildcards):
    """Those that this run is asked for, and those that are there. The rest is "not run"."""
    targets = set(map(str, getattr(workflow.dag_settings, "targets", None) or []))
    asked = {f"{name}.csv": targets != {"theory"} for name in study.tables}
    if "theory" in study.config:
        asked |= {f"theory/{name}.csv": "theory" in targets for name in THEORY_STUDIES}
    paths = {f"{RESULTS}/{name}": wanted for name, wanted in asked.items()}
    return [path for path, wanted in paths.items() if wanted or Path(path).exists()]


wildcard_constraints:
    key="[^/]+",
    batch=r"\d+",


onstart:
    if not (workflow.output_settings.verbose or workflow.output_settings.quiet):
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(CompactProgress())
        print(f"Each job has a line here when it ends, and a log in {LOGS}/.", file=sys.stderr)


onsuccess:
    outputs = [str(file) for job in workflow.dag.jobs for file in job.output]
    print(closing_words(outputs, RESULTS, FIGURES), file=sys.stderr)
