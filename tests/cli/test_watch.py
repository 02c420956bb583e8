"""streampca watch. `Monitor` is its oracle, and one unbroken run that of any broken one."""

import gzip
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from streampca import Monitor
from streampca._utils.options import ReadOptions
from streampca.cli import app
from streampca.cli.model import Model
from streampca.io.tables import Line, LiveTable, first_lines

STORED = Path(__file__).parents[1] / "stored"
SHORT = ["-k", 2, "--half-life", 100, "--warm-up", 60]
NUMBERS = ["PC1", "PC2", "score_distance", "orthogonal_distance"]
SENSORS = list("abcdef")


def sensors(n=400, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n, 2)) @ [[4, 4, 4, 3, 3, 3], [2, -2, 0, 2, -2, 0]]
    values = (values + rng.normal(size=(n, 6))) * [1, 10, 100, 1, 1, 1] + 50
    values[n * 3 // 4, 3] += 40
    values[7::31, 4] = np.nan
    table = pd.DataFrame(values.round(3), columns=SENSORS)
    table.insert(0, "timestamp", 1_700_000_000 + 5 * np.arange(n))
    return table.assign(state=np.resize(["on", "=idle, cold"], n))


def csv_lines(table=None):
    return (sensors() if table is None else table).to_csv(index=False).splitlines(keepends=True)


def read(text):
    if text.startswith("{"):
        return pd.DataFrame(map(json.loads, text.splitlines()))
    return pd.read_csv(io.StringIO(text))


@cache
def verdicts():
    return Monitor(2, half_life=100, warm_up=60).update(sensors()[SENSORS])


def assert_scored(found):
    expected = verdicts()
    np.testing.assert_allclose(found[NUMBERS], np.column_stack(expected[:3]), rtol=1e-6)
    assert found.anomaly.tolist() == expected.anomaly.tolist()
    assert found.warm_up.tolist() == expected.warm_up.tolist()


def test_each_row_gets_a_line_with_its_labels(cli):
    result = cli("watch", "-", *SHORT, stdin="".join(csv_lines()))
    assert_scored(found := read(result.stdout))
    assert list(found)[:4] == ["line", "timestamp", "state", "PC1"]
    assert found.line.tolist() == list(range(2, 402))
    assert found.timestamp.equals(sensors().timestamp)
    assert found.state[:2].tolist() == ["on", "'=idle, cold"]
    assert found.top_feature[300] == "d"
    assert f"400 rows, raised {found.anomaly.sum()} alarm" in result.stderr
    alarms = cli("watch", "-", *SHORT, "--alarms-only", "-q", stdin="".join(csv_lines()))
    assert read(alarms.stdout).line.tolist() == found.line[found.anomaly].tolist()
    assert not alarms.stderr


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n").encode(
            "utf-16"
        ),
        lambda t: ("Logger 7\n\n" + t.to_csv(index=False, sep="\t")).encode("utf-8-sig"),
        lambda t: gzip.compress(t.to_csv(na_rep="NA").encode()),
        lambda t: t.assign(state="arrêt").to_csv(index=False).rstrip().encode("cp1252"),
        lambda t: ("7,1\n" + t[SENSORS].to_csv(index=False, header=False)).encode(),
        lambda t: t.to_json(orient="records", lines=True).encode(),
        lambda t: "".join(f"{json.dumps(row)}\n" for row in t[SENSORS].values.tolist()).encode(),
    ],
    ids=["german", "title", "gzip", "legacy", "joined-in-a-line", "json", "json-lists"],
)
def test_other_spellings(cli, spell):
    Path("log").write_bytes(spell(sensors()))
    assert_scored(read(cli("watch", "log", *SHORT).stdout))


@pytest.mark.parametrize(
    ("text", "flags", "labels"),
    [
        ("a,ts,response_time\n0.5,12,31\n", [], "'ts'"),
        ("a,ts,b\n0.5,12,31\n", ["--keep", "ts"], "none"),
        ("1700000000.5,3.5,2.5\n", [], "'1'"),
        ("a,T\n1.5,20.5\n", [], "none"),
        ("a,t\n1.5,20.5\n0.5,19.5\n2.5,20.1\n", [], "none"),
    ],
)
def test_a_clock_is_known_from_one_row(cli, text, flags, labels):
    assert f"Labels: {labels}." in cli("watch", "-", *flags, stdin=text).stderr


@pytest.mark.parametrize(
    ("lines", "needed"),
    [
        (["a,b,c", "1.5,2,3", "2.5,3,4"], 2),
        (["a;b;c", "1,5;2;3", "2,5;3;4"], 2),
        (["1.5,2,3", "2.5,3,4", "0.5,1,2"], 2),
        (["Logger 7", "a,b,c", "1.5,2,3", "2.5,3,4"], 3),
        (["a,b,c", "1.5,2", "2.5,3,4", "0.5,1,2", "3.5,1,1"], 4),
        (['{"a": 1', '{"a": 1.5}', '{"a": 2.5}'], 2),
    ],
)
def test_a_slow_stream_is_laid_out_at_its_first_sound_row(lines, needed):
    batches = (batch for line in enumerate(lines, 1) for batch in ([Line(*line)], []))
    head = first_lines(batches, ReadOptions())
    assert len(head) == needed
    assert LiveTable(head, ReadOptions(), "log").rows(head).lines[-1] == needed


def test_json_with_absent_nested_and_new_keys(cli):
    lines = []
    for at, row in enumerate(sensors().to_dict("records")):
        entry = {"timestamp": row["timestamp"], "pump": {"a": row["a"], "on": True}, "note": None}
        entry |= {"b": [row["b"], row["c"]], "d": str(row["d"]), "f": row["f"]}
        entry |= {"e": row["e"]} if row["e"] == row["e"] else {"e": None} if at % 2 else {}
        entry = {
            key: entry[key]
            for key in sorted(entry, key=["timestamp", "pump", "b", "d", "e", "f", "note"].index)
        }
        lines.append(json.dumps(entry | ({"late": 1} if at > 200 else {})) + "\n")
    lines[150:150] = ['{"timestamp": 17\n', "17\n"]
    result = cli("watch", "-", *SHORT, "--exclude", "note", stdin="".join(lines))
    assert_scored(read(result.stdout))
    assert result.stdout.startswith(
        '{"line": 1, "timestamp": 1700000000, "pump.on": true, "note": null'
    )
    assert "line 151 is skipped: it is not valid JSON" in result.stderr
    assert "line 152 is skipped" in result.stderr
    assert result.stderr.count("brings 'late'") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1,2,3", "it has 3 cell(s), and the table has 8"),
        ("1,2,3,4,5,6,7,on,9", "it has 9 cell(s)"),
        ("1,2,Bad,4,5,6,7,on", "'Bad' in 'b' is not a finite number. Give --missing Bad for"),
        ("1,2,inf,4,5,6,7,on", "'inf' in 'b'"),
        ('1,2,"3,4,5,6,7,on', "it has 3 cell(s)"),
        ("1,2,3\0,4,5,6,7,on", "it holds a zero byte"),
        ("1,,,,,,,on", "it has no value"),
    ],
)
def test_a_bad_line_is_reported_and_costs_no_other(cli, line, message):
    lines = csv_lines()
    lines[250:250], lines[4:4] = [f"{line}\n"], [f"{line}\n"]
    result = cli("watch", "-", *SHORT, stdin="".join(lines))
    assert_scored(read(result.stdout))
    for number in (5, 252):
        assert f"line {number} is skipped: {message}" in result.stderr
    assert "skipped 2 lines" in result.stderr


def test_codes_for_gaps_and_a_header_that_comes_again_in_another_order(cli):
    table = sensors()
    text = table[:200].to_csv(index=False, na_rep="Bad")
    text += table.iloc[200:, ::-1].to_csv(index=False, na_rep="-999")
    result = cli("watch", "-", *SHORT, "--missing", "Bad", "--missing=-999", stdin=text)
    assert_scored(read(result.stdout))


@pytest.mark.parametrize("output", ["out.csv", "out.jsonl"])
def test_a_resumed_run_neither_repeats_nor_loses_rows(cli, output):
    Path("log.csv").write_text(text := "".join(csv_lines()))
    cli("watch", "log.csv", *SHORT, "-o", whole := Path(f"whole-{output}"))
    command = ["watch", "log.csv", *SHORT, "--checkpoint", "saved", "-o", output]
    for size in (300, 301, 9000, 9000, 15_000, len(text)):
        Path("log.csv").write_text(text[:size])  # its last line is half written
        cli(*command)
        if size == 9000:
            shutil.copy("saved", "earlier")
        if size == 15_000:  # as if it had been killed before it saved
            shutil.copy("earlier", "saved")
    assert Path(output).read_text() == whole.read_text()


def test_a_checkpoint_goes_on_with_another_file_or_a_pipe(cli):
    table, command = sensors(), [*SHORT, "--checkpoint", "saved", "-o", "out.csv"]
    table[:130].to_csv("log.csv", index=False)
    cli("watch", "log.csv", *command)
    table.iloc[130:330, ::-1].to_csv("log.csv", index=False)
    assert "read from the top" in cli("watch", "log.csv", *command).stderr
    cli("watch", "-", *command, stdin=table.iloc[330:, ::-1].to_csv(index=False, header=False))
    assert_scored(found := pd.read_csv("out.csv"))
    assert found.timestamp.equals(table.timestamp)
    assert "half_life was 100" in cli("watch", "-", *command, "--half-life", 99, code=1).stderr
    assert "exclude was []" in cli("watch", "-", *command, "--exclude", "a", code=1).stderr
    assert "other options" in cli("fit", "log.csv", "--checkpoint", "saved", code=1).stderr


def test_the_stored_monitor_resumes(cli):
    """It was saved after 150 rows of the same table."""
    shutil.copy(STORED / "watch-checkpoint-v4.npz", "saved")
    Path("log.csv").write_bytes("".join(csv_lines()).encode())
    found = read(cli("watch", "log.csv", *SHORT, "--checkpoint", "saved").stdout)
    assert found.line.tolist() == list(range(152, 402))
    assert not found.warm_up.any()
    assert found.top_feature[150] == "d"
    assert found.anomaly.mean() < 0.05


def test_transform_scores_a_row_as_the_monitor_would_have(cli):
    table = sensors()
    cli("watch", "-", *SHORT, "--model", "m.h5ad", stdin="".join(csv_lines(table[:300])))
    table.iloc[300:302, ::-1].to_csv("next.csv", index=False)
    theirs = read(cli("transform", "m.h5ad", "next.csv", "--outliers").stdout)
    ours = read(cli("watch", "-", *SHORT, stdin="".join(csv_lines())).stdout)[300:302]
    np.testing.assert_allclose(theirs[NUMBERS], ours[NUMBERS], rtol=1e-6)
    assert theirs.anomaly.tolist() == [True, False]


@pytest.mark.parametrize("scaling", [[], ["--robust-scale", "--method", "pca"]])
@pytest.mark.filterwarnings("ignore")
def test_it_starts_from_a_fit(cli, scaling):
    sensors(1000, seed=1).to_csv("past.csv", index=False)
    sensors(1500).dropna().iloc[:, ::-1].to_csv("now.csv", index=False)
    cli("fit", "past.csv", "-k", 2, *scaling, "--model", "m.h5ad")
    found = read(cli("watch", "now.csv", "--start", "m.h5ad").stdout)
    fixed = read(cli("transform", "m.h5ad", "now.csv", "--outliers").stdout)
    np.testing.assert_allclose(found[NUMBERS][:20], fixed[NUMBERS][:20], rtol=1e-6)
    assert not found.warm_up.any()
    assert 0.003 < found.anomaly.mean() < 0.025
    assert found.PC1[20:].corr(fixed.PC1) > 0.99
    assert found.PC2[20:].corr(fixed.PC2) > 0.99


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["empty"], "empty is empty"),
        (["array.json"], "is one JSON document"),
        (["log.csv", "-k", 7], "-k 7 exceeds"),
        (["empty", "--warm-up", 3], "--warm-up must be"),
        (["log.csv", "-o", "log.csv"], "would overwrite the input"),
        (["log.csv", "-o", "out.h5ad"], "must end in"),
        (["log.csv", "--start", STORED / "model-v1.h5ad"], "does not normalise"),
        (["-", "--start", "m.h5ad"], "lacks features of the model: 'c', 'd'"),
        (["log.csv", "--start", "m.h5ad", "-k", 1], "has 2 component"),
        ([STORED / "model-v1.h5ad"], "not a text file"),
    ],
)
def test_refusals(cli, arguments, message):
    Path("empty").touch()
    sensors(30).to_csv("log.csv", index=False)
    sensors(30).to_json("array.json", orient="records")
    if "--start" in arguments:
        cli("watch", "log.csv", *SHORT, "--model", "m.h5ad")
    assert message in cli("watch", *arguments, stdin="a,b\n1.5,2.5\n", code=1).stderr


@pytest.fixture
def interruptible():
    """A shell starts a background job with SIGINT ignored, and `watch` would leave it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("ending", ["closed output", "SIGINT", "SIGTERM"])
def test_a_pipe_is_answered_line_by_line_and_ends_cleanly(cli, interruptible, ending):
    """The command runs in this process, which spares its start, and a thread talks to it."""
    lines, (its_input, ours), (answers, its_output) = csv_lines(), pipe(), pipe()

    def converse():
        with ours, answers:
            ours.write(lines[0])
            for number, line in enumerate(lines[1:41], start=2):
                ours.write(line)
                if number == 2:
                    assert answers.readline().startswith('line,"timestamp","state",PC1')
                assert answers.readline().startswith(f"{number},")
            if ending == "closed output":
                answers.close()
                ours.write(lines[41])
            else:
                signal.raise_signal(signal.Signals[ending])
            has_ended.wait()  # with its input still open

    has_ended, said = threading.Event(), io.StringIO()
    streams = {"stdin": its_input, "stdout": its_output, "stderr": said}
    with ThreadPoolExecutor() as pool, its_input, its_output, mock.patch.multiple(sys, **streams):
        talk = pool.submit(converse)
        try:
            code = app(["watch", "-", "--model", "m.h5ad"], standalone_mode=False)
        finally:
            has_ended.set()
    talk.result()
    assert not code
    assert said.getvalue().splitlines()[1].startswith(f"Scored {40 + (ending[0] == 'c')} rows")
    assert Model.read(Path("m.h5ad")).components.shape == (3, 6)


def pipe():
    reading, writing = os.pipe()
    return os.fdopen(reading), os.fdopen(writing, "w", buffering=1)


def test_a_file_is_followed_through_a_rotation_and_a_kill(cli):
    lines, found, log = csv_lines(), [], Path("log.csv")
    command = ["watch", str(log), *map(str, SHORT), "--checkpoint", "saved"]

    def add(text, count):
        with log.open("a") as file:
            file.write(text)
        found.extend(watch.stdout.readline() for _ in range(count))

    log.touch()
    following = [sys.executable, "-m", "streampca", *command, "--follow", "--checkpoint-every", "0"]
    with subprocess.Popen(following, text=True, stdout=subprocess.PIPE) as watch:
        try:
            add("".join(lines[:120]) + lines[120][:-6], 120)
            add(lines[120][-6:], 1)
            log.rename("log.1")
            add("".join(lines[:1] + lines[121:200]), 79)
            add(lines[200], 1)  # by now the rows before this one are saved
        finally:
            watch.kill()
    add("".join(lines[201:]), 0)
    header, *rest = cli(*command).stdout.splitlines(keepends=True)
    assert header == found[0]
    repeated = rest[0] == found[-1]  # if the kill came before the last save
    assert_scored(read("".join(found + rest[repeated:])))
