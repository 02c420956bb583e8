"""The wheel outside the checkout, and the examples in the docs."""

import inspect
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest import mock

import numba
import pytest
from conftest import ROOT
from files import annotated, counts, lognorm, write_10x

WITHOUT_EXTRAS = """
import sys
extras = ["snakemake", "scanpy", "matplotlib", "seaborn", "dask", "requests", "gensim"]
sys.modules.update(dict.fromkeys(extras))
import streampca.cli
assert "site" in streampca.cli.__file__
streampca.cli.app()
"""


def test_the_wheel_runs_without_extras_and_caches_when_read_only(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT / "src", source / "src", ignore=shutil.ignore_patterns("__pycache__", "*.egg-info")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(site)
    # A file in the folder's place stops even the superuser from caching beside the source.
    (site / "streampca/_kernels/__pycache__").touch()
    (tmp_path / "t.csv").write_text("a,b\n" + "".join(f"{i}.5,{i * i % 7}\n" for i in range(40)))
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment |= {"HOME": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    command = [sys.executable, "-c", WITHOUT_EXTRAS, "fit", "t.csv", "-k", "1", "-o", "out.h5ad"]
    command += ["--passes", "1"]  # the sketch, since so small a table otherwise compiles nothing
    first, second = (
        subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) for _ in range(2)
    )
    assert "data saved" in first
    assert "data saved" not in second
    assert "Compiling took" in first
    assert "Compiling" not in second
    assert "Wrote out.h5ad" in second


def import_umap_lazily():
    """On import it would compile every function that has a signature, for nearly two minutes."""
    eager = numba.njit

    def lazy(*arguments, **options):
        return eager(*filter(inspect.isfunction, arguments), **options)

    with mock.patch.object(numba, "njit", lazy):
        import umap  # noqa: F401


@pytest.mark.parametrize(
    "page",
    [
        *("README.md", "docs/command-line.md", "docs/pca.md", "docs/sketch.md"),
        *("docs/streams.md", "docs/trust.md", "docs/tutorial-stream.md", "docs/tutorial-table.md"),
        # These two share the compilation of scanpy's neighbours.
        *(
            pytest.param(page, marks=pytest.mark.xdist_group("neighbours"))
            for page in ("docs/api.md", "docs/tutorial-cells.md")
        ),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_the_docs_examples_run(cli, page):
    for seed, name in enumerate(("cells.h5", "new_cells.h5")):
        write_10x(name, counts(200, 80, seed))
    annotated(counts(200, 80)).write_h5ad("counts.h5ad")
    annotated(lognorm(counts(200, 80))).write_h5ad("normalised.h5ad")
    Path("table.csv").write_text(
        "id,a,b,c\n" + "".join(f"{i},{i}.5,{i % 3},{i % 7}\n" for i in range(30))
    )
    text, names = (ROOT / page).read_text(), {}
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    assert blocks
    if "sc.pp.neighbors" in text:
        import_umap_lazily()
    for language, block in blocks:
        if language == "python":
            exec(block, names)
        for command in re.findall(r"^streampca ([^#\n]*)", block, re.MULTILINE):
            cli(*command.split())
    for picture in re.findall(r"\]\((tutorial-\w+\.png)", text):
        assert Path(picture).exists()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_docs_link_to_files_and_headings_that_exist():
    broken = []
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert not broken


def test_the_readme_gives_the_verdicts_of_the_reference_run():
    def verdicts(page):
        row = r"^\| ((?:Section|Figure|Table) [\d.]+) \|[^|]*\|[^|]*\| ([a-z ]+) \|"
        return dict(re.findall(row, (ROOT / page).read_text(), re.MULTILINE))

    assert len(verdicts("README.md")) == 5
    assert verdicts("README.md") == verdicts("results/reference/claims.md")
