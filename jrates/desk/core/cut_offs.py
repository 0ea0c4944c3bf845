"""Warning of CMS values that rest on where their replication stops."""

from dataclasses import replace

import jax
import numpy as np

from jrates.arrays import Floats
from jrates.market.state import MarketState
from jrates.pricing.book import ResolvedBook
from jrates.pricing.parts import BookPart, valuation_in_stages
from jrates.pricing.payoffs.cms import CmsPricer
from jrates.products.options.cms import CmsPayoffs
from jrates.products.registry import contract_of

_MATERIAL = 2e-4
"""A change in value, as a rate on the trade's notional and annuity."""
_MATERIAL_CHANCE = 0.01
"""The same for a digital, as a share of its payout."""


def question_cut_offs(book: ResolvedBook, state: MarketState, pv: Floats, annuity: Floats) -> None:
    """Warn of the trades that leave `high_strike` or `low_strike` at its default, and whose value
    would change materially if that were doubled.

    The book is valued again by the programs that gave `pv`, so nothing more is compiled.
    """
    trades, pricers = book.trades, book.assembly.pricers
    replicated, material = np.zeros(len(book), bool), np.full(len(book), _MATERIAL)
    for leg in book.assembly.legs:
        if isinstance(payoffs := leg.unit_legs.payoffs, CmsPayoffs):
            replicated[leg.trade] |= (
                payoffs.parameters.cms_method != "black" or len(payoffs.rates) > 1
            )
            if payoffs.digital:
                material[leg.trade] = _MATERIAL_CHANCE * np.abs(leg.rate)
    if not replicated.any():
        return
    material *= np.abs(trades.notional * annuity)
    used = np.unique(trades.batch[replicated]).tolist()
    given = {k: contract_of(trades.batch_keys[k], book.reference).overridden for k in used}
    surfaces = {pricer.surface for pricer in pricers if isinstance(pricer, CmsPricer)}
    # Under any other model, the shift ends the lower wing.
    unbounded = any(_is_unbounded(state, name, book) for name in surfaces)

    for end in ("high", "low")[: 1 + unbounded]:
        column = f"{end}_strike"
        default = replicated & np.isin(trades.batch, [k for k in used if column not in given[k]])
        if not default.any():
            continue
        wider = [_with_doubled(part, end) for part in book.parts]
        moved = valuation_in_stages(wider, len(book), state)[0] - pv
        trades.faults().warn(
            default & ~(np.abs(moved) <= material),
            "its value rests on where the smile's far wing is cut off, which no quote fixes: "
            f"doubling {column} moves it by over {_MATERIAL * 1e4:g} bp of rate, or a digital by "
            f"{_MATERIAL_CHANCE:.0%} of its payout. Give {column} to end this warning",
        )


def _with_doubled(part: BookPart, end: str) -> BookPart:
    if not isinstance(part.pricer, CmsPricer):
        return part
    doubled = jax.device_put(2 * jax.device_get(getattr(part.pricer, end)))
    return replace(part, pricer=replace(part.pricer, **{end: doubled}))


def _is_unbounded(state: MarketState, name: str, book: ResolvedBook) -> bool:
    """A transformed cube has the model of its source."""
    source = book.reference.dependencies.get(name, (name,))[0]
    return bool(state.vols[source].model.unbounded)
