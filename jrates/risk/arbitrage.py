"""Reading smiles off a surface, and checking them for static arbitrage."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.surface import Options, Surface
from jrates.models.smile.arbitrage import implied_density
from jrates.models.smile.dupire import local_vol
from jrates.models.vanilla.implied import outer_sign
from jrates.numerics.programs.program import program

_REACH, _POINTS = 3.0, 61


class Section(NamedTuple):
    """A row of strikes for each of some options. Prices are undiscounted."""

    strike: Array
    vol: Array
    call: Array
    density: Array


@program("a smile's width", optimise=False)
def deviations(surface: Surface, options: Options) -> Array:
    """The normal standard deviation of each rate that its ATM price implies."""
    at_the_money = options._replace(strike=options.forward)
    return surface.price(at_the_money, jnp.ones_like(options.forward)) * jnp.sqrt(2 * jnp.pi)


@program("a smile's strikes", optimise=False)
def usual_strikes(surface: Surface, options: Options) -> Array:
    """Three deviations either side of each forward."""
    steps = jnp.linspace(-_REACH, _REACH, _POINTS)
    return options.forward[:, None] + deviations(surface, options)[:, None] * steps


@program("the smiles of a surface")
def sections(surface: Surface, options: Options, strikes: Array) -> Section:
    def at(strike: Array) -> Options:
        return options._replace(strike=strike)

    def call(strike: Array) -> Array:
        return surface.price(at(strike), jnp.ones_like(strike))

    def column(strike: Array) -> Section:
        return Section(strike, surface.vol(at(strike)), call(strike), implied_density(call, strike))

    return jax.vmap(column, in_axes=1, out_axes=1)(strikes)


@program("local vols")
def local_vols(surface: Surface, option: Options, strikes: Array) -> Array:
    """Of one option, at each of `strikes`."""
    forward, _, expiry, time, length = (jnp.broadcast_to(x, strikes.shape) for x in option)
    sign = outer_sign(forward, strikes)

    def price(strike: Array, moved: Array) -> Array:
        return surface.price(Options(forward, strike, expiry + moved - time, moved, length), sign)

    return local_vol(price, strikes, time)
