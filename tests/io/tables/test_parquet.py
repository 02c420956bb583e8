"""Parquet files as pandas and Arrow write them. All tables here are simulated."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from tables import assert_read, outcome

from streampca._utils.options import ReadOptions
from streampca.io.formats import open_file, parquet

VALUES = np.random.default_rng(5).normal(size=(40, 3))
FRAME = pd.DataFrame(VALUES, columns=list("abc"))
NAMES = [f"r{i}" for i in range(40)]
DAYS = pd.date_range("2020-01-01", periods=40)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_CELLS", 40)
    monkeypatch.setattr(parquet, "_FEWEST_ROWS", 1)

    def written_and_read(frame, edit=bytes, **options):
        (path := tmp_path / "t.parquet").write_bytes(edit(frame.to_parquet(row_group_size=17)))
        return outcome(lambda: open_file(path, ReadOptions(**options)))

    return written_and_read


@pytest.mark.parametrize(
    ("frame", "rows"),
    [
        (FRAME, None),
        (FRAME.set_axis(NAMES), NAMES),
        (FRAME.set_axis(DAYS).rename_axis("day"), list(DAYS.strftime("%Y-%m-%d"))),
        (FRAME.set_axis(pd.RangeIndex(5, 85, 2)), [str(i) for i in range(5, 85, 2)]),
        (FRAME.set_axis(np.arange(40) ** 2), [str(i * i) for i in range(40)]),
        (FRAME.set_axis(pd.MultiIndex.from_arrays([[1] * 40, NAMES])), NAMES),
        (FRAME.assign(n=pd.Categorical(NAMES))[list("nabc")].set_axis(np.arange(40) ** 2), NAMES),
        (
            FRAME.assign(fov=1, cell_ID=range(40))[["fov", "cell_ID", *"abc"]],
            [*map(str, range(40))],
        ),
    ],
)
def test_names_come_from_the_index_or_the_labels(read, frame, rows):
    result = read(frame)
    assert_read(result, VALUES)
    assert (result.rows, result.columns) == (rows, list("abc"))
    turned = read(frame, transpose=True)
    assert_read(turned, VALUES.T)
    assert (turned.columns, turned.rows) == (rows, list("abc"))


@pytest.mark.parametrize("kind", [pa.list_(pa.float64()), pa.list_(pa.float64(), 3)], ids=str)
def test_a_column_of_lists_is_a_column_for_each_item(read, kind):
    frame = pd.DataFrame({"text": NAMES, "e": list(VALUES), "n": VALUES[:, 0]})
    frame.to_parquet = lambda **sizes: pd.DataFrame.to_parquet(
        frame, schema=pa.schema({"text": pa.string(), "e": kind, "n": pa.float64()}), **sizes
    )
    result = read(frame, columns="e")
    assert_read(result, VALUES)
    assert (result.rows, result.columns) == (NAMES, ["e_0", "e_1", "e_2"])
    assert_read(read(frame), VALUES[:, [0, 1, 2, 0]])


def test_lists_that_are_missing_or_of_other_lengths(read):
    lists = [None, *VALUES[1:]]
    assert_read(read(pd.DataFrame({"e": lists}), drop_incomplete=True), VALUES[1:])
    frame = FRAME.assign(e=[*VALUES[:-1], [1.0]])
    with pytest.raises(ValueError, match="'e' differ in length: 3 and 1.*`exclude='e'`"):
        read(frame)
    assert_read(read(frame, exclude="e"), VALUES)


def test_long_identifiers_keep_their_digits(read):
    ids = 2**60 + np.arange(40) ** 2
    assert read(FRAME.assign(id=ids)).rows == list(map(str, ids))


def test_every_type_of_number(read):
    frame = FRAME.astype({"a": "float32", "b": "float16"}).assign(
        d=FRAME.a > 0, e=pd.array([3, 1] * 20, "UInt8"), f=Decimal("0.10"), g="2.5"
    )
    assert_read(read(frame), frame.astype(float))


def test_exclude_and_keep(read):
    frame = FRAME.assign(id=range(40), kind="x")[["id", *"abc", "kind"]]
    assert_read(read(frame), VALUES)
    assert_read(read(frame, exclude=("kind", "3")), VALUES[:, ::2])
    assert_read(read(frame, exclude=("kind",), keep=("id",)), frame.iloc[:, :4])


@pytest.mark.parametrize(("gap", "missing"), [(None, ()), (-99.99, ("-99.99",))])
def test_gaps(read, gap, missing):
    frame = FRAME.astype("float32").set_axis(NAMES)
    frame.loc[["r20", "r39"], "b"] = np.float32(gap)
    if missing:
        assert "`missing='-99.99'`" in read(frame).warnings[0]
    with pytest.raises(ValueError, match=r"row 21 \('r20'\), column 2 \('b'\).*missing"):
        read(frame, missing=missing)
    result = read(frame, missing=missing, drop_incomplete=True)
    assert_read(result, frame.drop(["r20", "r39"]))
    assert "2 incomplete" in result.description


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME.assign(b=np.inf), {"drop_incomplete": True}, "row 1, column 2.*not a finite"),
        (FRAME[:0], {}, "is empty"),
        (FRAME, {"skip_rows": 1}, "`skip_rows` cannot apply"),
        (FRAME, {"edit": lambda data: data[:-20]}, "damaged or truncated"),
        (FRAME, {"edit": lambda data: data[:4] + bytes(99) + data[103:]}, "damaged or truncated"),
    ],
)
def test_refusals(read, frame, options, message):
    with pytest.raises(ValueError, match=message):
        read(frame, **options)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020-01", periods=40, freq="M"),
        pd.period_range("1500Q1", periods=40, freq="Q"),
        pd.period_range("2020", periods=40, freq="Y"),
        pd.period_range("2020-01-06", periods=40, freq="W"),
        pd.date_range("2020-03-28", periods=40, freq="h"),
        pd.date_range("2020-03-28", periods=40, freq="h", tz="Europe/Berlin"),
        pd.date_range("2020-03-01", periods=40, tz="America/New_York"),
        pd.date_range("2020-03-01", periods=40, tz="+05:30"),
        DAYS[:39].append(pd.DatetimeIndex(["2020-03-01 00:00:00.25"])),
        pd.DatetimeIndex(np.arange(-900, 19100, 500).astype("M8[Y]").astype("M8[ms]")),
        pd.DatetimeIndex(np.arange(-2500, -2460).astype("M8[Y]").astype("M8[ms]")),
        pd.timedelta_range(0, periods=40, freq="12h"),
        pd.interval_range(0, 40),
    ],
    ids=lambda index: str(index.dtype),
)
def test_times_name_rows_as_pandas_shows_them(read, index):
    for frame in (FRAME.set_axis(index), FRAME.set_axis(index).reset_index(names="when")):
        result = read(frame)
        assert_read(result, VALUES)
        assert result.rows == list(index.astype(str))


def opened(path):
    return outcome(lambda: open_file(path, ReadOptions()))


def test_dates_of_any_year(tmp_path):
    days = ["0000-01-01", "1066-10-14", "12020-02-29"]
    column = pa.array(np.array(days, "M8[D]").astype(np.int32)).cast(pa.date32())
    pq.write_table(pa.table({"on": column, "a": VALUES[:3, 0]}), path := tmp_path / "t.parquet")
    assert opened(path).rows == days


@pytest.mark.parametrize("index", [NAMES, pd.RangeIndex(40)], ids=["names", "range"])
def test_a_folder_of_parts_is_one_table(tmp_path, index):
    frame, files = FRAME.set_axis(index), [tmp_path / f"part.{at}.parquet" for at in range(12)]
    for at, file in enumerate(files):  # the last two are empty
        frame[4 * at : 4 * at + 4][list("cab" if at % 2 else "abc")].to_parquet(file)
    (tmp_path / "_temporary").mkdir()
    for other in ("_metadata", ".part.0.parquet.crc", "_temporary/part.0.parquet"):
        frame.to_parquet(tmp_path / other)
    (tmp_path / "README").write_text("Simulated.")
    result = opened(tmp_path)
    assert_read(result, VALUES)
    assert (result.rows, result.columns) == (list(map(str, index)), list("abc"))
    assert open_file(tmp_path, ReadOptions()).files == files


def test_parts_in_subfolders(tmp_path):
    FRAME.assign(month=np.arange(40) // 3).to_parquet(tmp_path, partition_cols=["month"])
    assert_read(opened(tmp_path), VALUES)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (
            FRAME.rename(columns={"b": "x"}),
            "1.parquet does not .*0.parquet: it lacks 'b'.*adds 'x'",
        ),
        (
            FRAME.assign(b=FRAME.b.where(FRAME.index != 6)),
            "row 7 of .*1.parquet, column 2.*missing",
        ),
    ],
)
def test_a_part_at_fault_is_named(tmp_path, second, message):
    FRAME.to_parquet(tmp_path / "0.parquet")
    second.to_parquet(tmp_path / "1.parquet")
    with pytest.raises(ValueError, match=message):
        opened(tmp_path)


@pytest.mark.parametrize(
    ("rows", "message"), [(3 * 10**9, "declares 3,000,000,000 rows"), (10**6, "is damaged")]
)
def test_a_tiny_file_that_claims_many_rows(read, rows, message):
    def claiming(data):
        """In Thrift's compact form the count is 0x16 and a varint of twice its value."""
        start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
        digits = [2 * rows >> shift & 127 for shift in range(0, (2 * rows).bit_length(), 7)]
        count = bytes([0x16, *(digit | 128 for digit in digits[:-1]), digits[-1], 0x19])
        footer = data[start:-8].replace(bytes([0x16, 2 * 40, 0x19]), count, 1)
        return data[:start] + footer + len(footer).to_bytes(4, "little") + b"PAR1"

    with pytest.raises(ValueError, match=f"^[^:]*/t.parquet {message}"):
        read(FRAME, edit=claiming)
