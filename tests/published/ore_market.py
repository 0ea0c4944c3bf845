"""The EUR and USD market of 10 and 11 June 2024 in the examples of the Open Source Risk Engine."""

from functools import cache

import pandas as pd

import jrates
from benchmarks import workloads
from tests.support import SIX, SOFR, shared

THREE, FED_FUNDS = "EUR-EURIBOR-3M", "USD-FEDFUNDS"
_KINDS = {
    "MM/RATE/EUR/ESTER/0D": ("EUR-ESTR", "deposit"),
    "MM/RATE/USD/SOFR/0D": (SOFR, "deposit"),
    "MM/RATE/USD/0D": (FED_FUNDS, "deposit"),
    "IR_SWAP/RATE/EUR/ESTER/2D/1D": ("EUR-ESTR", "ois"),
    "IR_SWAP/RATE/EUR/2D/3M": (THREE, "irs"),
    "IR_SWAP/RATE/USD/2D/1D": (FED_FUNDS, "ois"),
    "IR_SWAP/RATE/USD/SOFR/0D/1D": (SOFR, "ois"),
    "BASIS_SWAP/BASIS_SPREAD/1D/1D/USD/SOFR_FedFunds": (FED_FUNDS, "basis", SOFR),
    "BASIS_SWAP/BASIS_SPREAD/3M/6M/EUR": (SIX, "two_swap_basis", THREE),
    "CC_BASIS_SWAP/BASIS_SPREAD/USD/1D/EUR/1D": ("EUR-IN-USD", "cross_currency", "", "true"),
    "FXFWD/RATE/EUR/USD": ("EUR-IN-USD", "fx_swap"),
}


def _quote(key):
    (kind, _, tenor), parts = key.rpartition("/"), key.split("/")
    if kind in _KINDS:
        tenor = {"1D": "ON", "SN": "1D"}.get(tenor, tenor)
        return dict(
            zip(("curve", "instrument", "against", "resets"), _KINDS[kind], strict=False),
            tenor=tenor,
        )
    if "FUTURE" in key:  # an overnight contract is named for the month in which it ends
        month = pd.Period(parts[3]) - 3 * (overnight := parts[0] == "OI_FUTURE")
        start = jrates.dates.third_wednesday([f"{month}-01"])[0]
        return {"curve": SOFR if overnight else THREE, "instrument": "future", "start": str(start)}
    if parts[0] == "FX":
        return {"curve": "EUR/USD", "instrument": "fx"}
    start = {"MM": "", "FRA": parts[3]}[parts[0]]
    return {
        "curve": f"EUR-EURIBOR-{tenor}",
        "instrument": "fra" if start else "deposit",
        "start": start,
        "tenor": tenor,
    }


def sofr_fixings():
    table = pd.read_csv(
        shared("data", "public", "fixings", "sofr_fred.csv"), names=["date", "rate"], header=0
    ).dropna()
    return table.assign(index=SOFR, rate=table["rate"] / 100)


@cache
def june_2024(asof):
    """Every rate quote of the day, and the ATM swaption vols."""
    path = shared("data", "public", "ore", "2024-06-10", "marketdata.csv")
    raw = (
        pd.read_csv(path, names=["date", "id", "quote"]).query("date == @asof").drop(columns="date")
    )
    rates = raw[~raw["id"].str.contains("SWAPTION|CAPFLOOR")]
    quotes = rates.join(pd.DataFrame(list(map(_quote, rates["id"])), rates.index))
    atm = raw[raw["id"].str.fullmatch("SWAPTION.*ATM")]
    parts = atm["id"].str.split("/")
    vols = atm.assign(
        instrument="swaption",
        index=parts.str[2].map({"EUR": SIX, "USD": SOFR}),
        expiry=parts.str[-3],
        tenor=parts.str[-2],
        vol_type="normal",
    )
    fixings = pd.concat(
        [workloads.fixing_table(asof=asof, level=0.038), sofr_fixings().query("date < @asof")]
    )
    return jrates.build_market(asof, quotes, vols=vols, fixings=fixings)
