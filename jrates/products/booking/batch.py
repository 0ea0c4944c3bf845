"""What a resolver is given: a batch of trades, and the contract that they have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jrates.arrays import Dates, Floats, Ints
from jrates.dates import FIRST_DATE
from jrates.errors import Faults
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.model_parameters import HULL_WHITE, ModelParameters
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.settings import split_settings
from jrates.products.booking.trades import Trades


@dataclass(frozen=True, eq=False)
class Contract:
    """All that the trades of a batch share, in one market's reference data."""

    index: Index
    conventions: TradeConventions
    parameters: ModelParameters
    reference: ReferenceData
    overridden: frozenset[str] = frozenset()
    """The names of the conventions and parameters that are not taken from the index."""

    @staticmethod
    def standard(index: Index, reference: ReferenceData) -> Contract:
        """Return the index's standard contract."""
        return Contract(index, index.conventions, index.parameters, reference)

    @staticmethod
    def of(index: Index, overrides: Mapping[str, Any], reference: ReferenceData) -> Contract:
        """Return the index's standard contract with some parsed settings overridden."""
        changes = dict(overrides)
        if "float_frequency" in changes:
            changes.setdefault("cap_frequency", None)
        if "calendar" in changes:
            changes["calendar"] = reference.catalogue.calendar(changes["calendar"])
        conventions, parameters = split_settings(changes)
        return Contract(
            index=index,
            conventions=replace(index.conventions, **conventions),
            parameters=replace(index.parameters, **parameters),
            reference=reference,
            overridden=frozenset(changes),
        )

    @property
    def asof(self) -> np.datetime64:
        """The valuation date."""
        return self.reference.asof

    @property
    def discount_curve(self) -> str:
        """The name of the curve that discounts the contract's payments."""
        return self.reference.discount_curve(self.index, self.conventions)

    @property
    def forecast_curve(self) -> str:
        """The name of the curve that forecasts the index."""
        return self.reference.forecast_curve(self.index)

    @property
    def short_rate_model(self) -> str:
        """The name of the market's short-rate model that values the contract."""
        kind = self.parameters.model or HULL_WHITE
        return self.reference.model(kind, self.index, self.conventions.against)

    def with_conventions(self, **changes: Any) -> Contract:
        """Return the contract with some conventions changed, which do not count as `overridden`."""
        return replace(self, conventions=replace(self.conventions, **changes))

    def on_index(self, index: Index) -> Contract:
        """Return the contract of a leg on another index, with the same conventions."""
        return replace(self, index=index)

    def with_paid_flows(self, since: np.datetime64 = FIRST_DATE) -> Contract:
        """Return the contract as if traded on `since`, with what it has paid still counting."""
        return replace(self, reference=replace(self.reference, traded=since, with_paid=True))


@dataclass(frozen=True, eq=False)
class Batch:
    """Trades of one `BatchKey`, which are resolved together in one vectorised pass."""

    trades: Trades
    contract: Contract
    faults: Faults
    """Collects what is wrong with single trades. A fault of them all is raised as `InputError`."""

    def __len__(self) -> int:
        return len(self.trades)

    def take(self, rows: Ints) -> Batch:
        """Return some of the trades, whose faults still reach this batch's collector."""
        return Batch(self.trades[rows], self.contract, self.faults.take(rows))

    def with_conventions(self, **changes: Any) -> Batch:
        """Return the same trades with some of their contract's conventions changed."""
        return replace(self, contract=self.contract.with_conventions(**changes))

    def starting_on(self, dates: Dates) -> Batch:
        """Return the same trades with these start dates, `[n_trades]`. A NaT leaves any tenor."""
        start = replace(self.trades.start, date=dates)
        return replace(self, trades=replace(self.trades, start=start))

    @property
    def payer_notional(self) -> Floats:
        """Each trade's notional, `[n_trades]`: positive to pay its rate, negative to receive it."""
        return self.trades.direction * self.trades.notional
