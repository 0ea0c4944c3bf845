"""A user's sessions in the library: `python -m benchmarks.sessions notebook FOLDER | markets N`.

Each is timed from outside, as a whole process. It prints, as JSON, the programs that XLA compiled.
"""

import json
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
import pandas as pd

import jrates
from benchmarks import workloads

_TRADES = pd.DataFrame(
    [
        {"type": "swap", "direction": "pay", "start": "1M", "end": "10Y"},
        {"type": "swap", "direction": "receive", "start": "1Y", "end": "5Y"},
        {"type": "swap", "direction": "receive", "start": "5Y", "end": "20Y"},
        {"type": "swaption", "direction": "pay", "expiry": "5Y", "end": "10Y"},
        {"type": "swaption", "direction": "receive", "expiry": "2Y", "end": "5Y"},
        {"type": "cms_swap", "direction": "pay", "start": "1Y", "end": "5Y", "cms_tenor": "10Y"},
    ]
).assign(id=list("ABCDEF"), index=workloads.EUR[2], notional=1e7, rate="2.5%")

_SMALLER_MIXES = (
    ["swap", "swaption"],
    ["swap", "cms_swap"],
    ["swaption", "cms_swap"],
    ["swaption"],
)


@contextmanager
def compilations() -> Iterator[list[str]]:
    """Collect the names of the programs that a block has XLA compile, in the background too."""
    names: list[str] = []

    def listen(event: str, _: float, **details: Any) -> None:
        if event.endswith("backend_compile_duration"):
            names.append(details.get("fun_name", ""))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    for thread in threading.enumerate():
        if thread.name == "jrates compiler":
            thread.join()
    jax.monitoring.unregister_event_duration_listener(listen)


def notebook(folder: str) -> dict[str, Any]:
    """Return the compilations and results of four measures of a book, then of four parts of it."""
    with compilations() as start:
        market = jrates.load_market(folder)
        book = jrates.load_trades(_TRADES)
        figures = [jrates.price(book, market)["pv"], jrates.delta(book, market)["delta"]]
    with compilations() as vega:
        figures.append(jrates.vega(book, market)["vega"])
    with compilations() as key_rates:
        figures.append(jrates.key_rates(book, market)["bpv"])
    with compilations() as dropping:
        for mix in _SMALLER_MIXES:
            book = jrates.load_trades(_TRADES[_TRADES["type"].isin(mix)])
            figures += [
                jrates.price(book, market)["pv"],
                jrates.delta(book, market)["delta"],
                jrates.vega(book, market)["vega"],
                jrates.key_rates(book, market)["bpv"],
            ]
    return {
        "compiled": {"start": start, "vega": vega, "key rates": key_rates, "dropping": dropping},
        "figures": pd.concat(figures).tolist(),
    }


def markets(count: str) -> dict[str, Any]:
    """Return the compilations of a book's price and delta on SOFR curves of 5, 6, 7... quotes."""
    years = [1, 2, 5, 10, 30]
    years += np.random.default_rng(0).permutation(np.setdiff1d(range(1, 31), years)).tolist()
    trades = _TRADES.query("type == 'swap'").assign(index="USD-SOFR")
    with compilations() as names:
        for size in range(5, 5 + int(count)):
            swaps = [("ois", "", f"{n}Y") for n in sorted(years[:size])]
            market = jrates.build_market(workloads.ASOF, workloads.quote_table({"USD-SOFR": swaps}))
            jrates.price(trades, market)
            jrates.delta(trades, market)
    return {"compiled": {"markets": names}}


if __name__ == "__main__":
    print(json.dumps({"notebook": notebook, "markets": markets}[sys.argv[1]](sys.argv[2])))
