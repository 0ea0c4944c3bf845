"""The Longstaff-Schwartz regression, which decides exercise on simulated paths.

Going back from the last exercise date, what each path goes on to earn is regressed on functions of
its state. That estimates the continuation value, and a path exercises where the exercise value is
greater (Longstaff and Schwartz, 2001). Two-factor Bermudans and exposure profiles both use it.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.solvers.linear import gauss_jordan


def basis_functions(factors: Array, gain: Array, bends: Sequence[float]) -> Array:
    """Return the regressors, `[n_regressors, n_paths]`.

    They are a quadratic in the factors, and smoothed call payoffs `softplus(k gain)`.

    Args:
        factors: `[n_factors, n_paths]`, each in units of its standard deviation.
        gain: `[n_paths]`, the exercise value in units of its standard deviation.
        bends: the sharpness `k` of each call payoff.
    """
    linear = list(factors)
    squares = [a * b for k, a in enumerate(linear) for b in linear[k:]]
    calls = [jax.nn.softplus(k * gain) for k in bends]
    return jnp.stack([jnp.ones_like(gain), *linear, *squares, *calls])


def regress(
    regressors: Array, weights: Array, weighted_values: Array, *, ridge: float, order: int
) -> Array:
    """Return the coefficients `β`, `[n_regressors]`, that minimise `Σ w (y - β·x)²` over paths.

    Args:
        regressors: `x`, `[n_regressors, n_paths]`.
        weights: `w`, `[n_paths]`, of order one.
        weighted_values: `w y`, `[n_paths]`.
        ridge: the relative size of the penalty that keeps the system regular.
        order: the highest order of derivative that is to be exact.
    """
    gram = (regressors * weights) @ regressors.T
    gram += ridge * (gram + len(weights)) * jnp.eye(len(gram))
    right = regressors @ weighted_values
    # The regressors are nearly collinear, which the derivative of an inverse does not survive.
    # So steps of iterative refinement carry the derivatives, each one order more.
    inverse = gauss_jordan(jax.lax.stop_gradient(gram), jnp.eye(len(gram)))
    coefficients = inverse @ jax.lax.stop_gradient(right)
    for _ in range(order):
        coefficients += inverse @ (right - gram @ coefficients)
    return coefficients


def exercised_share(gain: Array, continuation: Array, softness: Array | float) -> Array:
    """Return the share, from 0 to 1, of each path that exercises.

    The step at `gain = continuation` is spread over a band of width `softness`, in the same units,
    so that values have derivatives.
    """
    return jax.nn.sigmoid((gain - continuation) / softness)
