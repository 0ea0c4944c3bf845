"""Fitting a short-rate model to the options that a vol surface prices."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jrates.calibration.caps.quoted_caps import CapQuotes, Caps, vol_for
from jrates.calibration.smiles.vol_quotes import SurfaceSolution
from jrates.market.short_rate import ShortRate
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.short_rate.hull_white import Gaussian
from jrates.models.short_rate.stochastic_basis import Basis, caplet
from jrates.models.smile.smile import SmileModel
from jrates.models.vanilla.implied import outer_sign
from jrates.numerics.programs.indexing import take
from jrates.numerics.programs.program import program
from jrates.numerics.solvers.least_squares import least_squares, search_optimum
from jrates.pricing.payoffs.caplets import ModelCapletPricer
from jrates.pricing.payoffs.cash_flow_equivalent import CashFlowEquivalent, european
from jrates.pricing.payoffs.swaptions import SwaptionPricer

PERCENT = 100.0
"""Vols, and errors in them, are solved for in percent, which makes them of order one."""
_MOST_STEPS = 10_000
"""Most fits take tens. Two factors of nearly one speed leave a long, curved valley to follow."""
_ADAM_STEPS, _ADAM_RATE, _ROUGH_STEPS = 150, 0.05, 60


@jax.tree_util.register_static
@dataclass(frozen=True)
class Form:
    """How a vector of parameters makes a model: `a, sigma...`, `b, eta, rho`, and the basis's."""

    factors: int
    pieces: int
    has_basis: bool

    def model(self, x: Array, breaks: Array) -> ShortRate:
        a, sigma, rest = jnp.split(x, [1, 1 + self.pieces])
        rates = Gaussian(a, sigma[:, None] / PERCENT, breaks, jnp.zeros(()))
        if self.factors == 2:
            vols = jnp.column_stack([sigma, jnp.broadcast_to(rest[1], sigma.shape)]) / PERCENT
            rates = Gaussian(jnp.append(a, rest[0]), vols, breaks, rest[2])
        return ShortRate(rates, Basis(x[-3] / PERCENT, x[-2], x[-1]) if self.has_basis else None)


class Instruments(Protocol):
    """At-the-money swaptions, or caps. Each is a row of options, and its value is time value."""

    def read(self, market: MarketState) -> tuple[Caps, Any]:
        """The rows, and whatever `values` needs of the curves."""

    def values(
        self, curves: Any, rows: Caps, model: ShortRate, *, rough: bool = False
    ) -> Array: ...


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Swaptions:
    pricer: SwaptionPricer
    replicas: CashFlowEquivalent

    def read(self, market: MarketState) -> tuple[Caps, Any]:
        count = len(self.replicas.maturities)
        options, annuity = jax.tree.map(lambda x: x[:count, None], self.pricer.options(market))
        rows = Caps(options.forward, annuity, options.expiry, options.time, options.forward)
        return rows, self.replicas.floaters.split(market)

    def values(self, curves: Any, rows: Caps, model: ShortRate, *, rough: bool = False) -> Array:
        parts, expiry = self.replicas.values(curves, model), rows.expiry[:, 0]
        values = parts[..., 0, :, :] + rows.strike * parts[..., 1, :, :]
        if not rough:
            return european(values, self.replicas.maturities, expiry, model)
        loadings = model.rates.whitened(expiry, self.replicas.maturities)
        own, variance = values, jnp.zeros(())
        if model.basis is not None:
            own = values[0]
            variance = values[1].sum(axis=1) ** 2 * jnp.expm1(model.basis.eta**2 * expiry)
        variance += jnp.sum(jnp.sum(own[..., None] * loadings, axis=1) ** 2, axis=1)
        return jnp.sqrt(variance / (2 * jnp.pi))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class QuotedCaps:
    quotes: CapQuotes
    pricer: ModelCapletPricer

    def read(self, market: MarketState) -> tuple[Caps, Any]:
        return self.quotes.caps(market), self.pricer.floaters.split(market)

    def values(self, curves: Any, rows: Caps, model: ShortRate, *, rough: bool = False) -> Array:
        coupon = take(self.pricer.caplets.coupon, take(self.quotes.caplets, self.quotes.maturity))
        period = jax.tree.map(
            lambda x: take(x, coupon), self.pricer.floaters.periods(curves, model)
        )
        sign = outer_sign(rows.forward, rows.strike)
        return jnp.sum(rows.annuity * caplet(period, rows.strike, sign, model.basis), axis=1)


class Target(NamedTuple):
    problem: ModelProblem
    curves: Any
    rows: Caps
    value: Array
    vega: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ModelProblem:
    """Minimises the squared errors in normal vol, to first order; at the money that is exact."""

    instruments: Instruments
    lengths: Array
    """Of each swaption's swap."""
    start: Array
    low: Array
    high: Array
    breaks: Array
    form: Form
    surface: str = field(metadata={"static": True})

    def target(self, market: MarketState) -> Target:
        rows, curves = self.instruments.read(market)
        strike = jnp.broadcast_to(rows.strike, rows.forward.shape)
        flat = jnp.broadcast_arrays(
            rows.forward, strike, rows.expiry, rows.time, self.lengths[:, None]
        )
        options = Options(*(x.ravel() for x in flat))
        sign = outer_sign(rows.forward, strike)
        prices = market.surface(self.surface).price(options, sign.ravel()).reshape(strike.shape)
        value = jnp.sum(rows.annuity * prices, axis=1)

        def at_vol(vol: Array, row: Caps) -> Array:
            return row.value(SmileModel(normal=True), vol, jnp.zeros(())).sum()

        vols = jax.vmap(lambda v, row: vol_for(at_vol, v, jnp.array(0.01), (row,)))(value, rows)
        return Target(self, curves, rows, value, jax.vmap(jax.grad(at_vol))(vols, rows))

    def solve(self, market: MarketState, quotes: Array) -> SurfaceSolution:
        best = least_squares(
            errors, self.target(market), self.start, self.low, self.high, _MOST_STEPS
        )
        everywhere = jnp.ones(quotes.shape, bool)
        problem = replace(self, start=jax.lax.stop_gradient(best.x))
        model = self.form.model(best.x, self.breaks)
        return SurfaceSolution(model, problem, everywhere, everywhere & best.converged, ~everywhere)


def errors(x: Array, target: Target, rough: bool = False) -> Array:
    problem = target.problem
    model = problem.form.model(x, problem.breaks)
    values = problem.instruments.values(target.curves, target.rows, model, rough=rough)
    return PERCENT * (values - target.value) / target.vega


@program("the search for a short-rate model's parameters")
def explore(problem: ModelProblem, market: MarketState, starts: Array) -> tuple[Array, Array]:
    """From each start, Adam and then Levenberg and Marquardt, on prices from frozen weights."""
    import optax

    target = problem.target(market)
    optimiser = optax.adam(optax.cosine_decay_schedule(_ADAM_RATE, _ADAM_STEPS))
    rough = partial(errors, rough=True)

    def step(state: tuple[Array, Any], _: None) -> tuple[tuple[Array, Any], None]:
        slope = jax.grad(lambda x: jnp.log(jnp.sum(rough(x, target) ** 2) + 1e-20))(state[0])
        update, memory = optimiser.update(slope, state[1])
        return (jnp.clip(state[0] + update, problem.low, problem.high), memory), None

    def descend(start: Array) -> tuple[Array, Array]:
        (near, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), length=_ADAM_STEPS)
        return search_optimum(rough, target, near, problem.low, problem.high, _ROUGH_STEPS)[:2]

    return jax.vmap(descend)(starts)


class Fit(NamedTuple):
    x: Array
    model: ShortRate
    cost: Array
    converged: Array
    curvature: Array
    """Of the errors' Jacobian `J`: `JᵀJ`."""
    rows: Caps
    market_value: Array
    model_value: Array


def fit(problem: ModelProblem, market: MarketState) -> Fit:
    target = problem.target(market)
    best = search_optimum(errors, target, problem.start, problem.low, problem.high, _MOST_STEPS)
    model = problem.form.model(best.x, problem.breaks)
    value = target.value + errors(best.x, target) * target.vega / PERCENT
    return Fit(
        best.x, model, best.cost, best.converged, best.curvature, target.rows, target.value, value
    )
