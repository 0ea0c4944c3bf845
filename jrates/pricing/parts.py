"""A book in parts, one for each pricer, whose programs serve any mix of trades."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax import Array

from jrates.arrays import Floats, Ints
from jrates.market.state import MarketState
from jrates.numerics.programs.padding import padded_size
from jrates.numerics.programs.sparse import Sparse
from jrates.pricing.core.assembly import LEGS_PER_SLOT, PAYOFFS_PER_SLOT, Assembly, sparse_sum
from jrates.pricing.core.market_stage import MarketStage, with_derived_surfaces
from jrates.pricing.core.pricer import Pricer
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.legs import Leg

_LEAST_ROWS = 512


@dataclass(frozen=True, eq=False)
class BookPart:
    """One pricer, and the legs that hold its payoffs. The sums between them run on the host."""

    pricer: Pricer
    legs: Sequence[Leg]
    first_payoff: Sequence[int]
    """The place among the pricer's payoffs at which each leg's begin."""
    payoffs: slice
    """The places of its payoffs among all the book's."""
    reference: ReferenceData

    @cached_property
    def stage(self) -> MarketStage:
        """The stage that gives the value of each payoff."""
        return self.stage_of(_values, "the value")

    def stage_of(self, function: Callable[[Pricer, MarketState], object], what: str) -> MarketStage:
        """Return the stage of any function of the pricer and a market."""
        payoffs = self.legs[0].unit_legs.payoffs
        return MarketStage(
            function,
            self.pricer,
            what=f"{what} of {self.pricer.what}",
            reference=self.reference,
            surfaces=payoffs.surfaces,
            pairs=[pair for pair in self.reference.pairs if pair in payoffs.pricer_key],
        )

    @cached_property
    def trades(self) -> Ints:
        """The trades whose value depends on it, ascending."""
        held = [leg.trade for leg in self.legs if leg.notional is not None]
        return np.flatnonzero(np.bincount(np.concatenate([np.empty(0, int), *held])))

    def sums(self, values: Floats, count: int) -> Floats:
        """Return its share of each trade's value, floating leg and annuity: `[3, count]`.

        Args:
            values: of each payoff, on a notional of one.
        """
        sums = np.zeros((3, count))
        for leg, first in zip(self.legs, self.first_payoff, strict=True):
            unit = leg.unit_legs
            worth = np.bincount(unit.row, unit.weight * values[first:][unit.payoff], unit.count)
            for row, weight in zip(sums, (leg.weight, leg.floating, leg.annuity), strict=True):
                if weight is not None:
                    row += np.bincount(leg.trade, weight * worth[leg.unit_leg], count)
        return sums

    def holdings(self, amounts: Floats) -> Floats:
        """Return how much of each payoff, `[n_payoffs]`, is in `amounts` of the trades."""
        holdings = np.zeros(len(self.pricer))
        for leg, first in zip(self.legs, self.first_payoff, strict=True):
            if (weight := leg.weight) is not None:
                unit = leg.unit_legs
                held = np.bincount(leg.unit_leg, weight * amounts[leg.trade], unit.count)
                size = len(unit.payoffs)
                holdings[first : first + size] += np.bincount(
                    unit.payoff, unit.weight * held[unit.row], size
                )
        return holdings

    def matrices(self, row_of_trade: Ints, rows: int) -> tuple[Sparse, Sparse]:
        """Return the matrices that sum payoffs into unit legs, and those into `rows` rows.

        A trade whose row is negative is left out. Unit leg 0 is empty: padding points to it, and so
        never picks up a trade's NaN.
        """
        payoffs, holdings, count = [], [], 1
        for leg, first in zip(self.legs, self.first_payoff, strict=True):
            if leg.weight is None or not len(ours := np.flatnonzero(row_of_trade[leg.trade] >= 0)):
                continue
            unit = leg.unit_legs
            used, place = np.unique(leg.unit_leg[ours], return_inverse=True)
            row, entry = unit.entries(used)
            payoffs.append((row + count, unit.payoff[entry] + first, unit.weight[entry]))
            holdings.append((row_of_trade[leg.trade[ours]], place + count, leg.weight[ours]))
            count += len(used)
        # Their least sizes follow the pricer's, so that one program serves every small book.
        least = max(len(self.pricer) // PAYOFFS_PER_SLOT, _LEAST_ROWS)
        height = padded_size(rows, _LEAST_ROWS)
        return (
            sparse_sum(
                payoffs,
                padded_size(count, least),
                width=PAYOFFS_PER_SLOT,
                least_slots=2 * least,
                steps=4,
            ),
            sparse_sum(holdings, height, width=LEGS_PER_SLOT, least_slots=height),
        )


def parts_of(assembly: Assembly, reference: ReferenceData) -> Iterator[BookPart]:
    """Yield the part of each pricer that has any leg."""
    end = 0
    for pricer, places in zip(assembly.pricers, assembly.legs_of_pricer, strict=True):
        start, end = end, end + len(pricer)
        if places:
            legs = [assembly.legs[k] for k in places]
            first = [assembly.first_payoff[k] - start for k in places]
            yield BookPart(pricer, legs, first, slice(start, end), reference)


def run_stages(stages: Sequence[MarketStage], market: MarketState, reference: ReferenceData) -> Any:
    """Return the outputs of some stages, on the host. One compiles while the next is traced."""
    market = with_derived_surfaces(market, reference)
    for stage in stages:
        stage.prepare(market)
    return jax.device_get([stage.value(market) for stage in stages])


def valuation_in_stages(parts: Sequence[BookPart], count: int, market: MarketState) -> Floats:
    """Return each of `count` trades' value, floating leg and annuity, `[3, count]`, on the host."""
    sums = np.zeros((3, count))
    if parts:
        values = run_stages([part.stage for part in parts], market, parts[0].reference)
        with np.errstate(all="ignore"):  # The caller names the trades that overflow.
            for part, payoffs in zip(parts, values, strict=True):
                sums += part.sums(payoffs, count)
    return sums


def _values(pricer: Pricer, market: MarketState) -> Array:
    return pricer.values(market)
