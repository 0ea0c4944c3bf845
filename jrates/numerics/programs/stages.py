"""Differentiation in stages: a value, a pull-back and a push-forward program for any one stage.

A stage is a pytree that can be called with one pytree of inputs. Its programs know nothing of the
stages before or after it, and the caller chains them. So programs add up, where differentiating a
whole chain would need one for each combination of stages.
"""

from collections.abc import Callable
from typing import Any, Protocol

import jax
from jax import Array

from jrates.numerics.programs.program import program


class Stage(Protocol):
    """A pytree of constants, and a pure function of some inputs. All its inputs are floats."""

    @property
    def what(self) -> str:
        """Words for it, such as `the value of swaptions`."""

    def __call__(self, inputs: Any, /) -> Any: ...


@program(lambda stage, *_: stage.what)
def value(stage: Stage, inputs: Any) -> Any:
    """Return the stage's outputs."""
    return stage(inputs)


@program(lambda stage, *_: f"the gradient of {stage.what}")
def pull_back(stage: Stage, inputs: Any, cotangents: list[Array]) -> Any:
    """Return the gradient, shaped as the inputs, of `Σ cotangents · outputs`: reverse mode.

    Args:
        cotangents: one for each array of the outputs.
    """
    _, pull = jax.vjp(lambda inputs: jax.tree.leaves(stage(inputs)), inputs)
    return pull(cotangents)[0]


@program(lambda stage, *_: f"the Jacobian of {stage.what}")
def push_forward(stage: Stage, inputs: Any, tangents: Any) -> tuple[Any, Any]:
    """Return the outputs, and their derivatives along some directions: forward mode.

    Each array of `tangents`, and of the derivatives, has a last axis of directions.
    """
    outputs, along = linearised(stage, inputs)
    return outputs, along(tangents)


def linearised(stage: Stage, inputs: Any) -> tuple[Any, Callable[[Any], Any]]:
    """Return the outputs, and the linear map from tangents of the inputs to those of the outputs.

    The map takes and gives arrays with a last axis of directions.
    """
    outputs, tangent = jax.linearize(stage, inputs)
    return outputs, jax.vmap(tangent, in_axes=-1, out_axes=-1)
