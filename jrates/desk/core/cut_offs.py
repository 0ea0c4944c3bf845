"""Warning of CMS values that rest on where their replication stops."""

from dataclasses import replace

import jax
import numpy as np

from jrates.arrays import Bools, Floats
from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import to_device
from jrates.pricing.book import ResolvedBook
from jrates.pricing.parts import BookPart, valuation_in_stages
from jrates.pricing.payoffs.cms import CmsPricer
from jrates.products.options.cms import CmsPayoffs
from jrates.products.registry import contract_of

_MATERIAL = 2e-4
"""The change in value that is warned of, as a rate on the trade's notional and annuity."""
_MATERIAL_CHANCE = 0.01
"""The change in a digital's value that is warned of, as a share of its payout."""


def question_cut_offs(book: ResolvedBook, state: MarketState, pv: Floats, annuity: Floats) -> None:
    """Warn of the CMS trades whose value rests on the default of `high_strike` or `low_strike`.

    They are those whose value would change materially if that cut-off were doubled. The book is
    valued again by the programs that gave `pv`, so nothing more is compiled.

    Args:
        pv, annuity: each trade's value in `state`, and its annuity per unit notional, `[n_trades]`.
    """
    trades, pricers = book.trades, book.assembly.pricers
    replicated, material_rate = _replicated(book)
    if not replicated.any():
        return
    material = material_rate * np.abs(trades.notional * annuity)
    overridden = {
        batch: contract_of(trades.batch_keys[batch], book.reference).overridden
        for batch in np.unique(trades.batch[replicated]).tolist()
    }
    surfaces = {pricer.surface for pricer in pricers if isinstance(pricer, CmsPricer)}
    # Under any other model, the shift ends the lower wing.
    unbounded = any(_is_unbounded(state, name, book) for name in surfaces)

    for end in ("high", "low") if unbounded else ("high",):
        column = f"{end}_strike"
        batches = [batch for batch, columns in overridden.items() if column not in columns]
        at_default = replicated & np.isin(trades.batch, batches)
        if not at_default.any():
            continue
        wider = [_with_doubled(part, end) for part in book.parts]
        wider_pv, _, _ = valuation_in_stages(wider, len(book), state)
        trades.faults().warn(
            at_default & ~(np.abs(wider_pv - pv) <= material),
            "its value rests on where the smile's far wing is cut off, which no quote fixes: "
            f"doubling {column} moves it by over {_MATERIAL * 1e4:g} bp of rate, or a digital by "
            f"{_MATERIAL_CHANCE:.0%} of its payout. Give {column} to end this warning",
        )


def _replicated(book: ResolvedBook) -> tuple[Bools, Floats]:
    """Return which trades are valued by replication, and what change in rate matters to each."""
    replicated, material = np.zeros(len(book), bool), np.full(len(book), _MATERIAL)
    for leg in book.assembly.legs:
        if isinstance(payoffs := leg.unit_legs.payoffs, CmsPayoffs):
            is_spread = len(payoffs.rates) > 1
            replicated[leg.trade] |= payoffs.parameters.cms_method != "black" or is_spread
            if payoffs.digital:
                material[leg.trade] = _MATERIAL_CHANCE * np.abs(leg.rate)
    return replicated, material


def _with_doubled(part: BookPart, end: str) -> BookPart:
    """Return a CMS part with its `high` or `low` cut-off doubled, and any other as it is."""
    if not isinstance(part.pricer, CmsPricer):
        return part
    doubled = to_device(2 * jax.device_get(getattr(part.pricer, end)))
    return replace(part, pricer=replace(part.pricer, **{end: doubled}))


def _is_unbounded(state: MarketState, name: str, book: ResolvedBook) -> bool:
    """Return whether a surface's rates have no floor. A transformed cube is as its source."""
    source = book.reference.dependencies.get(name, (name,))[0]
    return bool(state.vols[source].model.unbounded)
