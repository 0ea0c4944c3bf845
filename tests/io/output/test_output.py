import datetime as dt
import json
import os
import weakref

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet

from jrates.errors import InputError
from jrates.io.output.folder import write_results
from jrates.io.tables.reader import read_table


def contents(folder):
    return {path.name: path.is_dir() or path.read_text() for path in folder.iterdir()}


def test_the_form_of_a_table(tmp_path):
    frame = pd.DataFrame(
        {
            "id": ['a,"b"', "Zürich"],
            "date": pd.to_datetime(["2024-06-10", None]),
            "day": [None, dt.date(2199, 1, 2)],
            "pv": [-0.1, np.nan],
            "n": [-1, 2],
        },
        index=[5, 6],
    )
    write_results(tmp_path / "a" / "b", {"pv.csv": frame, "none.csv": frame[:0], "r.html": "é"})
    assert {path.name: path.read_bytes().decode() for path in (tmp_path / "a/b").iterdir()} == {
        "pv.csv": 'id,date,day,pv,n\n"a,""b""",2024-06-10,,-0.1,-1\nZürich,,2199-01-02,,2\n',
        "none.csv": "id,date,day,pv,n\n",
        "r.html": "é",
    }


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_formulas_are_disarmed_but_numbers_are_not(tmp_path, dtype):
    ids = pd.Series(["=1+1", "+x", "-2+3", "@a", "\tb", "-2.5", "+1e3", "a=b"], dtype=dtype)
    write_results(tmp_path, {"t.csv": pd.DataFrame({"id": ids})})
    assert contents(tmp_path) == {"t.csv": "id\n'=1+1\n'+x\n'-2+3\n'@a\n'\tb\n-2.5\n+1e3\na=b\n"}


def test_round_trip(tmp_path):
    rows, random = 100_001, np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "id": np.resize(["007", "=1+1", "'=x", "#1", 'a\n"b",c', "NA", "-5"], rows),
            "pv": random.normal(size=rows) * 10.0 ** random.integers(-20, 20, rows),
            "date": np.datetime64("1901-01-01") + random.integers(0, 100_000, rows),
        }
    )
    write_results(tmp_path, {"t.csv": frame})
    table = read_table(tmp_path / "t.csv", "t", required=list(frame))
    assert_array_equal(table.text("id"), frame["id"])
    assert_array_equal(table.number("pv"), frame["pv"])
    assert_array_equal(table.dates("date"), frame["date"])
    table.faults.raise_if_any()


def test_results_replace_their_namesakes_with_the_usual_permissions(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "other").write_text("kept")
    write_results(tmp_path, {"a": "new"})
    assert contents(tmp_path) == {"a": "new", "other": "kept"}
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "other").stat().st_mode


def test_something_in_the_way(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="b: cannot write: a folder"):
        write_results(tmp_path, {"a": "new", "b": "new"})
    with pytest.raises(InputError, match="a: cannot write: this is a file"):
        write_results(tmp_path / "a", {"c": "new"})
    assert contents(tmp_path) == {"a": "old", "b": True}


def fail_once(monkeypatch, error, after):
    replace, calls = os.replace, iter(range(100))

    def failing(source, target):
        replace(source, target)
        if next(calls) == after:
            raise error

    monkeypatch.setattr(os, "replace", failing)


@pytest.mark.parametrize("after", range(5))
def test_an_interrupt_after_any_move_restores_earlier_results(tmp_path, monkeypatch, after):
    write_results(tmp_path, {"a": "old a", "c": "old c"})
    fail_once(monkeypatch, KeyboardInterrupt, after)
    with pytest.raises(KeyboardInterrupt):
        write_results(tmp_path, dict.fromkeys("abc", "new"))
    assert contents(tmp_path) == {"a": "old a", "c": "old c"}


def test_a_failure_removes_the_folders_it_created(tmp_path, monkeypatch):
    fail_once(monkeypatch, OSError(28, "No space left on device"), 1)
    with pytest.raises(InputError, match="b: cannot write: No space left"):
        write_results(tmp_path / "x" / "y", dict.fromkeys("ab", "new"))
    assert contents(tmp_path) == {}


FORMATS = ["csv", "parquet", "xlsx", "json"]
MIXED = pd.DataFrame(
    {
        "id": pd.Categorical(["=1+1", 'a"\\\n', None]),
        "date": pd.to_datetime(["2024-06-10", None, "2030-01-02"]),
        "pv": [0.1, np.nan, -2e30],
    }
)


def test_each_format_keeps_values_and_types(tmp_path):
    for form in FORMATS:
        files = {"t.csv": MIXED, "big.parquet": MIXED, "note.csv": "text"}
        assert write_results(tmp_path, files, form) == [f"t.{form}", "big.parquet", "note.csv"]
    assert json.loads((tmp_path / "t.json").read_text()) == [
        {"id": "=1+1", "date": "2024-06-10", "pv": 0.1},
        {"id": 'a"\\\n', "date": None, "pv": None},
        {"id": None, "date": "2030-01-02", "pv": -2e30},
    ]
    assert pd.read_parquet(tmp_path / "big.parquet").iloc[0].tolist() == [
        "=1+1",
        dt.date(2024, 6, 10),
        0.1,
    ]
    row = openpyxl.load_workbook(tmp_path / "t.xlsx").active[2]
    assert [(c.value, c.data_type) for c in row] == [
        ("=1+1", "s"),
        (dt.datetime(2024, 6, 10), "d"),
        (0.1, "n"),
    ]


@pytest.mark.parametrize("form", ["csv", "parquet", "json"])
def test_streams_are_written_as_they_come(tmp_path, form):
    seen = []

    def chunks():
        for rows in ([], [0], [1], [], [2]):
            assert all(earlier() is None for earlier in seen[:-1])
            chunk = MIXED.iloc[rows]
            seen.append(weakref.ref(chunk))
            yield chunk, chunk[["pv"]]

    files = {("a.csv", "b.csv"): chunks(), "c.csv": MIXED, "d.csv": iter([MIXED[["pv"]]])}
    files |= {"no_rows.csv": MIXED[:0], "no_chunks.csv": iter([])}
    read = getattr(pd, f"read_{form}")
    a, b, c, d, empty, _ = (tmp_path / name for name in write_results(tmp_path, files, form))
    pd.testing.assert_frame_equal(read(a), read(c))
    pd.testing.assert_frame_equal(read(b), read(d))
    assert read(empty).empty


@pytest.mark.parametrize("form", FORMATS)
def test_an_interrupted_stream_leaves_earlier_results(tmp_path, form):
    def chunks():
        yield MIXED
        raise KeyboardInterrupt

    (tmp_path / f"t.{form}").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_results(tmp_path, {"r.html": "new", "t.csv": chunks()}, form)
    assert contents(tmp_path) == {f"t.{form}": "old"}


def test_too_many_rows_for_a_spreadsheet(tmp_path):
    with pytest.raises(InputError, match=r"t\.xlsx: 1,048,576 rows .* csv or parquet"):
        write_results(tmp_path, {"t.csv": pd.DataFrame({"a": np.zeros(2**20)})}, "xlsx")
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([1, 1.5, 2], [1.0, 1.5, 2.0]),
        ([None, 1.5, None], [None, 1.5, None]),
        ([np.nan, dt.date(2024, 6, 10), np.nan], [None, dt.date(2024, 6, 10), None]),
        ([0.5, "par", 2], ["0.5", "par", "2"]),
    ],
)
def test_a_parquet_stream_takes_the_type_that_holds_every_chunk(tmp_path, cells, expected):
    chunks = (pd.DataFrame({"n": [n], "a": [cell]}) for n, cell in enumerate(cells))
    write_results(tmp_path, {"t.parquet": chunks})
    assert parquet.read_table(tmp_path / "t.parquet").to_pydict() == {"n": [0, 1, 2], "a": expected}
    assert [path.name for path in tmp_path.iterdir()] == ["t.parquet"]


def test_a_table_long_enough_for_threads_keeps_its_rows_in_order(tmp_path):
    frame = pd.DataFrame(
        {"id": [f"T{k % 977}" for k in range(130_001)], "pv": np.arange(130_001) / 8}
    )
    write_results(tmp_path, {"long.csv": frame})
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "long.csv"), frame)
