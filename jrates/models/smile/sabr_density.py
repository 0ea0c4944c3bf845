"""Arbitrage-free SABR, by the forward equation of Hagan, Kumar, Lesniewski and Woodward (2014).

With `C(F) = (F + shift)^beta`, `y = ∫ dF / C` from today's forward `f`, and
`Γ = (C(F) - C(f)) / (F - f)`, the density `Q` obeys

    ∂Q/∂t = ½ ∂²(M Q)/∂F²,    M = (alpha² + 2 rho alpha nu y + nu² y²) C² exp(rho nu alpha Γ t).

As in Le Floc'h and Kennedy (2017), the grid is laid out in the variable `z` in which the diffusion
has unit vol, and time is stepped by the scheme of Lawson and Swayne. Here the forward keeps a fixed
place in the grid and the cells stretch around it, so that prices are smooth in every input.

Probability hops between the centroids of hat functions as a martingale, which conserves mass and
mean. At expiry each mass is spread over its hat. Rates are offsets from the forward in units of
`alpha C(f) √time`, and time runs from 0 to 1, so that short expiries lose no accuracy.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jrates.errors import InputError
from jrates.models.smile.density import Density
from jrates.models.smile.sabr import Sabr, z_over_x
from jrates.numerics.solvers.tridiagonal import tridiagonal_solver
from jrates.numerics.special.safe import at_least, expm1_ratio, floats, log1p_ratio, within

POINTS = 96
STEPS = 10

_WIDTH = 5.0
"""The reach of the grid in standard deviations of `z`. It bends by up to 1 more to meet a bound."""
_CENTRE = 3.0
"""The reach that the grid would have if all its cells were as fine as those at the forward."""
_LOG_RANGE = (math.log(1e-8), math.log(1e8))
"""Bounds on `ln((F + shift) / (f + shift))`. The lower one stands for the barrier."""
_GREATEST_RHO = 1 - 1e-6
_LEAST_TIME = 1e-24
_LEAST_VOL = 1e-14
_STAGE = 1 - math.sqrt(0.5)


class _Shape(NamedTuple):
    """The parameters, free of units. With no barrier, `spread` is not used."""

    spread: Array
    """`alpha f^(beta - 1) √time`, the lognormal deviation."""
    beta: Array
    rho: Array
    nu: Array
    """`nu √time`."""


def _y_of_log(shape: _Shape, log_rate: Array) -> Array:
    """Return `y = ∫ dF / C` in units of `alpha √time`, at `ln((F + shift) / (f + shift))`."""
    y: Array = log_rate * expm1_ratio((1 - shape.beta) * log_rate) / shape.spread
    return y


def _reach(shape: _Shape) -> Array:
    """Return the grid's reach in `z`, down and up: to a near bound, or smoothly short of it."""
    y = _y_of_log(shape, jnp.array(_LOG_RANGE))
    bound = jnp.abs(y) / z_over_x(shape.nu * y, -shape.rho)
    return jnp.where(bound < _WIDTH, bound, _WIDTH + jnp.tanh(bound - _WIDTH))


def _knots(shape: _Shape, points: int, free: bool) -> Array:
    """Return the `points + 1` knots. The middle one is the forward, and the centroid of its hat."""
    down, up = (_WIDTH + 1, _WIDTH + 1) if free else _reach(shape)
    u = np.arange(-(points // 2), points // 2 + 1) / (points // 2)
    slope = (_CENTRE**-4 + down**-4 + up**-4 + (shape.nu / 4) ** 4) ** -0.25
    z = slope * u + (jnp.where(u < 0, down, up) - slope) * (u * np.abs(u) ** 3)

    turn = shape.nu * z
    knots = z * expm1_ratio(turn) * (1 + shape.rho + (1 - shape.rho) * jnp.exp(-turn)) / 2
    if not free:
        per_spread = knots * log1p_ratio((1 - shape.beta) * shape.spread * knots)
        knots = per_spread * expm1_ratio(shape.spread * per_spread)
    lopsided = knots[points // 2 - 1] + knots[points // 2 + 1]
    return jnp.where(u > 0, knots - lopsided, knots)


def _variance(shape: _Shape, offsets: Array, free: bool) -> tuple[Array, Array]:
    """Return `M` at time zero, and its rate of growth."""
    y, local, growth = offsets, jnp.ones_like(offsets), jnp.zeros_like(offsets)
    if not free:
        relative = shape.spread * offsets
        ratio = log1p_ratio(relative)
        log_rate = relative * ratio
        y, local = _y_of_log(shape, log_rate), jnp.exp(2 * shape.beta * log_rate)
        chord = shape.beta * expm1_ratio(shape.beta * log_rate) * ratio
        growth = shape.rho * shape.nu * shape.spread * chord
    lean = shape.nu * y + shape.rho
    return (lean * lean + (1 - shape.rho) * (1 + shape.rho)) * local, growth


def _diffuse(states: Array, variance: Array, growth: Array, duration: Array, steps: int) -> Array:
    """Return the mass on each state, from a unit mass in the middle. The two end states absorb.

    Each implicit stage is solved for `flow = mass * variance / (2 * cell width)`, in which its
    matrix is symmetric and diagonally dominant.
    """
    gaps = jnp.diff(states)
    links = (_STAGE * duration / steps) / gaps
    # Where each cell is exp(g) times the last, a second difference acts as if the variance were
    # less by g² / 6. That is made up; `skew` is g / 2.
    skew = jnp.diff(gaps) / (gaps[1:] + gaps[:-1])
    capacity = (gaps[1:] + gaps[:-1]) / (variance * (1 + 2 * skew * skew / 3))
    stiffness, exits = links[:-1] + links[1:], jnp.stack([links[0], links[-1]])

    def step(state: tuple[Array, Array], time: Array) -> tuple[tuple[Array, Array], None]:
        masses, ends = state
        weight = capacity * jnp.exp(-growth * time)
        solve = tridiagonal_solver(weight + stiffness, -links[1:-1])
        first = solve(masses)
        second = (1 + math.sqrt(2)) * solve(weight * first)
        outflow = first + second
        ends += exits * jnp.stack([outflow[0], outflow[-1]])
        return (weight * (second - math.sqrt(2) * first), ends), None

    start = jnp.asarray(np.arange(variance.size) == variance.size // 2, dtype=float)
    times = jnp.asarray((np.arange(steps) + 0.5) / steps)
    (masses, ends), _ = jax.lax.scan(step, (start, jnp.zeros(2)), times)
    return jnp.concatenate([ends[:1], masses, ends[1:]])


def _without_undershoot(states: Array, masses: Array) -> Array:
    """Return the masses with any negative one dropped, and the mean and the total then restored.

    No linear second-order stepper keeps masses positive at every step size. This one undershoots
    where nearly everything is absorbed, or where the diffusion dies out within a step.
    """
    masses = at_least(masses, 0.0)
    above, moments = np.arange(masses.size) > masses.size // 2, masses * states
    balance = -jnp.sum(moments, where=~above) / jnp.sum(moments, where=above)
    masses = jnp.where(above, balance * masses, masses)
    return masses / masses.sum()


@partial(jax.jit, static_argnames=("free", "points", "steps"))
def sabr_density(
    model: Sabr,
    forward: ArrayLike,
    time: ArrayLike,
    *,
    free: bool = False,
    points: int = POINTS,
    steps: int = STEPS,
) -> Density:
    """Return the law of the forward at `time`, for scalar inputs, absorbed at `-shift`.

    If `free`, beta is taken as 0 and there is no barrier. Otherwise a forward at or below the
    barrier stays where it is.
    """
    if points < 16 or points % 2 or steps < 4:
        raise InputError(
            f"points must be even and at least 16, and steps at least 4, not {points} and {steps}"
        )
    alpha, beta, rho, nu, shift, forward, time = floats(*model, forward, time)
    stuck = jnp.array(False) if free else forward + shift <= 0
    f = jnp.ones(()) if free else jnp.where(stuck, 1.0, forward + shift)
    root = jnp.sqrt(at_least(jnp.where(stuck, 0.0, time), _LEAST_TIME))
    scale = at_least(alpha, _LEAST_VOL) * f**beta * root
    shape = _Shape(scale / f, beta, within(rho, _GREATEST_RHO), nu * root)

    knots = _knots(shape, points, free)
    centroids = (knots[:-2] + knots[1:-1] + knots[2:]) / 3
    states = jnp.concatenate([knots[:1], centroids, knots[-1:]])
    # Hopping and spreading together overstate the price at the money as much as a further
    # variance of h² / 12 would, for a cell of width h. The diffusion is that much shorter.
    duration = 1 / (1 + knots[points // 2 + 1] ** 2 / 12)
    variance, growth = _variance(shape, centroids, free)
    masses = _diffuse(states, variance, growth, duration, steps)
    masses = _without_undershoot(states, masses)
    heights = jnp.pad(2 * masses[1:-1] / (knots[2:] - knots[:-2]), 1)
    return Density(forward, scale, knots, heights, absorbed=masses[0], escaped=masses[-1])
