"""Calibrating Hull-White or G2++, with any stochastic basis, to the options of a vol surface."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jrates.calibration.caps.quoted_caps import CapQuotes, OptionRows, flat_vol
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
from jrates.numerics.solvers.least_squares import Optimum, implicit_optimum, search_optimum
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
class ModelForm:
    """How a vector of parameters makes a model.

    In order they are `a` and a `sigma` for each piece of time; `b, eta, rho` for a second factor;
    and the basis's `nu, rho, eta`. Normal vols are in percent.
    """

    factors: int
    pieces: int
    has_basis: bool

    def model(self, x: Array, breaks: Array) -> ShortRate:
        """Return the model of `x`, whose `sigma` changes at `breaks`, `[pieces - 1]`, in years."""
        a, sigma, rest = jnp.split(x, [1, 1 + self.pieces])
        rates, basis = Gaussian(a, sigma[:, None] / PERCENT, breaks, jnp.zeros(())), None
        if self.factors == 2:
            b, eta, rho = rest[:3]
            vols = jnp.column_stack([sigma, jnp.broadcast_to(eta, sigma.shape)]) / PERCENT
            rates = Gaussian(jnp.append(a, b), vols, breaks, rho)
        if self.has_basis:
            basis_nu, basis_rho, basis_eta = x[-3:]
            basis = Basis(basis_nu / PERCENT, basis_rho, basis_eta)
        return ShortRate(rates, basis)


class Instruments(Protocol):
    """The swaptions or the caps that a model is fitted to. Each is a row of options."""

    def read(self, market: MarketState) -> tuple[OptionRows, Any]:
        """Return the rows, and whatever `values` needs of the curves."""

    def values(
        self, curves: Any, rows: OptionRows, model: ShortRate, *, rough: bool = False
    ) -> Array:
        """Return the model's time values, `[n_rows]`; if `rough`, by any quick approximation."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SwaptionInstruments:
    """At-the-money swaptions as `Instruments`."""

    pricer: SwaptionPricer
    cash_flows: CashFlowEquivalent
    """Each underlying swap as zero bonds, with its fixed leg apart."""

    def read(self, market: MarketState) -> tuple[OptionRows, Any]:
        """Return a row of one option for each swaption, struck at its forward."""
        count = len(self.cash_flows.maturities)
        options, annuity = jax.tree.map(lambda x: x[:count, None], self.pricer.options(market))
        forward = options.forward
        rows = OptionRows(forward, annuity, options.expiry, options.time, strike=forward)
        return rows, self.cash_flows.floaters.split(market)

    def values(
        self, curves: Any, rows: OptionRows, model: ShortRate, *, rough: bool = False
    ) -> Array:
        """Return the exact prices; or if `rough`, Bachelier's with the bonds' weights frozen."""
        legs, expiry = self.cash_flows.values(curves, model), rows.expiry[:, 0]
        bonds = legs[..., 0, :, :] + rows.strike * legs[..., 1, :, :]
        if not rough:
            return european(bonds, self.cash_flows.maturities, expiry, model)
        loadings = model.rates.whitened(expiry, self.cash_flows.maturities)
        variance = jnp.zeros(())
        if model.basis is not None:
            bonds, basis_flows = bonds[0], bonds[1]
            variance = basis_flows.sum(axis=1) ** 2 * jnp.expm1(model.basis.eta**2 * expiry)
        variance += jnp.sum(jnp.sum(bonds[..., None] * loadings, axis=1) ** 2, axis=1)
        return jnp.sqrt(variance / (2 * jnp.pi))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CapInstruments:
    """Quoted caps as `Instruments`."""

    quotes: CapQuotes
    pricer: ModelCapletPricer

    def read(self, market: MarketState) -> tuple[OptionRows, Any]:
        """Return a row of caplets for each cap."""
        return self.quotes.rows(market), self.pricer.floaters.split(market)

    def values(
        self, curves: Any, rows: OptionRows, model: ShortRate, *, rough: bool = False
    ) -> Array:
        """Return the exact prices, which are quick enough to serve as the rough ones too."""
        coupon = take(self.pricer.caplets.coupon, take(self.quotes.caplets, self.quotes.maturity))
        periods = self.pricer.floaters.periods(curves, model)
        periods = jax.tree.map(lambda x: take(x, coupon), periods)
        sign = outer_sign(rows.forward, rows.strike)
        return jnp.sum(rows.annuity * caplet(periods, rows.strike, sign, model.basis), axis=1)


class ModelTarget(NamedTuple):
    """All that a model's residuals depend on, apart from its parameters."""

    problem: ModelProblem
    curves: Any
    """What the instruments have read of the curves."""
    rows: OptionRows
    value: Array
    """Each instrument's time value on the surface, `[n_rows]`, per unit notional."""
    vega: Array
    """The derivative of that value in a flat normal vol."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ModelProblem:
    """The `Problem` of a short-rate model: least squares in normal vol.

    Errors in price are turned into vol by their vegas, which at the money is exact. `start`, `low`
    and `high` are `[n_parameters]`, laid out as `form` says.
    """

    instruments: Instruments
    lengths: Array
    """The length of each swaption's swap in years, `[n_rows]`; zero for a cap."""
    start: Array
    low: Array
    high: Array
    breaks: Array
    """The times at which `sigma` changes, in years."""
    form: ModelForm
    surface: str = field(metadata={"static": True})
    """The name of the surface that prices the instruments."""

    def target(self, market: MarketState) -> ModelTarget:
        """Return the instruments as the market's surface prices them."""
        rows, curves = self.instruments.read(market)
        strike = jnp.broadcast_to(rows.strike, rows.forward.shape)
        length = jnp.broadcast_to(self.lengths[:, None], strike.shape)
        options = Options(rows.forward, strike, rows.expiry, rows.time, length)
        sign = outer_sign(rows.forward, strike)
        prices = market.surface(self.surface).price(jax.tree.map(jnp.ravel, options), sign.ravel())
        value = jnp.sum(rows.annuity * prices.reshape(strike.shape), axis=1)

        def value_at(vol: Array, row: OptionRows) -> Array:
            return row.time_values(SmileModel(normal=True), vol, shift=jnp.zeros(())).sum()

        def implied(value: Array, row: OptionRows) -> Array:
            return flat_vol(value_at, value, jnp.array(0.01), (row,))

        vega = jax.vmap(jax.grad(value_at))(jax.vmap(implied)(value, rows), rows)
        return ModelTarget(self, curves, rows, value, vega)

    def solve(
        self, market: MarketState, quotes: Array, optimum: Optimum | None = None
    ) -> SurfaceSolution:
        """Return the model. It depends on `quotes` only through the market's surface."""
        target = self.target(market)
        if optimum is None:
            optimum = _search(jax.lax.stop_gradient(target))
        model = self.form.model(implicit_optimum(_residuals, target, optimum), self.breaks)
        return SurfaceSolution.without_quotes(model, quotes, optimum, optimum.converged)


def _search(target: ModelTarget) -> Optimum:
    problem = target.problem
    return search_optimum(_residuals, target, problem.start, problem.low, problem.high, _MOST_STEPS)


def _residuals(x: Array, target: ModelTarget, rough: bool = False) -> Array:
    """Return each instrument's error in normal vol, in percent, `[n_rows]`."""
    problem = target.problem
    model = problem.form.model(x, problem.breaks)
    values = problem.instruments.values(target.curves, target.rows, model, rough=rough)
    return PERCENT * (values - target.value) / target.vega


@program("the search for a short-rate model's parameters")
def explore(problem: ModelProblem, market: MarketState, starts: Array) -> tuple[Array, Array]:
    """Return where each of `starts`, `[n_starts, n_parameters]`, leads, and the cost there.

    The search is by Adam and then Levenberg-Marquardt, on the instruments' rough values.
    """
    import optax  # slow to import, and few fits need it

    target = problem.target(market)
    optimiser = optax.adam(optax.cosine_decay_schedule(_ADAM_RATE, _ADAM_STEPS))
    rough = partial(_residuals, rough=True)

    def log_cost(x: Array) -> Array:
        return jnp.log(jnp.sum(rough(x, target) ** 2) + 1e-20)

    def step(state: tuple[Array, Any], _: None) -> tuple[tuple[Array, Any], None]:
        x, memory = state
        update, memory = optimiser.update(jax.grad(log_cost)(x), memory)
        return (jnp.clip(x + update, problem.low, problem.high), memory), None

    def descend(start: Array) -> tuple[Array, Array]:
        (near, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), length=_ADAM_STEPS)
        best = search_optimum(rough, target, near, problem.low, problem.high, _ROUGH_STEPS)
        return best.x, best.cost

    return jax.vmap(descend)(starts)


class ShortRateFit(NamedTuple):
    """A fitted model, and its instruments' time values, `[n_rows]`, per unit notional."""

    model: ShortRate
    optimum: Optimum
    """The end of the search, with the parameters laid out as the `ModelForm` says."""
    rows: OptionRows
    market_value: Array
    model_value: Array


def fit_model(problem: ModelProblem, market: MarketState) -> ShortRateFit:
    """Return the fit from the problem's start, without derivatives."""
    target = problem.target(market)
    best = _search(target)
    return ShortRateFit(
        model=problem.form.model(best.x, problem.breaks),
        optimum=best,
        rows=target.rows,
        market_value=target.value,
        model_value=target.value + _residuals(best.x, target) * target.vega / PERCENT,
    )
