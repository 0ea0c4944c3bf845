"""The EUR and USD market of 10 and 11 June 2024 in the examples of the Open Source Risk Engine."""

import pandas as pd

import jrates
from benchmarks import workloads
from tests.support import SIX, SOFR, shared

ESTR, THREE, FUNDS, FOREIGN = "EUR-ESTR", "EUR-EURIBOR-3M", "USD-FEDFUNDS", "EUR-IN-USD"

# The start of a key, and the curve, instrument and other index of its quotes.
_KINDS = {
    "MM/RATE/EUR/ESTER": (ESTR, "deposit", ""),
    "IR_SWAP/RATE/EUR/ESTER": (ESTR, "ois", ""),
    "MM/RATE/EUR/2D/3M": (THREE, "deposit", ""),
    "MM_FUTURE": (THREE, "future", ""),
    "IR_SWAP/RATE/EUR/2D/3M": (THREE, "irs", ""),
    "MM/RATE/EUR/2D/6M": (SIX, "deposit", ""),
    "FRA": (SIX, "fra", ""),
    "BASIS_SWAP/BASIS_SPREAD/3M/6M": (SIX, "two_swap_basis", THREE),
    "MM/RATE/USD/SOFR": (SOFR, "deposit", ""),
    "OI_FUTURE": (SOFR, "future", ""),
    "IR_SWAP/RATE/USD/SOFR": (SOFR, "ois", ""),
    "MM/RATE/USD/0D": (FUNDS, "deposit", ""),
    "IR_SWAP/RATE/USD/2D": (FUNDS, "ois", ""),
    "BASIS_SWAP/BASIS_SPREAD/1D/1D": (FUNDS, "basis", SOFR),
    "FX/": ("EUR/USD", "fx", ""),
    "FXFWD": (FOREIGN, "fx_swap", ""),
    "CC_BASIS_SWAP": (FOREIGN, "cross_currency", ""),
}


def _quote(key):
    curve, instrument, against = next(v for k, v in _KINDS.items() if key.startswith(k))
    parts = key.split("/")
    row = {"curve": curve, "instrument": instrument, "against": against}
    row |= {"start": "", "tenor": {"1D": "ON", "SN": "1D", "USD": ""}.get(parts[-1], parts[-1])}
    if instrument == "fra":
        row["start"] = parts[-2]
    if instrument == "future":
        month = pd.Period(parts[3]) - 3 * (curve == SOFR)  # ORE names a SOFR future by its end
        row["start"] = "FGHJKMNQUVXZ"[month.month - 1] + str(month.year % 100)
    return row | ({"resets": "true"} if instrument == "cross_currency" else {})


def june_2024(asof):
    path = shared("data", "public", "ore", "2024-06-10", "marketdata.csv")
    raw = (
        pd.read_csv(path, names=["date", "id", "quote"]).query("date == @asof").drop(columns="date")
    )
    rates = raw[~raw["id"].str.startswith(("SWAPTION", "CAPFLOOR"))].reset_index(drop=True)
    quotes = rates.join(pd.DataFrame(map(_quote, rates["id"])))
    atm = raw[raw["id"].str.fullmatch("SWAPTION.*/ATM")]
    parts = atm["id"].str.split("/")
    vols = atm[["id", "quote"]].assign(
        instrument="swaption",
        index=parts.str[2].map({"EUR": "EUR-EURIBOR-3M", "USD": SOFR}),
        expiry=parts.str[-3],
        tenor=parts.str[-2],
        vol_type="normal",
    )
    fixings = workloads.fixing_table([*workloads.EUR, SOFR], asof, level=0.04)
    real = pd.read_csv(path.with_name("fixings.csv"), names=["date", "index", "rate"])
    fixings = pd.concat([fixings, real.query("index == @SOFR and date < @asof")])
    fixings["date"] = pd.to_datetime(fixings["date"])
    fixings = fixings.drop_duplicates(["index", "date"], keep="last")
    return jrates.build_market(asof, quotes, vols=vols, fixings=fixings)
