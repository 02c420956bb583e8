"""Runs a rule's step: the function that `params.step` names in streampca.experiments.

Its arguments are the rule's named inputs, outputs and other params.
"""

import gc
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

# Snakemake sets these to a job's threads, which a timing job claims only to run alone.
THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "GOTO", "NUMEXPR")
# Inputs that only tell Snakemake when to rerun, or what must come first.
NOT_ARGUMENTS = ("code", "after")


def main(job: Any) -> None:
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in THREAD_VARIABLES})
    arguments = dict(job.params.items())
    for name, files in (*job.input.items(), *job.output.items()):
        if name not in NOT_ARGUMENTS:
            arguments[name] = Path(files) if isinstance(files, str) else [Path(f) for f in files]
    module, _, function = arguments.pop("step").rpartition(".")
    # A step may fork, and its children write here too.
    with Path(job.log[0]).open("w", buffering=1) as log, redirect_stdout(log), redirect_stderr(log):
        try:
            _imported(module, function)(**arguments)
        except (ValueError, OSError) as error:
            traceback.print_exc()
            print(f"Error in {job.rule}: {error}", file=sys.__stderr__)
            sys.exit(1)
        peak = import_module("streampca.experiments.study.measuring").peak_resident_mb()
        print(f"Peak resident memory: {peak:.0f} MB. CPU time: {sum(os.times()[:4]):.1f} s.")


def _imported(module: str, function: str) -> Callable[..., None]:
    """The libraries' objects live to the end: looking for garbage among them only costs time."""
    gc.disable()
    step = getattr(import_module(f"streampca.experiments.{module}"), function)
    gc.freeze()
    gc.enable()
    return step


if __name__ == "__main__":
    main(globals()["snakemake"])
