"""Fitting SABR to many smiles at once.

The unknowns are the ATM vol, rho and nu. Pinning alpha to an ATM quote then just fixes the first.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.smile import Smile, SmileModel
from jrates.numerics.least_squares import least_squares

GREATEST_RHO, LEAST_NU, GREATEST_NU = 1 - 1e-6, 1e-4, 30.0

_PRIOR_NU, _PRIOR_WEIGHT = 0.3, 1e-3
"""What settles a smile that has fewer quotes than unknowns."""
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

    `start` gives beta and the shift. Its rho and nu compete with other starting points.
    """
    return jax.vmap(partial(fit_smile, model, options))(quotes, start)


def fit_smile(
    model: SmileModel, options: FitOptions, quotes: SmileQuotes, start: Smile
) -> SmileFit:
    target = make_target(model, options, quotes, start)
    level = jnp.where(quotes.pinned, 1.0, 10.0)
    low = jnp.stack([1 / level, -GREATEST_RHO, LEAST_NU])
    high = jnp.stack([level, GREATEST_RHO, GREATEST_NU])
    first = _best_start(model, *jax.lax.stop_gradient((target, start)), low, high)
    best = least_squares(partial(residuals, model), target, first, low, high)
    smile, converged = smile_of(best.x, target), best.converged

    if options.refine_beta:

        def by_beta(beta: Array, held: tuple[Array, Target]) -> Array:
            return residuals(model, held[0], held[1]._replace(beta=beta[0]))

        refined = least_squares(
            by_beta, (best.x, target), start.beta[None], *jnp.eye(2)[1, :, None]
        )
        smile, converged = smile._replace(beta=refined.x[0]), converged & refined.converged
    return SmileFit(smile, target.quotes.given, converged, best.held[1:].any())


def make_target(
    model: SmileModel, options: FitOptions, quotes: SmileQuotes, start: Smile
) -> Target:
    forward, time, shift = quotes.forward, quotes.time, start.shift
    used = quotes.given & (quotes.vols > 0) & (model.unbounded or quotes.strikes + shift > 0)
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
