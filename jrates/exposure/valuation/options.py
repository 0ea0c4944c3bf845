"""Options on the paths, each as a Bachelier option on its own rate.

The rate moves with its currency's factors, scaled so that it has the vol that the market gives
that option. So an option starts at its market value, smile included, and keeps that as its mean.
The rate stops at its expiry. If that is between two steps, they leave part of its variance unknown,
and the option is exercised with the chance that they give it.
"""

from __future__ import annotations

from functools import singledispatch
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.exposure.economy import Economy
from jrates.market.state import MarketState
from jrates.models.short_rate.hull_white import quadratic
from jrates.numerics.programs.indexing import take
from jrates.numerics.special.normal import cdf, pdf
from jrates.pricing.core.normal_vols import normal_vols
from jrates.pricing.core.pricer import Pricer
from jrates.pricing.payoffs.bond_options import BondOptionPricer
from jrates.pricing.payoffs.caplets import CapletPricer, ModelCapletPricer
from jrates.pricing.payoffs.cms import CmsPricer
from jrates.pricing.payoffs.future_options import FutureOptionPricer
from jrates.pricing.payoffs.swaptions import SwaptionPricer

_LEAST_VARIANCE, _LEAST_SHARE = 1e-18, 1e-4
"""The second is of an option's variance, and is never resolved, so that its exercise is smooth."""


class Proxy(NamedTuple):
    """So many calls, puts, and digital calls (or, if negative, puts), each on `annuity`."""

    moneyness: Array
    variance: Array
    annuity: Array
    calls: Array
    puts: Array
    digitals: Array

    def value(self, moneyness: Array, variance: Array) -> tuple[Array, Array]:
        """On an annuity of one; and the number of payer swaps that are expected to be delivered."""
        deviation = jnp.sqrt(variance + _LEAST_VARIANCE)
        above, both = cdf(moneyness / deviation), self.calls + self.puts
        delivered = both * above - self.puts
        digital = self.digitals * above + jnp.maximum(-self.digitals, 0.0)
        return delivered * moneyness + both * deviation * pdf(
            moneyness / deviation
        ) + digital, delivered


@singledispatch
def _proxy(pricer: Any, market: MarketState) -> Proxy:
    raise NotImplementedError(type(pricer))


def _one_sided(
    moneyness: Array, variance: Array, annuity: Array, sign: Array, digital: bool = False
) -> Proxy:
    calls, puts = (jnp.maximum(side * sign, 0.0) * (not digital) for side in (1, -1))
    return Proxy(moneyness, variance, annuity, calls, puts, sign * digital)


@_proxy.register
def _(pricer: SwaptionPricer, market: MarketState) -> Proxy:
    options, annuity = pricer.options(market)
    variance = normal_vols(market.surface(pricer.surface), options) ** 2 * options.time
    return Proxy(
        options.forward - options.strike, variance, annuity, pricer.calls, pricer.puts, 0 * annuity
    )


@_proxy.register
def _(pricer: CapletPricer, market: MarketState) -> Proxy:
    options, annuity = pricer.options(market)
    variance = normal_vols(market.surface(pricer.surface), options) ** 2 * options.time
    return _one_sided(
        options.forward - options.strike, variance, annuity, pricer.sign, pricer.digital
    )


@_proxy.register
def _(pricer: ModelCapletPricer, market: MarketState) -> Proxy:
    own, split = pricer.caplets, pricer.floaters.split(market)
    period = pricer.floaters.periods(split, market.surface(own.surface))
    options, annuity = own.options(market)
    variance = take(
        jnp.expm1(period.variance) * (period.forward + 1 / period.fraction) ** 2, own.coupon
    )
    return _one_sided(options.forward - options.strike, variance, annuity, own.sign, own.digital)


@_proxy.register
def _(pricer: CmsPricer, market: MarketState) -> Proxy:
    found = pricer.details(market)
    vol = found["vol"] if pricer.option else pricer.atm_vols(market)
    terms = (
        found["cms_rate"] - pricer.strike,
        vol**2 * jnp.maximum(pricer.time, 0.0),
        pricer.fraction * found["discount_factor"],
    )
    if pricer.option:
        return _one_sided(*terms, pricer.sign, pricer.digital)
    return Proxy(*terms, 1 + 0 * vol, -1 + 0 * vol, 0 * vol)


@_proxy.register
def _(pricer: FutureOptionPricer, market: MarketState) -> Proxy:
    found = pricer.details(market)
    size = pricer.futures.underlying(market, len(pricer)).annuity
    variance = found["vol"] ** 2 * pricer.time
    return _one_sided(
        found["index_rate"] - pricer.strike, variance, size * found["discount_factor"], pricer.sign
    )


@_proxy.register
def _(pricer: BondOptionPricer, market: MarketState) -> Proxy:
    found = pricer.details(market)
    price = found["forward_price"] / 100
    variance = found["price_vol"] ** 2 * price * pricer.strike * pricer.time
    return _one_sided(pricer.strike - price, variance, found["discount_factor"], -pricer.sign)


class Options(NamedTuple):
    """Each holding of an option. Times are in years."""

    pricers: tuple[Pricer, ...]
    payoff: Array
    weight: Array
    trade: Array
    currency: Array
    horizon: Array
    """When its rate stops moving."""
    lengths: Array
    """Of its rate's period, and of that of the rate which is taken from it, or else zero."""
    maturity: Array
    """Of the bond that stands for its annuity."""
    owed: Array
    """By step, the share of it that counts as an option."""
    delivers: Array
    """The row of the swap that the rest has become, or else one that is empty."""

    def on_paths(self, market: MarketState, holdings: Array, economy: Economy) -> OptionPaths:
        proxies = [(_proxy(pricer, market), pricer.values(market)) for pricer in self.pricers]
        proxy, value = jax.tree.map(lambda *x: take(jnp.concatenate(x), self.payoff), *proxies)
        times = economy.times[:, None]
        currency = jnp.broadcast_to(self.currency, (len(times), len(self.payoff)))
        long, short = (
            economy.loadings(self.currency[None], self.lengths)
            / jnp.maximum(self.lengths, 1e-3)[..., None]
        )
        decay = jnp.exp(
            -jnp.maximum(self.horizon[None] - times, 0.0)[..., None]
            * take(economy.reversion, currency)
        )
        moves = economy.placed(currency, (long - short + 1e-9)[None] * decay)
        annuity = economy.bond(
            currency, economy.loadings(currency, jnp.maximum(self.maturity[None] - times, 0.0))
        )

        steps = jnp.diff(times, axis=0, prepend=-1.0)
        share = jnp.clip((self.horizon[None] - times) / steps + 1, 0.0, 1.0)
        added = quadratic(moves, economy.shocks[:, None])
        whole = (
            jnp.sum(share * added, axis=0)
            + jnp.maximum(self.horizon - times[-1], 0.0) * added[-1] / steps[-1]
        )
        scale = jnp.sqrt(proxy.variance * (1 - _LEAST_SHARE) / (whole + 1e-100) + 1e-100) * (
            whole > 0
        )
        moves *= (share * scale[None])[..., None]
        left = proxy.variance[None] - jnp.cumsum(added * (share * scale[None]) ** 2, axis=0)
        drift = jnp.einsum("tei,tij,tej->te", moves, economy.shocks, annuity)

        held = self.weight * take(holdings, self.trade)
        rest = value - proxy.annuity * proxy.value(proxy.moneyness, proxy.variance)[0]
        each = OptionSteps(moves, drift, left, annuity, economy.half_variance(annuity))
        return OptionPaths(proxy, held, rest, each)


class OptionSteps(NamedTuple):
    """By step and option: how its rate moves, and its annuity."""

    moves: Array
    drift: Array
    variance: Array
    annuity: Array
    offset: Array


class OptionPaths(NamedTuple):
    proxy: Proxy
    held: Array
    rest: Array
    """Its market value less the proxy's, such as a digital's skew: carried as a sure amount."""
    steps: OptionSteps

    def advance(
        self,
        options: Options,
        step: Array,
        now: OptionSteps,
        moneyness: Array,
        shock: Array,
        state: Array,
        rows: Array,
    ) -> tuple[Array, Array]:
        """The moneyness after a step's shock to the state, and each holding's value then."""
        moneyness += now.moves @ shock - now.drift[:, None]
        proxy = Proxy(*(x[:, None] for x in self.proxy))
        value, delivered = proxy.value(moneyness, now.variance[:, None])
        value = (proxy.annuity * value + self.rest[:, None]) * jnp.exp(
            now.annuity @ state - now.offset[:, None]
        )
        owed = options.owed[step][:, None]
        value = owed * value + (1 - owed) * delivered * take(rows, options.delivers)
        return moneyness, self.held[:, None] * value
