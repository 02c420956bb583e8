"""Whatever a checkpoint holds, resuming gives a result or a ValueError.

STREAMPCA_FUZZ_CASES sets the number of cases for each kind of damage. Case i is always the same.
"""

import faulthandler
import io
import json
import os
import random
import zipfile
from pathlib import Path

import numpy as np
import pytest
from oracles import heavy_tailed
from scipy import sparse
from sklearn.base import clone

from streampca import ECA, SketchECA
from streampca._data import as_rows
from streampca.cli.checkpoint import Checkpoint
from streampca.estimators import OrdinaryPCA
from streampca.estimators._exact import Problem, solve

pytestmark = pytest.mark.filterwarnings("ignore")

CASES = int(os.environ.get("STREAMPCA_FUZZ_CASES", "250"))
STORED = Path(__file__).parents[1] / "stored"
HEADER = "streampca_checkpoint"
ROWS = heavy_tailed(120, [40, 10], 20, seed=0)  # the shape that the stored samples were fitted on
ODD_VALUES = [
    *(None, True, False, "", "auto", [], [1], [[]], {}, {"array": "array0"}, {"array": []}),
    *({"kind": "Drift", "fields": {}}, {"kind": [], "fields": 1}),
    *(-1, 0, 1, 2, 3, 16, 17, 119, 120, 121, 2**31, 2**52, 2**64, 10**400),
    *(-1.0, 0.0, 0.5, 5e-324, 1e-300, 1e300, 1.7e308, float("inf"), float("nan")),
]
ODD_TYPES = ["f2", "f4", ">f8", "c16", "i1", "i4", "i8", "u8", "?", "U3", "S1", "m8[s]", "O"]


def contents(content):
    arrays = dict(np.load(io.BytesIO(content)))
    return json.loads(arrays.pop(HEADER).tobytes()), arrays


def archived(header, arrays):
    text = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(file := io.BytesIO(), **{HEADER: text}, **arrays)
    return file.getvalue()


def fitted(method, rows, **progress):
    """The scores of an estimator, or the components that a direct route finds in passes."""
    if not isinstance(method, Problem):
        return clone(method).fit(rows, **progress).transform(rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("streampca._solvers.direct.solver.SMALL", 0)
        patch.setattr("streampca._data.Rows.piece", lambda rows, threads: 70)
        return solve(as_rows(rows), method, **progress).estimate.components


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """Sound checkpoints, each with its estimator, rows, and the identity of its fit."""
    path, found = tmp_path_factory.mktemp("sound") / "saved", []

    def keep(estimator, rows):
        header = contents(content := path.read_bytes())[0]
        found.append((content, estimator, rows, header["input"], header["options"]))

    def keep_all(estimator, rows):
        path.unlink(missing_ok=True)
        checkpoint = Checkpoint(path, 0, "digest", {"passes": None})

        def follow(progress):
            checkpoint.offer(progress)
            keep(estimator, rows)

        fitted(estimator, rows, callback=follow)

    keep_all(SketchECA(2, oversample=4, n_passes="auto", trim=True), ROWS)
    keep_all(OrdinaryPCA(2, n_passes="auto"), sparse.csr_matrix(ROWS))
    keep_all(Problem(2), ROWS)
    keep_all(Problem(2, robust=False), sparse.csr_matrix(ROWS))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("streampca._data.Rows.block_rows", 17)
        keep_all(SketchECA(2, half_life=30), ROWS)
        keep_all(ECA(2, warm_runs=3, random_state=0), ROWS)
        keep_all(ECA(2, pairs="overlapping", random_state=0), sparse.csr_matrix(ROWS))
    for name, estimator in {
        "eca": ECA(2),
        "sketch": SketchECA(2),
        "second-pass": SketchECA(2, n_passes=9),
    }.items():
        path.write_bytes((STORED / f"{name}-checkpoint-v1.npz").read_bytes())
        for _ in range(4):  # so that they are drawn about as often as the others
            keep(estimator, ROWS)
    return found


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        # The ends hold the headers and the directory.
        at = rng.choice([rng.randrange(len(content)), rng.randrange(130), -rng.randrange(1, 300)])
        content[at % len(content)] = rng.randrange(256)
    return bytes(content[: rng.randrange(len(content))] if rng.random() < 0.1 else content)


def damage_bytes(content, rng):
    return mutated(content, rng)


def damage_member(content, rng):
    """Under a good checksum."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        chosen = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, mutated(old.read(name), rng) if name == chosen else old.read(name))
    return file.getvalue()


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list) and key != "options":
            yield from places(node[key])


def damage_header(content, rng):
    header, arrays = contents(content)
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        (node, key), (other, other_key) = rng.choices(list(places(header)), k=2)
        nearby = node[key] + rng.choice([-1, 1]) if isinstance(node[key], int) else None
        value = rng.choice([*rng.choices(ODD_VALUES, k=3), nearby, other[other_key]])
        node[key] = json.loads(json.dumps(value))
        if rng.random() < 0.1:
            del node[key]
    return archived(header, arrays)


def damage_array(content, rng):
    header, arrays = contents(content)
    old = arrays[key := rng.choice(list(arrays))]
    shape = [max(0, length + rng.choice([-1, 0, 0, 1, 16])) for length in old.shape]
    arrays[key] = rng.choice(
        [
            np.resize(old, shape),
            np.resize(old, rng.choice([(), (0,), (old.size,), (1, *old.shape)])),
            old.astype(rng.choice(ODD_TYPES)),
            old.T,
            np.asfortranarray(old),
            old * rng.choice([0, -1, 2**20, 1e300, np.nan]),
        ]
    )
    return archived(header, arrays)


def resumed(path, content, estimator, rows, digest, options):
    path.write_bytes(content)
    progress = Checkpoint(path, 0, digest, options).progress
    return fitted(estimator, rows, resume=progress)


def test_every_sound_sample_resumes(samples, tmp_path):
    for sample in samples:
        assert np.isfinite(resumed(tmp_path / "saved", *sample)).all()


@pytest.mark.parametrize("damage", [damage_bytes, damage_member, damage_header, damage_array])
def test_damage_gives_a_result_or_a_value_error(samples, tmp_path, damage):
    refused = 0
    for case in range(CASES):
        rng = random.Random(f"{damage.__name__} {case}")
        content, *fit = rng.choice(samples)
        content = damage(content, rng)
        # Only a hang takes so long, and nothing else can interrupt a kernel.
        faulthandler.dump_traceback_later(600, exit=True, file=2)
        try:
            assert np.isfinite(resumed(tmp_path / "saved", content, *fit)).all()
        except ValueError:
            refused += 1
        except Exception as error:
            error.add_note(f"Case {case}")
            raise
        finally:
            faulthandler.cancel_dump_traceback_later()
    assert refused > CASES // 4
