"""Markets built from the papers' tables, and from ORE's examples."""

from functools import cache

import numpy as np
import pandas as pd

import jrates
from benchmarks import workloads
from benchmarks.workloads import years
from tests.support import CONFIGS, SOFR, shared

ORE = "data", "public", "ore"


def table(paper, name):
    return pd.read_csv(shared("data", paper, f"{name}.csv"))


def kienitz_july(vols):
    """22 July 2013. The book has no OIS curve for it: the 6M-OIS spread is that of 2 August."""
    swaps = table("kienitz2014", "t4_2_eur_swaps")
    columns = {"curve": "EUR-EURIBOR-" + swaps["index_tenor"], "tenor": swaps["maturity"]}
    mids = pd.DataFrame(columns | {"quote": (swaps["bid_pct"] + swaps["ask_pct"]) / 200})
    august = jrates.load_market(CONFIGS / "eur-2013").fit_table().set_index("quote_id")["market"]
    six = mids[mids["curve"] == "EUR-EURIBOR-6M"]
    tenors = [t for t in six["tenor"] if {f"E6M-{t}", f"EONIA-{t}"} <= set(august.index)]
    spreads = [august[f"E6M-{t}"] - august[f"EONIA-{t}"] for t in tenors]
    spread = np.interp(six["tenor"].map(years), list(map(years, tenors)), spreads)
    quotes = pd.concat([six.assign(curve="EUR-EONIA", quote=six["quote"] - spread), mids])
    settings = {"interpolation": "log_cubic"}
    return jrates.build_market(
        "2013-07-22", quotes.assign(instrument="irs"), vols=vols, settings=settings
    )


def fred(series):
    path = shared("data", "public", "fixings", f"{series}_fred.csv")
    return pd.read_csv(path, index_col=0, parse_dates=True, na_values=".").iloc[:, 0].dropna()


@cache
def june_2024(asof):
    """Every rate quote of the day and the ATM vols, with real SOFR and illustrative EUR fixings."""
    folder = shared(*ORE, "2024-06-10")
    imported = jrates.import_ore(folder / "marketdata.csv", folder / "fixings.csv", asof)
    sofr = fred("sofr")[lambda rates: rates.index < asof]
    real = pd.DataFrame({"index": SOFR, "date": sofr.index.astype(str), "rate": sofr / 100})
    fixings = pd.concat([workloads.fixing_table(asof=asof, level=0.038), real], ignore_index=True)
    vols = imported.vols.query("strike == 'ATM'")
    return jrates.build_market(asof, imported.quotes, vols=vols, fixings=fixings)
