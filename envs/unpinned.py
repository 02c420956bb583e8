"""Prints what the library's tests need, at the "lowest" declared versions or the "newest"."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["plot"], *extras["dask"]):
    print(requirement.replace(">=", "==") if sys.argv[1] == "lowest" else requirement)
print("hypothesis", "pytest", "pytest-xdist", "scanpy", sep="\n")
