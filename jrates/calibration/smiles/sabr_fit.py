"""Fitting SABR to many smiles at once.

The unknowns are the ATM vol, rho and nu. Pinning alpha to an ATM quote then just fixes the first.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.smile.smile import Smile, SmileModel
from jrates.numerics.solvers.implicit import live_only
from jrates.numerics.solvers.least_squares import implicit_optimum, search_optimum

GREATEST_RHO, LEAST_NU, GREATEST_NU = 1 - 1e-6, 1e-4, 30.0

_PRIOR_NU, _PRIOR_WEIGHT = 0.3, 1e-3
"""What settles a smile that has fewer quotes than unknowns."""
_DENSITY_REACH = 4.5
"""The most that nu times the root of time may be in the density equation. Quotes with an arbitrage
draw nu ever higher, to where the ATM price hardly depends on alpha, and none is found."""
_STARTS = ((0.0, 0.3), (0.5, 0.5), (-0.5, 0.5), (0.0, 1.5))


class SmileQuotes(NamedTuple):
    """One smile's quotes, or with a leading axis, many."""

    forward: Array
    time: Array
    strikes: Array
    vols: Array
    given: Array
    atm: Array
    """The ATM quote or, where none is pinned, any vol of about that size."""
    pinned: Array


class SmileFit(NamedTuple):
    smile: Smile
    used: Array
    """The quotes that were given, and are within the model's reach."""
    converged: Array
    on_bound: Array


@jax.tree_util.register_static
@dataclass(frozen=True)
class FitOptions:
    vega_weights: bool = False
    refine_beta: bool = False
    """Then fit beta alone, the rest being held (Maxwell, 2015)."""


class Target(NamedTuple):
    """Quotes made safe for arithmetic, with the weight of each error."""

    quotes: SmileQuotes
    weights: Array
    prior: Array
    beta: Array
    shift: Array


def fit_smiles(
    model: SmileModel, options: FitOptions, quotes: SmileQuotes, start: Smile
) -> SmileFit:
    """Minimise each smile's squared vol errors. The result is differentiable in `quotes`.

    `start` gives beta and the shift. Its rho and nu compete with other starting points. A smile
    with no quote in the model's reach, or with a forward below the shift, has not converged.
    """

    sound = in_reach(model, quotes, start)
    return jax.vmap(partial(fit_smile, model, options))(quotes, start, sound)


def in_reach(model: SmileModel, quotes: SmileQuotes, start: Smile) -> Array:
    """For each smile: whether its forward, and any of its quotes, is within the model's reach."""
    reached = model.unbounded or quotes.forward + start.shift > 0
    return jax.vmap(partial(_used, model))(quotes, start).any(axis=1) & reached


def fit_smile(
    model: SmileModel,
    options: FitOptions,
    quotes: SmileQuotes,
    start: Smile,
    sound: Array | bool = True,
) -> SmileFit:
    """A fit that is not `sound`, or does not converge, has derivatives of zero. So it puts no NaN
    into those of the smiles that are fitted beside it."""

    def by_beta(beta: Array, held: tuple[Array, Target]) -> Array:
        return residuals(model, held[0], held[1]._replace(beta=beta[0]))

    frozen, guess = jax.lax.stop_gradient((quotes, start))
    still = make_target(model, options, frozen, guess)
    level = jnp.where(quotes.pinned, 1.0, 10.0)
    low = jnp.stack([1 / level, -GREATEST_RHO, LEAST_NU])
    high = jnp.stack([level, GREATEST_RHO, GREATEST_NU])
    if model.formula == "arbitrage_free":
        high = high.at[2].min(_DENSITY_REACH / jnp.sqrt(frozen.time))
    first = _best_start(model, still, guess, low, high)
    best = search_optimum(partial(residuals, model), still, first, low, high)
    converged = best.converged & sound
    if options.refine_beta:
        refined = search_optimum(
            by_beta, (best.x, still), guess.beta[None], *jnp.eye(2)[1, :, None]
        )
        converged &= refined.converged

    target = make_target(model, options, *live_only(converged, (quotes, start)))
    x = implicit_optimum(partial(residuals, model), target, best)
    smile = smile_of(x, target)
    if options.refine_beta:
        smile = smile._replace(beta=implicit_optimum(by_beta, (x, target), refined)[0])
    return SmileFit(
        live_only(converged, smile), still.quotes.given, converged, best.at_bound[1:].any()
    )


def or_stand_in(model: SmileModel, fit: SmileFit, start: Smile) -> Smile:
    """The fitted smiles and, for each that failed, a plain one whose formulas stay finite."""
    level, nu = jnp.array(stand_in_vol(model)), jnp.array(_PRIOR_NU)
    plain = Smile(level, start.beta, jnp.zeros(()), nu, start.shift)
    return Smile(*(jnp.where(fit.converged, *pair) for pair in zip(fit.smile, plain, strict=True)))


def stand_in_vol(model: SmileModel) -> float:
    return 0.01 if model.normal else 0.3


def _used(model: SmileModel, quotes: SmileQuotes, start: Smile) -> Array:
    return quotes.given & (quotes.vols > 0) & (model.unbounded or quotes.strikes + start.shift > 0)


def make_target(
    model: SmileModel, options: FitOptions, quotes: SmileQuotes, start: Smile
) -> Target:
    forward, time, shift = quotes.forward, quotes.time, start.shift
    used = _used(model, quotes, start)
    strikes = jnp.where(used, quotes.strikes, forward)
    vols = jnp.where(used, quotes.vols, quotes.atm)
    weights = used.astype(float)
    if options.vega_weights:
        price = partial(model.price_at, forward=forward, strike=strikes, time=time, shift=shift)
        vega = jax.jvp(partial(price, sign=jnp.ones(())), (vols,), (jnp.ones_like(vols),))[1]
        weights *= jnp.sqrt(vega / jnp.sum(weights * vega) * weights.sum() + 1e-30)
    prior = jnp.where(used.sum() < 3, _PRIOR_WEIGHT, 0.0)
    safe = quotes._replace(strikes=strikes, vols=vols, given=used)
    return Target(safe, weights / quotes.atm, prior, start.beta, shift)


def smile_of(x: Array, target: Target) -> Smile:
    return Smile(x[0] * target.quotes.atm, target.beta, x[1], x[2], target.shift)


def residuals(model: SmileModel, x: Array, target: Target) -> Array:
    """Weighted errors, as fractions of the ATM vol."""
    quotes = target.quotes
    vols = model.vol(smile_of(x, target), quotes.forward, quotes.strikes, quotes.time)
    pull = target.prior * (x[1:] - jnp.array([0.0, _PRIOR_NU]))
    return jnp.concatenate([target.weights * (vols - quotes.vols), pull])


def _best_start(model: SmileModel, target: Target, start: Smile, low: Array, high: Array) -> Array:
    """The best of the given start, a few fixed ones, and one from the smile's slope and curve."""
    rho, nu = _from_parabola(model, target)
    shapes = jnp.array([(start.rho, start.nu), (rho, nu), (rho, 1.4 * nu), *_STARTS])
    levels = jnp.ones(len(shapes)).at[0].set(start.atm / target.quotes.atm)
    candidates = jnp.clip(jnp.column_stack([levels, shapes]), low, high)
    quick = replace(model, formula="hagan") if model.formula == "arbitrage_free" else model
    costs = jax.vmap(lambda x: jnp.sum(residuals(quick, x, target) ** 2))(candidates)
    return candidates[jnp.argmin(jnp.where(jnp.isnan(costs), jnp.inf, costs))]


def _from_parabola(model: SmileModel, target: Target) -> tuple[Array, Array]:
    """Over its backbone, SABR's vol is about `1 + rho nu y / 2 + (2 - 3 rho²) nu² y² / 12`, where
    `y` is the strike's distance from the forward in normal vols."""
    quotes = target.quotes
    forward, strikes = quotes.forward + target.shift, quotes.strikes + target.shift
    y, backbone = (strikes - forward) / quotes.atm, jnp.ones(())
    if not model.unbounded:
        moneyness = jnp.log(strikes / forward)
        backbone = jnp.exp(moneyness * (target.beta - (0 if model.normal else 1)) / 2)
        y = y if model.normal else moneyness / quotes.atm
        y /= backbone
    excess = jnp.where(quotes.given, quotes.vols / (quotes.atm * backbone) - 1, 0.0)
    y2, y3, y4, e1, e2 = jnp.stack([y**2, y**3, y**4, excess * y, excess * y**2]).sum(axis=1)
    determinant = y2 * y4 - y3**2
    slope, curve = (e1 * y4 - e2 * y3) / determinant, (e2 * y2 - e1 * y3) / determinant
    nu = jnp.sqrt(jnp.maximum(6 * (curve + slope**2), 4.2 * slope**2))
    return 2 * slope / nu, nu
