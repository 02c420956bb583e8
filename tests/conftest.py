from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

# Both the deadline and the health check would make a busy machine fail a test.
untimed = {"deadline": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("seeded", derandomize=True, max_examples=25, database=None, **untimed)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True, scope="module")
def one_thread_for_experiments(request):
    """As in the workflow's jobs. On small matrices, more threads only wait for a busy core."""
    with threadpool_limits(1 if request.path.parent.name == "experiments" else None):
        yield


@pytest.fixture
def shared():
    """Public files from other projects, which are kept beside the checkout."""
    if not (folder := ROOT.parent / "shared/data").is_dir():
        pytest.skip("the public test data are not here")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in a fresh folder, and checks its exit code."""
    from typer.testing import CliRunner

    from streampca.cli import app

    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0, stdin=None):
        result = CliRunner().invoke(
            app, list(map(str, arguments)), input=stdin, catch_exceptions=False
        )
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def reads(monkeypatch):
    """The sizes of the reads that a checkpoint spares. They tell a resumed fit from a fresh one."""
    from streampca._solvers.direct import Passes
    from streampca.estimators import StreamingPCA

    sizes, run, add = [], StreamingPCA._run, Passes.sum
    monkeypatch.setattr(
        StreamingPCA,
        "_run",
        lambda self, rows, *rest: run(self, rows.reporting(sizes.append), *rest),
    )
    monkeypatch.setattr(
        Passes, "sum", lambda self, rows, *rest: add(self, rows.reporting(sizes.append), *rest)
    )
    return sizes
