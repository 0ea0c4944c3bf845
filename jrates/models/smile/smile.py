"""One smile, whichever formula gives it: flat, SABR's expansions, or arbitrage-free SABR."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.smile.density import Density
from jrates.models.smile.sabr import (
    Sabr,
    normal_sabr_vol,
    sabr_alpha,
    sabr_lognormal_vol,
    sabr_normal_vol,
)
from jrates.models.smile.sabr_density import sabr_density
from jrates.models.vanilla.bachelier import bachelier_price
from jrates.models.vanilla.black import black_price
from jrates.models.vanilla.implied import bachelier_implied_vol, black_implied_vol, outer_sign

FORMULAS = ("hagan", "obloj", "arbitrage_free")
DYNAMICS = ("recalibrated", "sticky_strike", "sabr", "bartlett")

_DENSITY_SOLVES, _MOST_STRETCH, _LEAST_ELASTICITY = 4, 0.05, 0.1


class Smile(NamedTuple):
    """SABR's parameters with the ATM vol in place of alpha, which then follows from the forward."""

    atm: Array
    beta: Array
    rho: Array
    nu: Array
    shift: Array


@jax.tree_util.register_static
@dataclass(frozen=True)
class SmileModel:
    """How a `Smile` gives vols and prices. Smiles, forwards, strikes and times broadcast.

    Attributes:
        normal: vols are Bachelier's, rather than Black's with the smile's shift.
        formula: `flat`, or one of `FORMULAS`.
        free: beta is zero and there is no barrier, so rates may take any sign.
        dynamics: what is held in a first derivative in the forward: the ATM vol (`recalibrated`),
            each strike's vol, alpha (`sabr`), or alpha less its expected move (Bartlett, 2006).
    """

    normal: bool
    formula: str = "flat"
    free: bool = False
    dynamics: str = "recalibrated"

    @property
    def unbounded(self) -> bool:
        return self.normal and (self.free or self.formula == "flat")

    def price(self, smile: Smile, forward: Array, strike: Array, time: Array, sign: Array) -> Array:
        """The undiscounted price. It is NaN where the model does not hold: where the forward is
        below the shift, no alpha gives the ATM vol, or the expansion's vol is negative."""
        if self.formula == "arbitrage_free" and self.dynamics != "sticky_strike":
            price, sound = self._density_price(smile, forward, strike, time, sign), smile.atm > 0
        else:
            vol = self.vol(smile, jnp.where(time > 0, forward, 1.0), strike, time)
            price, sound = self.price_at(vol, forward, strike, time, sign, smile.shift), vol >= 0
        sound &= self.unbounded or forward + smile.shift > 0
        return price * jnp.where(sound | (time <= 0), 1.0, jnp.nan)

    def vol(self, smile: Smile, forward: Array, strike: Array, time: Array) -> Array:
        if self.dynamics == "sticky_strike":
            forward = jax.lax.stop_gradient(forward)
        if self.formula == "flat":
            return jnp.broadcast_arrays(smile.atm, strike)[0]
        if self.formula == "arbitrage_free":
            sign = outer_sign(forward, strike)
            price = self._density_price(smile, forward, strike, time, sign)
            return self.implied_vol(price, forward, strike, time, sign, smile.shift)
        return self.expansion(self.sabr(smile, forward, time), forward, strike, time)

    def vols(self, smile: Smile, forward: Array, time: Array) -> Callable[[Array], Array]:
        """`vol` as a function of the strike, with alpha found once."""
        if self.formula in ("flat", "arbitrage_free") or self.dynamics == "sticky_strike":
            return lambda strike: self.vol(smile, forward, strike, time)
        model = self.sabr(smile, forward, time)
        return lambda strike: self.expansion(model, forward, strike, time)

    def sabr(self, smile: Smile, forward: Array, time: Array) -> Sabr:
        """The parameters that give the smile's ATM vol."""
        atm, beta, rho, nu, shift = smile
        base = self._base(forward)
        if self.formula == "arbitrage_free":
            alpha = self._each(lambda *x: self._matched(*x)[0], smile, base, time)
        elif self.free:
            factor = 1 + (2 - 3 * rho**2) * nu**2 * time / 24
            alpha = atm / jnp.where(factor > 0, factor, jnp.nan)
        else:
            vol_type = "normal" if self.normal else "lognormal"
            alpha = sabr_alpha(atm, base, time, beta, rho, nu, shift, vol_type=vol_type)
        return self.moved(Sabr(alpha, *smile[1:]), forward)

    def moved(self, model: Sabr, forward: Array) -> Sabr:
        """`model`, with an alpha that under Bartlett's dynamics has a slope in the forward."""
        if self.dynamics != "bartlett":
            return model
        base = jax.lax.stop_gradient(forward)
        local = 1.0 if self.free else (base + model.shift) ** model.beta
        return model._replace(alpha=model.alpha + (forward - base) / local * model.rho * model.nu)

    def atm_vol(self, model: Sabr, forward: Array, time: Array) -> Array:
        """The inverse of `sabr`."""
        if self.formula != "arbitrage_free":
            return self.expansion(model, forward, forward, time)
        density = jnp.vectorize(
            lambda f, t, *x: sabr_density(Sabr(*x), f, t, free=self.free).price(f)
        )
        price, shift = density(forward, time, *model), jnp.asarray(model.shift)
        return self.implied_vol(price, forward, forward, time, jnp.ones(()), shift)

    def expansion(self, model: Sabr, forward: Array, strike: Array, time: Array) -> Array:
        if self.normal:
            return (normal_sabr_vol if self.free else sabr_normal_vol)(model, forward, strike, time)
        return sabr_lognormal_vol(model, forward, strike, time, obloj=self.formula == "obloj")

    def price_at(
        self, vol: Array, forward: Array, strike: Array, time: Array, sign: Array, shift: Array
    ) -> Array:
        if self.normal:
            return bachelier_price(forward, strike, time, vol, sign)
        return black_price(forward, strike, time, vol, sign, shift)

    def implied_vol(
        self, price: Array, forward: Array, strike: Array, time: Array, sign: Array, shift: Array
    ) -> Array:
        if self.normal:
            return bachelier_implied_vol(price, forward, strike, time, sign)
        return black_implied_vol(price, forward, strike, time, sign, shift)

    def _base(self, forward: Array) -> Array:
        """The forward from which alpha is found."""
        return forward if self.dynamics == "recalibrated" else jax.lax.stop_gradient(forward)

    @staticmethod
    def _each(function: Callable[..., Any], smile: Smile, forward: Array, time: Array) -> Any:
        """Map a function of one smile over them all."""
        arrays = jnp.broadcast_arrays(*smile, forward, time)
        flat = [array.ravel() for array in arrays]
        found = jax.vmap(function)(Smile(*flat[:5]), *flat[5:])
        return jax.tree.map(lambda leaf: leaf.reshape(arrays[0].shape + leaf.shape[1:]), found)

    def _matched(self, smile: Smile, forward: Array, time: Array) -> tuple[Array, Array]:
        """The density's alpha for the ATM vol, and the small stretch that makes it exact.

        Both are NaN if the stretch is not small, as when no alpha gives that vol.
        """
        target = self.price_at(smile.atm, forward, forward, time, jnp.ones(()), smile.shift)

        def improve(
            state: tuple[Array, ...], _: None
        ) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
            """A secant step. The price's elasticity is taken as one until the points tell it."""
            log_alpha, step, before = state
            law = sabr_density(Sabr(jnp.exp(log_alpha), *smile[1:]), forward, time, free=self.free)
            miss = jnp.log(target / law.price(forward))
            elasticity = ((before - miss) * step + 1e-12) / (step * step + 1e-12)
            step = miss / jnp.maximum(elasticity, _LEAST_ELASTICITY)
            return (log_alpha + step, step, miss), (log_alpha, miss)

        power = smile.beta if self.normal else smile.beta - 1
        start = smile.atm / (1.0 if self.free else (forward + smile.shift) ** power)
        first: tuple[Array, ...] = jnp.log(start), jnp.zeros_like(start), jnp.zeros_like(start)
        _, (log_alphas, misses) = jax.lax.scan(improve, first, length=_DENSITY_SOLVES)
        found = jnp.where(abs(misses[-1]) < _MOST_STRETCH, 1.0, jnp.nan)
        return found * jnp.exp(log_alphas[-1]), found * jnp.exp(misses[-1])

    def _density_price(
        self, smile: Smile, forward: Array, strike: Array, time: Array, sign: Array
    ) -> Array:
        def density(smile: Smile, forward: Array, time: Array) -> Density:
            alpha, stretch = self._matched(smile, self._base(forward), time)
            model = self.moved(Sabr(alpha, *smile[1:]), forward)
            law = sabr_density(model, forward, time, free=self.free)
            return law._replace(scale=law.scale * stretch)

        alive = (jnp.where(time > 0, x, 1.0) for x in (forward, time))
        laws: Density = self._each(density, smile, *alive)
        intrinsic = jnp.maximum(sign * (forward - strike), 0.0)
        return jnp.where(time > 0, laws.price(strike, sign), intrinsic)
