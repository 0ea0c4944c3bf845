"""A whole risk run in QuantLib: `python -m benchmarks.peer_process FOLDER [--adjoint]`.

With `--adjoint` it needs QuantLib-Risks, in an environment of its own. It prints, as JSON, the
book's ladder and the time from moved quotes to that ladder.
"""

import importlib
import json
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd


def main(folder: Path, adjoint: bool) -> None:
    if adjoint:
        sys.modules["QuantLib"] = importlib.import_module("QuantLib_Risks")
    from benchmarks import peer, workloads

    quotes, fixings, trades = (
        pd.read_csv(folder / f"{name}.csv") for name in ("quotes", "fixings", "trades")
    )
    market = peer.PeerMarket(workloads.ASOF, quotes.fillna(""), fixings)
    book, start = market.book(trades), time.perf_counter()
    ladder = (
        _adjoint(market, book, quotes["quote"]) if adjoint else market.ladders(book).sum(axis=0)
    )
    print(json.dumps({"ladder": list(ladder), "seconds": time.perf_counter() - start}))


def _adjoint(market: Any, book: list[Any], levels: Any) -> list[float]:
    xad = importlib.import_module("xad.adj_1st")
    with xad.Tape() as tape:
        inputs = [xad.Real(level) for level in levels]
        tape.registerInputs(inputs)
        tape.newRecording()
        for quote, value in zip(market.quotes, inputs, strict=True):
            quote.setValue(value * 2)  # so that it sees a change
            quote.setValue(value)
        total = sum((trade.NPV() for trade in book), xad.Real(0.0))
        tape.registerOutput(total)
        total.derivative = 1.0
        tape.computeAdjoints()
        return [value.derivative * 1e-4 for value in inputs]


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--adjoint" in sys.argv)
