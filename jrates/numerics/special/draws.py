"""Standard normal draws for Monte Carlo, as pure functions of a key."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats


def antithetic(key: Array, paths: int, steps: int, factors: int) -> Array:
    """Return pseudo-random normals, `[steps, paths, factors]`, in antithetic pairs.

    The second half of the paths mirrors the first, so they must be even in number.
    """
    half = jax.random.normal(key, (steps, paths // 2, factors))
    return jnp.concatenate([half, -half], axis=1)


def quasi_random(key: Array, paths: int, steps: int, factors: int) -> Array:
    """Return quasi-random normals, `[steps, paths, factors]`, in antithetic pairs.

    They come from a randomly shifted and folded lattice, whose leading coordinates drive the
    principal components of each path. Draws with different keys are independent.
    """
    count = paths // 2
    multiples = jnp.arange(count)[:, None] * _generator(count, steps * factors)[None] % count
    uniform = (multiples / count + jax.random.uniform(key, (1, steps * factors))) % 1
    normal = _folded_to_normal(uniform)
    half = jnp.einsum("sk,pkf->spf", _smoothest_first(steps), normal.reshape(count, steps, factors))
    return jnp.concatenate([half, -half], axis=1)


def folded_lattice(key: Array, paths: int, dimensions: int) -> Array:
    """Return quasi-random normals, `[paths, dimensions]`, from a shifted and folded lattice.

    The leading coordinates are the most evenly spread. The fold makes the second half of the paths
    mirror the first, so they must be even in number. Draws with different keys are independent.
    """
    multiples = jnp.arange(paths // 2)[:, None] * _generator(paths, dimensions)[None] % paths
    uniform = (multiples / paths + jax.random.uniform(key, (1, dimensions))) % 1
    half = _folded_to_normal(uniform)
    return jnp.concatenate([half, -half])


def _folded_to_normal(uniform: Array) -> Array:
    """Return `Φ⁻¹(1 - |2u - 1|)`: the baker's fold, which makes an integrand periodic in `u`."""
    folded = jnp.clip(1 - 4 * abs(uniform - 0.5), -1 + 1e-16, 1 - 1e-16)
    return jnp.sqrt(2.0) * jax.lax.erf_inv(folded)


@cache
def _generator(count: int, dimensions: int) -> Floats:
    """Return the generating vector, `[dimensions]`, of a rank-one lattice of `count` points.

    It is chosen component by component, for weights that fall as `1 / j²`.
    """
    k, candidates = np.arange(count), np.arange(1, max(count // 2, 2))
    candidates = candidates[np.gcd(candidates, count) == 1][:512]
    x = candidates[:, None] * k % count / count
    kernel, product, chosen = 2 * np.pi**2 * (x * x - x + 1 / 6), np.ones(count), []
    for j in range(dimensions):
        best = int(np.argmin(kernel @ product))
        chosen.append(candidates[best])
        product *= 1 + kernel[best] / (2 + j) ** 2
    return np.array(chosen)


@cache
def _smoothest_first(steps: int) -> Floats:
    """Return an orthogonal matrix whose columns are a random walk's principal steps, in order."""
    odd = 2 * np.arange(steps) + 1
    return 2 * np.cos(np.pi * np.outer(odd, odd) / (4 * steps + 2)) / np.sqrt(2 * steps + 1)
