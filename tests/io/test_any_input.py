"""Whatever they are given, the readers return a value or raise an `InputError`."""

import contextlib
import datetime as dt
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jrates.dates import Tenor
from jrates.errors import InputError
from jrates.io.settings.market_toml import parse_settings
from jrates.io.tables.numbers import parse_amount, parse_rate
from tests.io.readers import SAMPLES, trades

pytestmark = pytest.mark.filterwarnings("ignore::jrates.errors.JratesWarning")
quick = settings(derandomize=True, deadline=None, database=None, max_examples=30)

WORDS = [
    "",
    "-",
    "1e999",
    "1e308",
    "nan",
    "0",
    "1,250",
    "3/4/24",
    "999Y",
    "0M",
    "5Y",
    "ATM+",
    "par",
]
WORDS += [
    "EUR/USD",
    "SOFRAI",
    "future",
    "cap",
    "bid",
    "rate",
    "index",
    "tenor",
    "Titre :",
    '"',
    "é",
]
CELLS = st.sampled_from(WORDS) | st.text(max_size=4)
VALUES = st.recursive(
    CELLS | st.integers() | st.floats() | st.dates() | st.booleans(),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["file", "unit"]), inner)
    ),
    max_leaves=3,
)
PLACES = ["asof", "files.fixings", "vols", "vols.unit", "vols.beta", "vols.beta_history", "solver"]
PLACES += [
    "curves.USD-SOFR.nodes",
    "calendars.X.holidays",
    "calendars.X.weekend",
    "discounting.EUR",
]
PLACES += ["indices.USD-SOFR.spot_lag", "indices.USD-SOFR.tenor", "indices.X.like"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "t"


@pytest.mark.parametrize("read", SAMPLES, ids=lambda read: read.__name__)
@quick
@given(
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99), CELLS), max_size=4),
    st.integers(1, 4),
)
def test_tables(path, read, edits, length):
    rows = [line.split(",") for line in SAMPLES[read].splitlines()[:length]]
    for row, column, text in edits:
        rows[-1 - row % len(rows)][column % len(rows[0])] = text
    path.write_bytes("\n".join(map(",".join, rows)).encode())
    with contextlib.suppress(InputError):
        read(path)


@pytest.mark.parametrize("writer", ["to_parquet", "to_excel"])
@quick
@given(st.integers(0, 6000), st.binary(max_size=4))
def test_damaged_files(path, writer, at, junk):
    getattr(pd.read_csv(io.StringIO(SAMPLES[trades])), writer)(buffer := io.BytesIO())
    data = buffer.getvalue()
    path.write_bytes(data[:at] + junk + data[at + 2 :])
    with contextlib.suppress(InputError):
        trades(path)


@settings(quick, max_examples=150)
@given(st.sampled_from(PLACES), VALUES)
def test_settings(place, value):
    for key in reversed(place.split(".")):
        value = {key: value}
    with contextlib.suppress(InputError):
        parse_settings({"asof": dt.date(2024, 6, 10)} | value, "settings")


@settings(quick, max_examples=150)
@given(st.text("0123456789.,-e% ()YMWDbpk", max_size=12) | st.text())
def test_parsers(text):
    for parse in (Tenor.parse, parse_rate, parse_amount):
        with contextlib.suppress(InputError):
            parse(text)
