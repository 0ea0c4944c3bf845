"""Counterparty exposure and valuation adjustments."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from jrates.arrays import Dates
from jrates.dates import Tenor, as_dates
from jrates.desk.core.book import BookLike, load_trades
from jrates.desk.core.market import Market, calibrated, settings_of
from jrates.desk.core.resolution import as_book, joined, resolve
from jrates.desk.core.valuation import checked_valuation
from jrates.desk.xva.netting_sets import Choices, netting_sets, set_up
from jrates.desk.xva.report import xva_page
from jrates.desk.xva.run import Run
from jrates.errors import InputError
from jrates.exposure.adjustments import ADJUSTMENTS
from jrates.exposure.simulation import Sampling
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

_CHUNK, _CHUNKS, _LEAST_PATHS = 512, 16, 32
_SMALL_CHUNK = 128
"""A lattice of fewer paths is hardly even. To avoid one, there may be half as many chunks."""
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
        """The profiles and adjustments, as a page that displays in a notebook and can be saved."""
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
        collateral: a row of terms for each `netting_set` that has any.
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
    choices = Choices(
        parse_model(model), _grid(grid, market), sampling, fx_vols or {}, correlations or {}
    )
    resolved, old = _with_new_trades(book, new_trades, market)
    with market_columns(settings_of(market).columns):
        spreads = read_credit(credit)
        sets, of_trade = netting_sets(resolved, spreads, currency)
        terms = read_collateral(
            pd.DataFrame({"netting_set": []}) if collateral is None else collateral,
            sets["netting_set"].to_numpy(),
        )
    pv, parts = checked_valuation(resolved, market)[0], []
    passes = 1 + gross + (new_trades is not None)
    tick = _ticker(progress, chunks * passes * sets["currency"].nunique())
    for _, ours in sets.groupby("currency", sort=False):
        chosen = np.flatnonzero(np.isin(of_trade, ours.index))
        group = np.searchsorted(ours.index, of_trade[chosen])
        simulated = set_up(resolved, market, ours, (chosen, group), spreads, terms, choices, gross)
        run = Run(simulated, market, spreads, ours.reset_index(drop=True), group, chunks, tick)
        parts.append(
            run.tables(
                resolved,
                chosen,
                pv[chosen],
                confidence,
                sensitivities,
                None if new_trades is None else chosen < old,
            )
        )
    tables = [
        None if found[0] is None else pd.concat(found, ignore_index=True)
        for found in zip(*parts, strict=True)
    ]
    return Xva(*tables, paths=chunks * sampling.paths)  # type: ignore[arg-type,misc]


def _sampling(paths: int, draws: str, seed: int) -> tuple[Sampling, int]:
    if paths != int(paths) or paths < _LEAST_PATHS:
        raise InputError(
            f"the number of paths must be a whole number from {_LEAST_PATHS}, not {paths}"
        )
    if seed != int(seed) or not 0 <= seed < 2**63:
        raise InputError(f"the seed must be a whole number that is not negative, not {seed}")
    check_limit(paths, MOST_PATHS, "paths")
    size = min(_CHUNK, 1 << (int(paths) // _CHUNKS).bit_length() - 1)
    size *= 2 if size < _SMALL_CHUNK else 1
    return Sampling(jax.device_put(int(seed)), size, _parse_draws(draws) == "quasi"), -(
        -int(paths) // size
    )


def _grid(grid: str | Sequence[Any], market: Market) -> Tenor | Dates:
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
    """The whole book, and the number of its trades that are not new."""
    book = as_book(book, market)
    whole = book if new is None else joined(book, load_trades(new, market))
    return resolve(whole, market), len(book)


def _ticker(progress: Progress | None, total: int) -> Callable[[], None]:
    done = iter(range(1, total + 1))
    return lambda: progress(next(done), total) if progress else None
