"""The peers' own environment: the newest scanpy needs a newer Python and pandas than we pin."""

import subprocess
import sys
from pathlib import Path


def install_peers(requirements: Path, done: Path, python: str) -> None:
    try:
        subprocess.run([python, "-m", "venv", "--clear", done.parent], check=True)
    except (OSError, subprocess.CalledProcessError):
        raise ValueError(
            f"benchmark.peers_python: {python!r} cannot make an environment. Name Python 3.12 or "
            "later, or give null to leave crest-sc out and time the scanpy that is installed."
        ) from None
    install = [str(done.parent / "bin/python"), "-m", "pip", "install", "--quiet", "--no-deps"]
    subprocess.run([*install, "--requirement", requirements], check=True, stderr=sys.stderr)
    done.touch()
