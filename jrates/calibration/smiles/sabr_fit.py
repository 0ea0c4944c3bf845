"""Fitting SABR to many smiles at once, by least squares in vol.

The unknowns `x` are the ATM vol as a multiple of its quote, rho and nu. Pinning alpha to an ATM
quote then just fixes the first at one.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.smile.smile import Smile, SmileModel
from jrates.numerics.solvers.implicit import live_only
from jrates.numerics.solvers.least_squares import Optimum, implicit_optimum, search_optimum

GREATEST_RHO, LEAST_NU, GREATEST_NU = 1 - 1e-6, 1e-4, 30.0

_PRIOR_NU, _PRIOR_WEIGHT = 0.3, 1e-3
"""A faint pull of rho to zero and of nu to this, for a smile with fewer quotes than unknowns."""
_DENSITY_REACH = 4.5
"""The most that nu times the root of time may be in the density equation. Quotes with an arbitrage
draw nu ever higher, to where the ATM price hardly depends on alpha, and none is found."""
_STARTS = ((0.0, 0.3), (0.5, 0.5), (-0.5, 0.5), (0.0, 1.5))
"""Pairs of rho and nu that are always tried as starting points."""


class SmileQuotes(NamedTuple):
    """One smile's quotes or, with a leading axis on every field, many smiles'."""

    forward: Array
    time: Array
    """The time over which variance builds, in years."""
    strikes: Array
    """The strikes, padded to `[n_strikes]`."""
    vols: Array
    """The quoted vols, `[n_strikes]`, of the model's type."""
    given: Array
    """Whether each entry is a quote and not padding, `[n_strikes]`."""
    atm: Array
    """The ATM quote or, where none is pinned, any vol of about that size."""
    pinned: Array
    """Whether the smile must pass through `atm`."""


class SmileOptimum(NamedTuple):
    """Where the searches for one smile ended or, with a leading axis, those for many."""

    unknowns: Optimum
    beta: Optimum | None
    """None unless beta is refined."""
    converged: Array


class SmileFit(NamedTuple):
    """One fitted smile or, with a leading axis on every field, many."""

    smile: Smile
    used: Array
    """Whether each quote was given, and is within the model's reach, `[n_strikes]`."""
    converged: Array
    at_bound: Array
    """Whether a bound holds rho or nu."""
    optimum: SmileOptimum


@jax.tree_util.register_static
@dataclass(frozen=True)
class FitOptions:
    """The choices in fitting a smile, other than its model."""

    vega_weights: bool = False
    """Whether each squared error is weighted by its option's vega."""
    refine_beta: bool = False
    """Whether beta alone is fitted afterwards, with the rest fixed (Maxwell, 2015)."""


class SmileTarget(NamedTuple):
    """All that one smile's residuals depend on, apart from the unknowns."""

    quotes: SmileQuotes
    """The quotes, with harmless numbers in place of those that are not used."""
    weights: Array
    """The factor on each error in vol, `[n_strikes]`; zero for a quote that is not used."""
    prior_weight: Array
    beta: Array
    shift: Array


def fit_smiles(
    model: SmileModel,
    options: FitOptions,
    quotes: SmileQuotes,
    start: Smile,
    optimum: SmileOptimum | None = None,
) -> SmileFit:
    """Return the smiles with the least squared vol errors, differentiable in `quotes`.

    `start` gives beta and the shift. Its rho and nu compete with other starting points. A smile
    with no quote in the model's reach, or with a forward below the shift, has not converged.
    Given the `optimum` of a fit to these very quotes, there is no search.
    """
    fittable = in_reach(model, quotes, start)
    return jax.vmap(partial(fit_smile, model, options))(quotes, start, fittable, optimum)


def in_reach(model: SmileModel, quotes: SmileQuotes, start: Smile) -> Array:
    """Return whether the model reaches each smile's forward and any of its quotes, `[n_smiles]`."""
    above_shift = model.unbounded or quotes.forward + start.shift > 0
    return jax.vmap(partial(_used, model))(quotes, start).any(axis=1) & above_shift


def fit_smile(
    model: SmileModel,
    options: FitOptions,
    quotes: SmileQuotes,
    start: Smile,
    fittable: Array | bool = True,
    optimum: SmileOptimum | None = None,
) -> SmileFit:
    """Return the fit of one smile, as in `fit_smiles`.

    A smile that is not `fittable`, or does not converge, has derivatives of zero. So it puts no NaN
    into those of the smiles that are fitted beside it.
    """
    if optimum is None:
        optimum = _search(model, options, *jax.lax.stop_gradient((quotes, start)))
    converged = optimum.converged & fittable
    target = smile_target(model, options, *live_only(converged, (quotes, start)))
    x = implicit_optimum(partial(residuals, model), target, optimum.unknowns)
    smile = smile_of(x, target)
    if optimum.beta is not None:
        (beta,) = implicit_optimum(partial(_beta_residuals, model), (x, target), optimum.beta)
        smile = smile._replace(beta=beta)
    return SmileFit(
        smile=live_only(converged, smile),
        used=target.quotes.given,
        converged=converged,
        at_bound=optimum.unknowns.at_bound[1:].any(),
        optimum=optimum,
    )


def or_stand_in(model: SmileModel, fit: SmileFit, start: Smile) -> Smile:
    """Return the fitted smiles and, for each that failed, one whose formulas stay finite."""
    atm, nu = jnp.array(usual_vol(model)), jnp.array(_PRIOR_NU)
    stand_in = start._replace(atm=atm, rho=jnp.zeros(()), nu=nu)
    smile: Smile = jax.tree.map(partial(jnp.where, fit.converged), fit.smile, stand_in)
    return smile


def usual_vol(model: SmileModel) -> float:
    """Return an ordinary vol of the model's type, to start a search from or to stand in."""
    return 0.01 if model.normal else 0.3


def smile_target(
    model: SmileModel, options: FitOptions, quotes: SmileQuotes, start: Smile
) -> SmileTarget:
    """Return what one smile is fitted to. `start` gives beta and the shift."""
    forward, time, shift = quotes.forward, quotes.time, start.shift
    used = _used(model, quotes, start)
    strikes = jnp.where(used, quotes.strikes, forward)
    vols = jnp.where(used, quotes.vols, quotes.atm)
    weights = used.astype(float)
    if options.vega_weights:
        price = partial(model.price_at, forward=forward, strike=strikes, time=time, shift=shift)
        _, vega = jax.jvp(partial(price, sign=jnp.ones(())), (vols,), (jnp.ones_like(vols),))
        weights *= jnp.sqrt(vega / jnp.sum(weights * vega) * weights.sum() + 1e-30)
    return SmileTarget(
        quotes=quotes._replace(strikes=strikes, vols=vols, given=used),
        weights=weights / quotes.atm,
        prior_weight=jnp.where(used.sum() < 3, _PRIOR_WEIGHT, 0.0),
        beta=start.beta,
        shift=shift,
    )


def smile_of(x: Array, target: SmileTarget) -> Smile:
    """Return the smile that the unknowns, `[3]`, stand for."""
    level, rho, nu = x
    return Smile(level * target.quotes.atm, target.beta, rho, nu, target.shift)


def residuals(model: SmileModel, x: Array, target: SmileTarget) -> Array:
    """Return the weighted errors over the ATM vol, and then the prior's: `[n_strikes + 2]`."""
    quotes = target.quotes
    vols = model.vol(smile_of(x, target), quotes.forward, quotes.strikes, quotes.time)
    pull = target.prior_weight * (x[1:] - jnp.array([0.0, _PRIOR_NU]))
    return jnp.concatenate([target.weights * (vols - quotes.vols), pull])


def _beta_residuals(model: SmileModel, beta: Array, fixed: tuple[Array, SmileTarget]) -> Array:
    """Return `residuals` as a function of beta, `[1]`."""
    x, target = fixed
    return residuals(model, x, target._replace(beta=beta[0]))


def _used(model: SmileModel, quotes: SmileQuotes, start: Smile) -> Array:
    return quotes.given & (quotes.vols > 0) & (model.unbounded or quotes.strikes + start.shift > 0)


def _search(
    model: SmileModel, options: FitOptions, quotes: SmileQuotes, start: Smile
) -> SmileOptimum:
    target = smile_target(model, options, quotes, start)
    best = _search_unknowns(model, target, start)
    if not options.refine_beta:
        return SmileOptimum(best, beta=None, converged=best.converged)
    beta = _search_beta(model, target, best.x)
    return SmileOptimum(best, beta, best.converged & beta.converged)


def _search_unknowns(model: SmileModel, target: SmileTarget, start: Smile) -> Optimum:
    """Return the optimum of the unknowns. An ATM vol stays within a factor of ten of its quote."""
    level = jnp.where(target.quotes.pinned, 1.0, 10.0)
    low = jnp.stack([1 / level, -GREATEST_RHO, LEAST_NU])
    high = jnp.stack([level, GREATEST_RHO, GREATEST_NU])
    if model.formula == "arbitrage_free":
        high = high.at[2].min(_DENSITY_REACH / jnp.sqrt(target.quotes.time))
    first = _best_start(model, target, start, low, high)
    return search_optimum(partial(residuals, model), target, first, low, high)


def _search_beta(model: SmileModel, target: SmileTarget, x: Array) -> Optimum:
    """Return the optimum of beta, from zero to one, with the other unknowns fixed at `x`."""
    low, high = jnp.zeros(1), jnp.ones(1)
    return search_optimum(
        partial(_beta_residuals, model), (x, target), target.beta[None], low, high
    )


def _best_start(
    model: SmileModel, target: SmileTarget, start: Smile, low: Array, high: Array
) -> Array:
    """Return the best unknowns among `start`, `_STARTS` and two from a parabola's fit."""
    rho, nu = _from_parabola(model, target)
    shapes = jnp.array([(start.rho, start.nu), (rho, nu), (rho, 1.4 * nu), *_STARTS])
    levels = jnp.ones(len(shapes)).at[0].set(start.atm / target.quotes.atm)
    candidates = jnp.clip(jnp.column_stack([levels, shapes]), low, high)
    quick = replace(model, formula="hagan") if model.formula == "arbitrage_free" else model
    costs = jax.vmap(lambda x: jnp.sum(residuals(quick, x, target) ** 2))(candidates)
    return candidates[jnp.argmin(jnp.where(jnp.isnan(costs), jnp.inf, costs))]


def _from_parabola(model: SmileModel, target: SmileTarget) -> tuple[Array, Array]:
    """Return rho and nu from the slope and the curvature of a parabola fitted to the quotes.

    Over its backbone, SABR's vol is about `1 + rho nu y / 2 + (2 - 3 rho²) nu² y² / 12`, where `y`
    is the strike's distance from the forward in normal vols.
    """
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
