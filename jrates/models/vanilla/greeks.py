"""The sensitivities that every closed-form model reports."""

from typing import NamedTuple

from jax import Array


class Greeks(NamedTuple):
    """Derivatives of an undiscounted price `V`, each per unit of its variable.

    Attributes:
        delta: `∂V/∂forward`.
        gamma: `∂²V/∂forward²`.
        vega: `∂V/∂vol`.
        theta: `-∂V/∂time`, the change as a year passes.
        vanna: `∂²V/∂forward ∂vol`.
        volga: `∂²V/∂vol²`.
    """

    delta: Array
    gamma: Array
    vega: Array
    theta: Array
    vanna: Array
    volga: Array
