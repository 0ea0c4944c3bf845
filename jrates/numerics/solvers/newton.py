"""Newton's method for a square system of equations."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.solvers.linear import gauss_jordan

_SETTLING_STEPS, _STEPS_FOR_ONE = 3, 5


class _Iterate(NamedTuple):
    x: Array
    value: Array
    jacobian: Array
    step: Array
    steps: Array
    done: Array


def newton(
    residual: Callable[[Array], Array],
    start: Array,
    *,
    target: float,
    tolerance: float,
    most_steps: int = 60,
) -> tuple[Array, Array, Array]:
    """Solve `residual(x) = 0`, halving any step that does not reduce the largest residual.

    It stops when the largest residual is below `target`, or below `tolerance` and held up by
    rounding. The iterations are not differentiable: pass the root to `implicit_root`.

    Returns:
        The best point found, and the residual and its Jacobian there.
    """

    def with_value(x: Array) -> tuple[Array, Array]:
        value = residual(x)
        return value, value

    def advance(best: _Iterate) -> _Iterate:
        x = best.x + best.step
        jacobian, value = jax.jacfwd(with_value, has_aux=True)(x)
        error, least = jnp.max(jnp.abs(value)), jnp.max(jnp.abs(best.value))
        better = error < least  # false for NaN
        stalled = (least <= tolerance) & ~(error < least / 2)
        done = (error <= target) | stalled
        step = jax.lax.cond(
            done | ~better, lambda: best.step / 2, lambda: -gauss_jordan(jacobian, value)
        )
        return _Iterate(
            x=jnp.where(better, x, best.x),
            value=jnp.where(better, value, best.value),
            jacobian=jnp.where(better, jacobian, best.jacobian),
            step=step,
            steps=best.steps + 1,
            done=done,
        )

    first = _Iterate(
        start,
        jnp.full_like(start, jnp.inf),
        jnp.eye(len(start)),
        jnp.zeros_like(start),
        jnp.array(0),
        jnp.array(False),
    )
    last = jax.lax.while_loop(lambda it: ~it.done & (it.steps < most_steps), advance, first)
    return last.x, last.value, last.jacobian


def chord(
    residual: Callable[[Array], Array],
    start: Array,
    inverse: Array,
    *,
    target: float,
    most_steps: int = 40,
) -> tuple[Array, Array]:
    """As `newton`, with one `inverse` Jacobian for every step, and the mixing of Anderson (1965).

    It stops if a step gains nothing.
    """

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, value, last_aim, last_step, _, steps = state
        step = -inverse @ value
        change = step - last_step
        weight = jnp.where(steps > 1, change @ step / (change @ change + 1e-300), 0.0)
        aim = x + step
        x = aim - weight * (aim - last_aim)
        found = residual(x)
        error = jnp.max(jnp.abs(found))
        stuck = (steps > _SETTLING_STEPS) & ~(error < 2 * jnp.max(jnp.abs(value)))
        return x, found, aim, step, (error <= target) | stuck, steps + 1

    zero = jnp.zeros_like(start)
    first: tuple[Array, ...] = start, zero, start, zero, jnp.array(False), jnp.array(0)
    last = jax.lax.while_loop(lambda state: ~state[4] & (state[5] < most_steps), advance, first)
    return last[0], last[1]


def gauss_seidel(
    residual: Callable[[Array], Array],
    start: Array,
    order: Array,
    *,
    target: float,
    most_sweeps: int = 50,
) -> Array:
    """Solve each equation for its own unknown, in the given order, and sweep until all hold."""

    def solve_for(x: Array, k: Array) -> tuple[Array, None]:
        unit = (jnp.arange(len(x)) == k).astype(float)

        def step(_: int, x: Array) -> Array:
            value, slope = jax.jvp(lambda x: residual(x)[k], (x,), (unit,))
            return x - unit * value / slope

        return jax.lax.fori_loop(0, _STEPS_FOR_ONE, step, x), None

    def unsettled(state: tuple[Array, Array]) -> Array:
        return (jnp.max(jnp.abs(residual(state[0]))) > target) & (state[1] < most_sweeps)

    def sweep(state: tuple[Array, Array]) -> tuple[Array, Array]:
        return jax.lax.scan(solve_for, state[0], order)[0], state[1] + 1

    return jax.lax.while_loop(unsettled, sweep, (start, jnp.array(0)))[0]
