"""Solvers for a square system of equations: Newton's method, the chord method and Gauss-Seidel."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.solvers.linear import gauss_jordan

_SETTLING_STEPS = 3
"""The first steps of the chord method, in which the residual may grow."""
_STEPS_FOR_ONE = 5
"""The Newton steps that a Gauss-Seidel sweep spends on each equation."""


class NewtonResult(NamedTuple):
    """The best point that `newton` reached. Its residuals say whether it is a root."""

    x: Array
    """The unknowns, `[n]`."""
    residuals: Array
    """The residuals at `x`, `[n]`."""
    jacobian: Array
    """The Jacobian at `x`, `[n, n]`, with a row for each residual."""


class _NewtonState(NamedTuple):
    best: NewtonResult
    step: Array
    """The move from the best point that is to be tried next."""
    steps: Array
    done: Array


class _ChordState(NamedTuple):
    x: Array
    residuals: Array
    unmixed: Array
    """Where the last chord step led, before Anderson's mixing."""
    step: Array
    done: Array
    steps: Array


class _SweepState(NamedTuple):
    x: Array
    sweeps: Array


def newton(
    residual: Callable[[Array], Array],
    start: Array,
    *,
    target: float,
    tolerance: float,
    most_steps: int = 60,
) -> NewtonResult:
    """Return the solution of `residual(x) = 0` by Newton's method, `x ← x - J⁻¹ r`.

    A step that does not reduce the largest residual is halved. The iterations are not
    differentiable: pass the root to `implicit_root`.

    Args:
        residual: maps `[n]` to `[n]`.
        target: the search ends once the largest residual is below this.
        tolerance: below this it also ends when rounding stops a step from halving that residual.
    """

    def with_value(x: Array) -> tuple[Array, Array]:
        value = residual(x)
        return value, value

    def advance(state: _NewtonState) -> _NewtonState:
        best = state.best
        x = best.x + state.step
        jacobian, value = jax.jacfwd(with_value, has_aux=True)(x)
        error, least = jnp.max(jnp.abs(value)), jnp.max(jnp.abs(best.residuals))
        better = error < least  # false for NaN
        stalled = (least <= tolerance) & ~(error < least / 2)
        done = (error <= target) | stalled
        step = jax.lax.cond(
            done | ~better, lambda: state.step / 2, lambda: -gauss_jordan(jacobian, value)
        )
        best = NewtonResult(
            x=jnp.where(better, x, best.x),
            residuals=jnp.where(better, value, best.residuals),
            jacobian=jnp.where(better, jacobian, best.jacobian),
        )
        return _NewtonState(best, step, state.steps + 1, done)

    def unfinished(state: _NewtonState) -> Array:
        return ~state.done & (state.steps < most_steps)

    untried = NewtonResult(start, jnp.full_like(start, jnp.inf), jnp.eye(len(start)))
    first = _NewtonState(untried, jnp.zeros_like(start), steps=jnp.array(0), done=jnp.array(False))
    return jax.lax.while_loop(unfinished, advance, first).best


def chord(
    residual: Callable[[Array], Array],
    start: Array,
    inverse: Array,
    *,
    target: float,
    most_steps: int = 40,
) -> tuple[Array, Array]:
    """Return the last point of the chord method, `[n]`, and the residuals there.

    Every step is `-inverse @ residual(x)` with the same inverse Jacobian, `[n, n]`, and is mixed
    with the step before (Anderson, 1965). The search ends once the largest residual is below
    `target`, or when it doubles.
    """

    def advance(last: _ChordState) -> _ChordState:
        step = -inverse @ last.residuals
        change = step - last.step
        weight = jnp.where(last.steps > 1, change @ step / (change @ change + 1e-300), 0.0)
        unmixed = last.x + step
        x = unmixed - weight * (unmixed - last.unmixed)
        residuals = residual(x)
        error = jnp.max(jnp.abs(residuals))
        diverging = (last.steps > _SETTLING_STEPS) & ~(error < 2 * jnp.max(jnp.abs(last.residuals)))
        done = (error <= target) | diverging
        return _ChordState(x, residuals, unmixed, step, done, last.steps + 1)

    def unfinished(state: _ChordState) -> Array:
        return ~state.done & (state.steps < most_steps)

    # With residuals of zero the first pass does not move, and only evaluates the start.
    zero = jnp.zeros_like(start)
    first = _ChordState(
        x=start, residuals=zero, unmixed=start, step=zero, done=jnp.array(False), steps=jnp.array(0)
    )
    last = jax.lax.while_loop(unfinished, advance, first)
    return last.x, last.residuals


def gauss_seidel(
    residual: Callable[[Array], Array],
    start: Array,
    order: Array,
    *,
    target: float,
    most_sweeps: int = 50,
) -> Array:
    """Return `x`, `[n]`, after sweeps that solve equation `k` for `x[k]` alone, for `k` in `order`.

    This is a bootstrap, repeated until the largest residual is below `target` or the sweeps run
    out.
    """

    def solve_for(x: Array, k: Array) -> tuple[Array, None]:
        unit = (jnp.arange(len(x)) == k).astype(float)

        def step(_: int, x: Array) -> Array:
            value, slope = jax.jvp(lambda x: residual(x)[k], (x,), (unit,))
            return x - unit * value / slope

        return jax.lax.fori_loop(0, _STEPS_FOR_ONE, step, x), None

    def unfinished(state: _SweepState) -> Array:
        return (jnp.max(jnp.abs(residual(state.x))) > target) & (state.sweeps < most_sweeps)

    def sweep(state: _SweepState) -> _SweepState:
        x, _ = jax.lax.scan(solve_for, state.x, order)
        return _SweepState(x, state.sweeps + 1)

    return jax.lax.while_loop(unfinished, sweep, _SweepState(start, jnp.array(0))).x
