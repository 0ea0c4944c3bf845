"""Finding the faults of a market and a book, without solving or valuing either."""

import os
from dataclasses import replace

import numpy as np

from jrates.calibration.market import MarketSetup
from jrates.desk.loading import market_files, set_up_market
from jrates.errors import Gathering
from jrates.io.table import Source
from jrates.io.trades import read_trades
from jrates.pricing.book import resolve_legs


def check(folder: str | os.PathLike[str], book: Source | None) -> tuple[MarketSetup, int]:
    """The market as it is set up, and the number of trades.

    Raises:
        InputError: listing every fault. Those of a trade in its market, such as a missing fixing,
            are found once the market has none.
    """
    problems, conventions, setup, count = Gathering(), None, None, 0
    with problems:
        files = market_files(folder)
        conventions = files[0].conventions
        setup = set_up_market(*files)
    with problems:
        if book is not None:
            trades, faults = read_trades(book, conventions)
            if setup is not None:
                struck = replace(trades, rate=np.nan_to_num(trades.rate))
                resolve_legs(struck, setup.context, faults)
            faults.raise_if_any()
            count = len(trades)
    problems.raise_if_any()
    assert setup is not None
    return setup, count
