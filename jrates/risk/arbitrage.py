"""Reading smiles off a surface, and checking them for static arbitrage."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.surface import Options, Surface
from jrates.models.smile.arbitrage import implied_density
from jrates.models.smile.dupire import local_vol
from jrates.models.vanilla.implied import outer_sign
from jrates.numerics.programs.compiling import Effort
from jrates.numerics.programs.program import program

_REACH, _POINTS = 3.0, 61
"""The standard deviations that a smile is read to, each way, and the number of its strikes."""


class SampledSmiles(NamedTuple):
    """The smiles of some options, at a row of strikes each: all `[n_options, n_strikes]`."""

    strike: Array
    vol: Array
    """The implied vol, of the surface's own type."""
    call: Array
    """The undiscounted price of a call."""
    density: Array
    """The call's second derivative in the strike. A negative one is a butterfly arbitrage."""


@program("a smile's width", effort=Effort.LEAST)
def deviations(surface: Surface, options: Options) -> Array:
    """Return the normal standard deviation of each rate at its expiry, `[n_options]`.

    It is `√(2π)` times the at-the-money price, as in Bachelier's formula.
    """
    at_the_money = options._replace(strike=options.forward)
    return surface.price(at_the_money, jnp.ones_like(options.forward)) * jnp.sqrt(2 * jnp.pi)


@program("a smile's strikes", effort=Effort.LEAST)
def usual_strikes(surface: Surface, options: Options) -> Array:
    """Return strikes out to three deviations either side of each forward, `[n_options, 61]`."""
    steps = jnp.linspace(-_REACH, _REACH, _POINTS)
    return options.forward[:, None] + deviations(surface, options)[:, None] * steps


@program("the smiles of a surface")
def sections(surface: Surface, options: Options, strikes: Array) -> SampledSmiles:
    """Return each option's smile at its row of `strikes`, `[n_options, n_strikes]`."""

    def at(strike: Array) -> Options:
        return options._replace(strike=strike)

    def call(strike: Array) -> Array:
        return surface.price(at(strike), jnp.ones_like(strike))

    def column(strike: Array) -> SampledSmiles:
        return SampledSmiles(
            strike=strike,
            vol=surface.vol(at(strike)),
            call=call(strike),
            density=implied_density(call, strike),
        )

    return jax.vmap(column, in_axes=1, out_axes=1)(strikes)


@program("local vols")
def local_vols(surface: Surface, option: Options, strikes: Array) -> Array:
    """Return the normal local vol (Dupire, 1994) at one option's expiry, `[n_strikes]`."""
    forward, _, expiry, time, length = (jnp.broadcast_to(x, strikes.shape) for x in option)
    sign = outer_sign(forward, strikes)

    def price(strike: Array, new_time: Array) -> Array:
        new_expiry = expiry + new_time - time
        moved = Options(forward, strike, expiry=new_expiry, time=new_time, length=length)
        return surface.price(moved, sign)

    return local_vol(price, strikes, time)
