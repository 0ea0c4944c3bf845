"""The public `xva`: it checks its arguments, runs `jrates.exposure`, and gathers the tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jrates.arrays import Dates, Floats
from jrates.dates import Tenor, as_dates
from jrates.desk.core.book import BookLike, load_trades
from jrates.desk.core.market import Market, calibrated, settings_of
from jrates.desk.core.resolution import as_book, joined_books, resolve
from jrates.desk.core.valuation import checked_valuation
from jrates.desk.greeks.currencies import spot_powers
from jrates.desk.xva.netting_sets import by_currency, find_netting_sets
from jrates.desk.xva.report import xva_page
from jrates.desk.xva.tables import XvaTables, xva_tables
from jrates.errors import InputError
from jrates.exposure.paths.draws import Sampling, in_chunks
from jrates.exposure.xva.adjustments import ADJUSTMENTS
from jrates.exposure.xva.run import XvaRun
from jrates.exposure.xva.setup import SimulationSettings, set_up
from jrates.io.inputs.credit import read_collateral, read_credit
from jrates.io.tables.options import market_columns
from jrates.io.tables.table import Source
from jrates.limits import MOST_EXPOSURE_DATES, MOST_PATHS, check_limit
from jrates.numerics.programs.batches import Progress
from jrates.pricing.book import ResolvedBook
from jrates.products.booking.conventions import parse_frequency
from jrates.products.booking.model_parameters import parse_model
from jrates.report.page import Page
from jrates.spelling import choice

_LEAST_PATHS = 32
_parse_draws = choice(
    "draws", ("quasi", "antithetic"), {"quasi_random": "quasi", "pseudo": "antithetic"}
)


@dataclass(frozen=True, eq=False)
class Xva:
    """The result of `xva`. Each adjustment is its effect on our value, in its set's currency.

    Attributes:
        exposure: `netting_set, date, discounted_ee, discounted_nee, pfe, ee, nee, ee_error,
            nee_error`, and `gross_discounted_ee`, with neither netting nor collateral. The errors
            are standard errors of the discounted figures.
        adjustments: `netting_set, cva, dva, fca, fba, bilateral_cva`, the standard error of each,
            `counterparty, currency, pv, current_exposure, epe, peak_pfe`.
        shares: `netting_set, trade_id, cva, dva, fca, fba`: each trade's marginal part.
        risk: `currency, quote_id, kind, cva, dva, fca, fba, total`, per unit of `delta` and `vega`.
        incremental: `netting_set` and the change in each adjustment that new trades bring.
        paths: how many were run.
    """

    exposure: pd.DataFrame
    adjustments: pd.DataFrame
    shares: pd.DataFrame | None
    risk: pd.DataFrame | None
    incremental: pd.DataFrame | None
    paths: int

    def report(self) -> Page:
        """Return the profiles and adjustments as a page, to display in a notebook or to save."""
        return xva_page(self.exposure, self.adjustments, self.shares, self.risk, self.paths)

    def __repr__(self) -> str:
        return repr(self.adjustments[["netting_set", "currency", *ADJUSTMENTS]].round())

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()


def xva(
    book: BookLike,
    market: Market,
    credit: Source,
    *,
    collateral: Source | None = None,
    model: str = "hull-white",
    paths: int = 10_000,
    grid: str | Sequence[Any] = "3M",
    draws: str = "quasi",
    seed: int = 0,
    confidence: float = 0.95,
    currency: str | None = None,
    fx_vols: Mapping[str, Any] | None = None,
    correlations: Mapping[tuple[str, str], Any] | None = None,
    new_trades: Source | None = None,
    gross: bool = True,
    sensitivities: bool = False,
    progress: Progress | None = None,
) -> Xva:
    """Simulate the exposure of each netting set, and value the adjustments.

    Args:
        book: trades with a `counterparty`, and optionally a `netting_set`.
        market: with vols in each currency, to which the model is calibrated.
        credit: `name, spread, recovery` for each counterparty and for `self`; with `tenor` for a
            term structure of CDS quotes, and our funding spreads in `borrow` and `lend`.
        collateral: a row with the CSA of each `netting_set` that has one.
        model: `hull-white` or `g2pp`, or either with `-basis`. Unless the market's settings say
            how to fit it, `hull-white` has a vol for each set, from the swaptions that resemble it.
        paths: at least so many. They run in chunks, each with draws of its own.
        grid: the step between the reported dates, or the dates. The adjustments are integrated up
            to the last, on intervals of their own.
        draws: `quasi` or `antithetic`.
        seed: of the draws.
        confidence: of the potential future exposure.
        currency: of the results; by default that of each set's first trade.
        fx_vols: by pair, such as `{"EUR/USD": 0.08}`.
        correlations: of rates and pairs, such as `{("EUR", "USD"): 0.5, ("EUR", "EUR/USD"): 0.2}`.
        new_trades: are added to the book, and their incremental effect is found on the same paths.
        gross: also find the exposure without netting, for which every trade is valued apart.
        sensitivities: also find each trade's share, and the risk to every quote and spread.
        progress: is told the chunks done, and the total.
    """
    sampling, chunks = _sampling(paths, draws, seed)
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence must be from 0.5 to below 1, not {confidence}")
    settings = SimulationSettings(
        model=parse_model(model),
        grid=_grid(grid, market),
        sampling=sampling,
        chunks=chunks,
        fx_vols=fx_vols or {},
        correlations=correlations or {},
        confidence=confidence,
        gross=gross,
    )
    resolved, first_new = _with_new_trades(book, new_trades, market)
    with market_columns(settings_of(market).columns):
        credit_quotes = read_credit(credit)
        set_table, set_of_trade = find_netting_sets(resolved, credit_quotes, currency)
        csas = read_collateral(
            pd.DataFrame({"netting_set": []}) if collateral is None else collateral,
            set_table["netting_set"].to_numpy(),
        )
    pv, solved = checked_valuation(resolved, market).pv, calibrated(market)
    groups = by_currency(set_table, set_of_trade, csas)
    passes = 1 + gross + (new_trades is not None)
    on_chunk = _ticker(progress, chunks * passes * len(groups))

    parts = []
    for sets in groups:
        powers = partial(_spot_powers, target=sets.currency, market=market)
        setup = set_up(resolved, solved, sets, credit_quotes, settings, spot_powers=powers)
        tables = xva_tables(
            XvaRun(setup, solved, on_chunk),
            trade_ids=resolved.trades.id[sets.trades],
            trade_pv=pv[sets.trades],
            is_new=None if new_trades is None else sets.trades >= first_new,
            with_risk=sensitivities,
        )
        parts.append(tables)
    return Xva(**XvaTables.stacked(parts)._asdict(), paths=chunks * sampling.chunk_size)


def _sampling(paths: int, draws: str, seed: int) -> tuple[Sampling, int]:
    """Return the sampling and its number of chunks, after checking the arguments."""
    if paths != int(paths) or paths < _LEAST_PATHS:
        raise InputError(
            f"the number of paths must be a whole number from {_LEAST_PATHS}, not {paths}"
        )
    if seed != int(seed) or not 0 <= seed < 2**63:
        raise InputError(f"the seed must be a whole number that is not negative, not {seed}")
    check_limit(paths, MOST_PATHS, "paths")
    return in_chunks(int(paths), seed=int(seed), quasi=_parse_draws(draws) == "quasi")


def _grid(grid: str | Sequence[Any], market: Market) -> Tenor | Dates:
    """Return the step between the reported dates, or the dates, after checking them."""
    if isinstance(grid, str):
        if (step := parse_frequency(grid)) is None:
            raise InputError("the grid needs a step, such as 3M")
        return step
    dates = as_dates(list(grid))
    check_limit(len(dates), MOST_EXPOSURE_DATES, "dates of exposure")
    if not len(dates) or dates.min() <= calibrated(market).reference.asof:
        raise InputError(f"the grid needs dates, all after {market.asof}")
    return dates


def _with_new_trades(
    book: BookLike, new: Source | None, market: Market
) -> tuple[ResolvedBook, int]:
    """Return the whole book, and the number of its trades that are not new."""
    book = as_book(book, market)
    whole = book if new is None else joined_books(book, load_trades(new, market))
    return resolve(whole, market), len(book)


def _spot_powers(currency: str, target: str, market: Market) -> Floats:
    """Return the powers of the spot rates that convert a currency, in the order of their names."""
    return spot_powers(currency, target, market)[np.argsort(list(market.spots))]


def _ticker(progress: Progress | None, total: int) -> Callable[[], None]:
    """Return a function that tells `progress` that one more of `total` chunks is done."""
    done = iter(range(1, total + 1))
    return lambda: progress(next(done), total) if progress else None
