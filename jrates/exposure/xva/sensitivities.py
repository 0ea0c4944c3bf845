"""The adjustments' risk to every quote, and their Euler allocation to trades.

Both come from one reverse pass. A trade's share is the derivative in how much of it is held.
Every array has a leading axis of the `ADDITIVE_ADJUSTMENTS`, in the netting sets' currency.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np

from jrates.arrays import Floats, Ints, Texts
from jrates.calibration.market import BASIS_POINT
from jrates.errors import InputError
from jrates.exposure.xva.adjustments import ADDITIVE_ADJUSTMENTS, ADJUSTMENTS
from jrates.exposure.xva.problem import pull_back_to_market
from jrates.exposure.xva.run import ExposureSample, XvaRun
from jrates.exposure.xva.setup import NettingSets
from jrates.numerics.programs.indexing import to_device
from jrates.risk.chain_rule import par_deltas
from jrates.risk.factors import Nodes, QuotedVols


class XvaQuoteRisk(NamedTuple):
    """The change in the adjustments, summed over the netting sets, for a move of each quote.

    Attributes:
        kind: `rate` or `credit`, whose quotes move by 1 bp; or `vol`, by the unit of vega.
        quote_ids: `[n_quotes]`.
        changes: `[4, n_quotes]`.
    """

    kind: str
    quote_ids: Texts
    changes: Floats


class XvaAllocation(NamedTuple):
    """The adjustments, divided among the trades.

    Thresholds and independent amounts do not grow with the trades, and so leave a remainder.

    Attributes:
        by_trade: `[4, n_trades]`, each trade's marginal part.
        remainder_sets: `[n_remainders]`, the netting sets that have a remainder.
        remainders: `[4, n_remainders]`.
    """

    by_trade: Floats
    remainder_sets: Ints
    remainders: Floats


def sensitivities(run: XvaRun, sample: ExposureSample) -> tuple[XvaAllocation, list[XvaQuoteRisk]]:
    """Return the allocation, and the risk to each kind of quote, of a sample that has gradients.

    Raises:
        InputError: if the risk is not a number.
    """
    market, setup = run.market, run.setup
    vol_quotes, vol_rows = market.setup.vols.quotes, market.setup.vols.rows_of(setup.surfaces)
    quoted, rows = to_device((market.vol_quotes, vol_rows))
    factors = Nodes(), QuotedVols(market.problem(setup.surfaces).vols, quoted, rows)
    # An adjustment is its weights times the mean exposures, which are so its gradient in them.
    own_weights = np.eye(len(ADDITIVE_ADJUSTMENTS), len(ADJUSTMENTS))
    weight_gradients = np.einsum("ga,stn->gastn", own_weights, sample.chunk_means.mean(axis=0))
    gradients = pull_back_to_market(
        setup.problem,
        run.state,
        factors,
        holdings=sample.holdings,
        spreads=setup.credit.spread,
        path_gradients=sample.gradients,
        weight_gradients=weight_gradients,
    )
    by_factor, by_trade, by_spread = jax.device_get(gradients)
    if not np.isfinite(by_factor).all():
        raise InputError("the adjustments' risk is not a number; check the trades and the model")

    by_node, by_vol = np.split(by_factor, [by_factor.shape[1] - len(vol_rows)], axis=1)
    risk = [
        XvaQuoteRisk("rate", market.setup.curves.quotes.trades.id, par_deltas(by_node, market)),
        XvaQuoteRisk("vol", vol_quotes.trades.id[vol_rows], by_vol * vol_quotes.unit[vol_rows]),
        XvaQuoteRisk("credit", setup.credit.id, by_spread * BASIS_POINT),
    ]
    return _allocation(setup.sets, sample, by_trade[:, : len(setup.sets.trades)]), risk


def _allocation(sets: NettingSets, sample: ExposureSample, by_trade: Floats) -> XvaAllocation:
    """Return the trades' parts, with each set's remainder if that is more than rounding."""
    whole = sample.chunk_adjustments.mean(axis=0)[: len(ADDITIVE_ADJUSTMENTS), : len(sets.names)]
    remainders = whole - by_trade @ sets.membership
    is_material = abs(remainders) > 1e-9 * abs(whole).max(axis=0) + 1e-6
    remainder_sets = np.flatnonzero(is_material.any(axis=0))
    return XvaAllocation(by_trade, remainder_sets, remainders[:, remainder_sets])
