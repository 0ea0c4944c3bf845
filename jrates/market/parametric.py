"""The curves of Nelson and Siegel (1987) and of Svensson (1994)."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.curve import AbstractCurve
from jrates.market.schemes import LogDiscount


class _Svensson(NamedTuple):
    level: Array
    slope: Array
    humps: tuple[Array, ...]
    decays: tuple[Array, ...]

    def __call__(self, t: Array) -> Array:
        def mean(decay: Array) -> Array:
            return -jnp.expm1(-decay * t) / decay

        total = self.level * t + self.slope * mean(self.decays[0])
        for hump, decay in zip(self.humps, self.decays, strict=True):
            total += hump * (mean(decay) - t * jnp.exp(-decay * t))
        return -total


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class NelsonSiegel(AbstractCurve):
    """Zero rates of `β₀ + β₁ g(λ₁t) + Σ βₖ₊₁ (g(λₖt) - exp(-λₖt))`.

    Here `g(x) = (1 - exp(-x)) / x`. One decay `λ` and three betas make Nelson and Siegel's curve;
    two and four, Svensson's.
    """

    origin: Array
    betas: Array
    decays: Array

    @property
    def interpolation(self) -> str:
        return "svensson" if self.decays.size > 1 else "nelson_siegel"

    def lowered(self) -> LogDiscount:
        return _Svensson(self.betas[0], self.betas[1], tuple(self.betas[2:]), tuple(self.decays))

    @property
    def parameters(self) -> Array:
        return jnp.append(self.betas, jnp.log(self.decays))

    @property
    def size(self) -> int:
        return self.betas.size + self.decays.size

    def with_parameters(self, parameters: Array) -> Self:
        betas, logs = jnp.split(parameters, [self.betas.size])
        return replace(self, betas=betas, decays=jnp.exp(logs))
