"""P&L in one reporting currency, with the moves of the spot rates in it."""

from collections.abc import Mapping

import numpy as np

from jrates.arrays import Floats
from jrates.desk.core.market import Market
from jrates.desk.core.valuation import checked_valuation
from jrates.desk.greeks.currencies import spot_powers, spot_rates
from jrates.risk.groups import Groups

SpotMoves = Mapping[str, Floats]
"""By pair, a change in the logarithm of its spot rate for each scenario, or a derivative of it."""


class Reporting:
    """The translation of some groups' figures into a currency, in which they are added by label.

    A group that is worth `V` in its own currency is worth `V exp(x)`, where `x` is a sum of the
    logarithms of spot rates. Arrays have a last axis of groups, and before it any of scenarios.

    Raises:
        InputError: if the market has no spot rates that convert one of the groups' currencies.
    """

    def __init__(self, groups: Groups, market: Market, currency: str) -> None:
        self._own, self._market = groups, market
        self.groups = groups.merged(currency)
        self.rates = spot_rates(groups.currency, currency, market)
        """What a unit of each own group's currency is worth today."""
        names, self._currency_of = np.unique(groups.currency.astype(str), return_inverse=True)
        powers = [spot_powers(name, currency, market) for name in names]
        self._powers = np.reshape(powers, (len(names), len(market.spots)))
        self._row = np.zeros(len(groups), int)
        self._row[groups.of_trade] = self.groups.of_trade

    def total(self, translated: Floats) -> Floats:
        """The sums, by label, of amounts that are in the reporting currency already."""
        sums = np.zeros((*translated.shape[:-1], len(self.groups)))
        np.add.at(sums.T, self._row, translated.T)
        return sums

    def at_spot(self, amounts: Floats) -> Floats:
        """Amounts in the groups' own currencies, translated at today's rates and added."""
        return self.total(amounts * self.rates)

    def pnl(self, own: Floats, spots: SpotMoves) -> Floats:
        """The change in reported value, from the changes in the own values and the spot rates."""
        growth = np.expm1(self._log_moves(spots, len(own)))
        return self.at_spot(own + (self._values() + own) * growth)

    def derivatives(self, own: list[Floats], spots: list[SpotMoves]) -> list[Floats]:
        """The first and second derivatives of reported value, from the same two of its factors."""
        (first, second), values = own, self._values()
        slope, bend = (self._log_moves(moves, len(first)) for moves in spots)
        return [
            self.at_spot(first + values * slope),
            self.at_spot(second + 2 * first * slope + values * (slope**2 + bend)),
        ]

    def _values(self) -> Floats:
        return self._own.total(checked_valuation(self._own.book, self._market)[0])

    def _log_moves(self, spots: SpotMoves, count: int) -> Floats:
        by_pair = np.reshape([spots[pair] for pair in self._market.spots], (len(spots), count))
        return (self._powers @ by_pair).T[:, self._currency_of]
