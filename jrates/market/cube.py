"""Swaption vols: a smile at each node of a grid of expiries and swap lengths."""

from dataclasses import dataclass, field, replace
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.surface import STAND_IN_FORWARD, Options, SabrNodes
from jrates.models.smile.smile import Smile, SmileModel
from jrates.numerics.interpolation.grids import bilinear, on_grid


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class SwaptionCube:
    """Between nodes the ATM vol follows `interpolation`, and the smile's shape is bilinear. An
    option's alpha then comes from its own forward, so that the ATM vol is the interpolated one.

    `blocked` is positive at each node whose smile was not found, or is borrowed from such a node.
    Its smile is then a stand-in, and any option that would read it has a vol and a price of NaN.
    """

    times: Array
    lengths: Array
    smiles: Smile
    forwards: Array
    model: SmileModel
    interpolation: str = field(metadata={"static": True})
    blocked: Array | None = None

    @property
    def sabr(self) -> SabrNodes | None:
        if self.model.formula == "flat":
            return None
        forwards = self.forwards
        if self.blocked is not None:
            forwards = jnp.where(self.blocked > 0, STAND_IN_FORWARD, forwards)
        smiles, forwards = jax.tree.map(jnp.ravel, (self.smiles, forwards))
        return SabrNodes(smiles, forwards, jnp.repeat(self.times, self.lengths.size))

    def remodelled(self, model: SmileModel, smiles: Smile | None = None) -> Self:
        grid = jax.tree.map(lambda x: x.reshape(self.forwards.shape), smiles or self.smiles)
        return replace(self, model=model, smiles=grid)

    def smile(self, expiry: Array, length: Array, live: Array | None = None) -> Smile:
        """Only an option that is `live` can be blocked; by default, one that has yet to expire."""
        blocked = jnp.zeros_like(self.forwards) if self.blocked is None else self.blocked
        fields = jnp.stack([*self.smiles, blocked], axis=-1)
        atm, *shape, blocked = bilinear(self.times, self.lengths, fields, expiry, length).T
        if self.interpolation != "linear":
            grid = self.times, self.lengths, self.smiles.atm
            atm = on_grid(self.interpolation, *grid, expiry, length)
        live = expiry > 0 if live is None else live
        return Smile(atm + jnp.where(live & (blocked > 0), jnp.nan, 0.0), *shape)

    def vol(self, options: Options) -> Array:
        smile = self.smile(options.expiry, options.length)
        return self.model.vol(smile, options.forward, options.strike, options.time)

    def price(self, options: Options, sign: Array) -> Array:
        smile = self.smile(options.expiry, options.length)
        return self.model.price(smile, options.forward, options.strike, options.time, sign)
