import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jrates.dates import Tenor
from jrates.errors import InputError


@pytest.mark.parametrize(
    ("tenor", "canonical", "spellings"),
    [
        (Tenor(days=7), "1W", ["1w", "1 wk", "1 Week", "7CD"]),
        (Tenor(months=6), "6M", ["6 mo", " 6m ", "0.5y", "6 months"]),
        (Tenor(months=12), "1Y", ["12M", "1.0Y"]),
        (Tenor(months=18), "18M", ["1Y6M", "1y 6m", "1.5Y", "1 year 6 months"]),
        (Tenor(months=120), "10Y", ["10 years", "10yr"]),
        (Tenor(months=2400), "200Y", ["2400M"]),
        (Tenor(business_days=2), "2D", ["2bd", "2 days"]),
        (Tenor(business_days=1), "1D", ["ON", "o/n", "TN", "T/N", "SN", "S/N", "tom-next"]),
        (Tenor(months=1, days=14), "1M2W", ["2W1M"]),
        (Tenor(days=3), "3CD", ["3 cd"]),
        (Tenor(), "0M", ["0D", "0Y"]),
    ],
)
def test_spellings(tenor, canonical, spellings):
    assert {Tenor.parse(text) for text in [canonical, *spellings]} == {tenor}
    assert str(tenor) == canonical


@pytest.mark.parametrize(
    "text", ["", "Y", "10", "-3M", "3X", "1Y6", "1Y1Y", "1 0Y", "1e2Y", "3x9", "2024-06-10", None]
)
def test_nonsense_is_refused(text):
    with pytest.raises(InputError, match="is not a tenor"):
        Tenor.parse(text)


@pytest.mark.parametrize("text", ["1.3Y", "0.5M", "1.5W", "2.5D"])
def test_fractions_must_come_out_whole(text):
    with pytest.raises(InputError, match="not a whole number"):
        Tenor.parse(text)


@pytest.mark.parametrize("text", ["201Y", "200Y1M", "11000W", "60000D", "9" * 20 + "Y"])
def test_absurd_sizes_are_refused(text):
    with pytest.raises(InputError, match="longer than 200 years"):
        Tenor.parse(text)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.text() | st.from_regex(r"( ?\d{1,25}(\.\d{0,3})? ?(Y|m|W|d|cd|mo)?){1,3}", fullmatch=True)
)
def test_any_text_is_refused_or_read_as_a_tenor_that_round_trips(text):
    try:
        tenor = Tenor.parse(text)
    except InputError:
        return
    assert Tenor.parse(str(tenor)) == tenor
