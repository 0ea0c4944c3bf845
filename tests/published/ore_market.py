"""The EUR and USD market of 10 and 11 June 2024 in the examples of the Open Source Risk Engine."""

import pandas as pd

import jrates
from benchmarks import workloads
from tests.support import SOFR, shared

_PLAIN = {
    "IR_SWAP/RATE/EUR/ESTER/2D/1D": ("EUR-ESTR", "ois"),
    "IR_SWAP/RATE/EUR/2D/3M": ("EUR-EURIBOR-3M", "irs"),
    "IR_SWAP/RATE/USD/SOFR/0D/1D": (SOFR, "ois"),
}


def june_2024(asof):
    path = shared("data", "public", "ore", "2024-06-10", "marketdata.csv")
    raw = (
        pd.read_csv(path, names=["date", "id", "quote"]).query("date == @asof").drop(columns="date")
    )
    raw[["kind", "tenor"]] = raw["id"].str.rsplit("/", n=1, expand=True)
    quotes = raw[raw["kind"].isin(_PLAIN)].copy()
    quotes[["curve", "instrument"]] = quotes["kind"].map(_PLAIN).tolist()
    atm = raw[raw["tenor"] == "ATM"].query("id.str.startswith('SWAPTION')")
    parts = atm["id"].str.split("/")
    vols = atm[["id", "quote"]].assign(
        instrument="swaption",
        index=parts.str[2].map({"EUR": "EUR-EURIBOR-3M", "USD": SOFR}),
        expiry=parts.str[-3],
        tenor=parts.str[-2],
        vol_type="normal",
    )
    fixings = workloads.fixing_table([*workloads.EUR, SOFR], asof, level=0.04)
    return jrates.build_market(asof, quotes, vols=vols, fixings=fixings)
