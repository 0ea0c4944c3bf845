"""A blotter in the desk's words is the same book as one in jrates' own."""

import numpy as np
import pandas as pd
import pytest

import jrates
from jrates.io.trades import read_trades
from jrates.products.indices import Conventions
from tests.support import SIX, SOFR, trades

SWAPTION = {"type": "swaption", "expiry": "1Y"}
FUTURE = {"type": "future", "index": SOFR, "start": "Z26", "end": ""}


def read(table):
    found, faults = read_trades(table, Conventions())
    faults.raise_if_any()
    return found


def meaning(table):
    found = read(table)
    dates = [(w.date, w.months, w.days) for w in (found.start, found.end, found.expiry)]
    numbers = found.direction, found.notional, found.rate, found.spread
    return repr(([found.styles[k] for k in found.style], found.id, found.book, dates, numbers))


@pytest.mark.parametrize(
    ("column", "headers"),
    {
        "id": "Trade ID|Deal No.|TradeRef",
        "type": "Trade Type|Product",
        "index": "Floating Rate Option|Float Index",
        "direction": "Pay/Rec|Pay / Receive|P/R",
        "notional": "Notional Amount|Nominal|Notional (EUR)",
        "start": "Effective|Eff Date|Eff. Date|Accrual Start|EffectiveDate",
        "end": "Termination Date|Maturity|MAT_DATE",
        "rate": "Fixed Rate|Coupon|Strike",
        "spread": "Margin|Float Spread",
        "fixed_day_count": "Day Count|Fixed Leg DCC|Fixed Basis",
        "fixed_frequency": "Fixed Freq|Fixed Leg Pay Freq",
        "amortisation": "Amortization",
    }.items(),
)
def test_headers(column, headers):
    terms = {"fixed_day_count": "ACT/365F", "fixed_frequency": "6M", "amortisation": "linear"}
    table = trades({"start": "2027-03-15", "spread": "25bp", "currency": "EUR"} | terms)
    for header in headers.split("|"):
        assert meaning(table.rename(columns={column: header})) == meaning(table)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"direction": "Pay Fixed"}, {}),
        ({"direction": "RECV"}, {"direction": "receive"}),
        ({"direction": "Pay Float"}, {"direction": "receive"}),
        ({"direction": "Pay fixed, receive floating"}, {}),
        ({"direction": "Sell"}, {"direction": "receive"}),
        ({"type": "Interest Rate Swap"}, {}),
        ({"type": "Receiver IRS", "direction": ""}, {"direction": "receive"}),
        ({"gearing": 1, "fee": 0, "floor_rate": "n/a", "style": "vanilla", "Status": "Live"}, {}),
        (SWAPTION | {"Buy/Sell": "Sell"}, SWAPTION | {"notional": -1e8}),
        (SWAPTION | {"B/S": "S", "notional": -1e8}, SWAPTION | {"notional": -1e8}),
        (SWAPTION | {"Side": "Short"}, SWAPTION | {"notional": -1e8}),
        (SWAPTION | {"Position": "Long", "Style": "European"}, SWAPTION),
        (SWAPTION | {"Style": "Bermudan"}, SWAPTION | {"type": "bermudan"}),
        (SWAPTION | {"rate": "", "Strike": "3%"}, SWAPTION),
        (
            SWAPTION | {"type": "Bermudan Receiver Swaption", "direction": "Sold"},
            SWAPTION | {"type": "bermudan", "direction": "receive", "notional": -1e8},
        ),
        ({"type": "Cap", "direction": "Sell"}, {"type": "cap", "notional": -1e8}),
        ({"type": "Treasury", "direction": "Buy"}, {"type": "bond", "direction": "receive"}),
        (FUTURE | {"direction": "Long"}, FUTURE | {"direction": "receive"}),
        ({"index": "Euribor", "Index Tenor": "3M"}, {"index": "EUR-EURIBOR-3M"}),
    ],
)
def test_words(theirs, ours):
    assert meaning(trades(theirs)) == meaning(trades(ours))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"direction": "Long"}, "long has no single meaning"),
        ({"Buy/Sell": "Sell"}, "they disagree"),
        ({"type": "Receiver Swap"}, "contradict"),
        (SWAPTION | {"Position": "Bought", "notional": -1e8}, "notional is negative"),
        (SWAPTION | {"direction": "Call"}, "write pay or receive"),
        (SWAPTION | {"Style": "American"}, "'Style' .exercise. is 'American'"),
        ({"Leverage": 2}, "'Leverage' .gearing. is '2'"),
        ({"floor_rate": "0%"}, "a floor on the floating rate is not supported"),
        ({"type": "frn", "Cap": "6%"}, "a cap on the floating rate is not supported"),
        ({"type": "deposit", "amortisation": "linear"}, "a notional that changes"),
        ({"amortisation": "100;80;60"}, "100%"),
        ({"rate": "3%;3.5%"}, "a rate that steps"),
        ({"Status": "Terminated"}, "not live"),
        ({"index": "Euribor"}, "needs its tenor"),
        ({"index": "3M Libor"}, "unknown index"),
        (FUTURE | {"start": "EDU8"}, "a future on USD-LIBOR-3M, not on USD-SOFR"),
        (FUTURE | {"start": "XXZ6"}, "unknown root"),
    ],
)
def test_what_makes_another_trade_or_has_two_meanings_is_refused(cells, cause):
    with pytest.raises(jrates.InputError, match=f"row 2.*{cause}"):
        read(trades({}, cells))


def test_a_currency_in_the_header_of_the_notional_is_checked():
    with pytest.raises(jrates.InputError, match="not that of the header"):
        read(trades(currency="EUR").rename(columns={"notional": "Notional (USD)"}))


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        (SWAPTION | {"vol": "150bp"}, "'vol' is not read for swaption"),
        ({"type": "cap", "direction": "receive"}, "direction is not read for a cap"),
        ({"Strike": "4%"}, "'Strike' is ignored, since it differs from 'rate'"),
        ({"Maturity": "7Y"}, "'Maturity' differs from 'end'"),
        ({"Pay Freq": "6M"}, "names no leg"),
        ({"end": "180D"}, "counted in business days"),
        ({"amortisation": "5%"}, "the notional grows"),
        ({"Status": "Pending"}, "valued as live"),
        ({"Trader": "AB", "Value Date": "2027-01-04"}, "'Trader', 'Value Date' .did you mean"),
        ({"book": "FLOW"}, "'FLOW' is kept apart from 'flow'"),
    ],
)
def test_what_is_not_read_or_is_doubtful_gets_one_warning(cells, warning):
    with pytest.warns(jrates.JratesWarning, match=warning) as given:
        read(trades({}, cells, book="flow"))
    assert len(given) == 1


@pytest.mark.parametrize(
    ("name", "spellings"),
    {
        SOFR: "SOFR|sofr ois|SOFRRATE Index|USD-SOFR-COMPOUND|USD-SOFR-OIS Compound|USD SOFR 1D",
        "USD-FEDFUNDS": "Fed Funds|EFFR|FEDL01 Index|USD-Federal Funds-H.15-OIS-COMPOUND",
        "EUR-ESTR": "€STR|ESTER|EUR-EuroSTR-OIS Compound|ESTRON Index",
        "GBP-SONIA": "SONIA|SONIO/N Index|GBP-WMBA-SONIA-COMPOUND",
        SIX: "EUR006M Index|6M Euribor|EURIBOR6M|EUR-EURIBOR-Reuters 6M|Euribor 6 months",
        "EUR-EURIBOR-12M": "EUR-EURIBOR-1Y|EUR012M",
        "USD-LIBOR-3M": "US0003M Index|USD-LIBOR-BBA 3M|3m USD Libor",
    }.items(),
)
def test_index_names(name, spellings):
    assert {Conventions().name(text) for text in spellings.split("|")} == {name}


@pytest.mark.parametrize("text", ["SOFR 3M", "Term SOFR", "SOFR Index", "GBP SOFR", "Euribor 2M"])
def test_a_name_that_may_be_another_index_is_not_guessed(text):
    with pytest.raises(jrates.InputError):
        Conventions().name(text)


@pytest.mark.parametrize("name", ["SFRZ6", "SR3Z26", "SFRZ6 Comdty", "Z6", "Dec26", "DEC 26+3"])
def test_futures_names(name):
    found = read(trades(FUTURE | {"start": name})).as_of(np.datetime64("2025-06-10"))
    assert found.start.date[0] == np.datetime64("2026-12-16")


def test_a_one_month_future_is_known_by_its_root_even_in_the_id():
    named = trades(FUTURE | {"id": "SERZ26", "start": ""})
    assert meaning(named) == meaning(trades(FUTURE | {"id": "SERZ26", "end": "1M"}))


def test_prices_in_thirty_seconds():
    cells = ["100-04", "100-04+", "99-316", "101-16", "99.5"]
    table = pd.concat(trades({"type": "bond", "id": text, "price": text}) for text in cells)
    expected = [100 + 4 / 32, 100 + 4.5 / 32, 99 + 31.75 / 32, 101.5, 99.5]
    assert read(table).number("price").tolist() == expected
    with pytest.raises(jrates.InputError, match="100-33"):
        read(trades({"type": "bond", "price": "100-33"}))
