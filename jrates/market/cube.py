"""Swaption vols: a smile at each node of a grid of expiries and swap lengths."""

from dataclasses import dataclass, field, replace
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.surface import Options, SabrNodes
from jrates.models.smile import Smile, SmileModel
from jrates.numerics.grids import bilinear, on_grid


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class SwaptionCube:
    """Between nodes the ATM vol follows `interpolation`, and the smile's shape is bilinear. An
    option's alpha then comes from its own forward, so that the ATM vol is the interpolated one."""

    times: Array
    lengths: Array
    smiles: Smile
    forwards: Array
    model: SmileModel
    interpolation: str = field(metadata={"static": True})

    @property
    def sabr(self) -> SabrNodes | None:
        if self.model.formula == "flat":
            return None
        smiles, forwards = jax.tree.map(jnp.ravel, (self.smiles, self.forwards))
        return SabrNodes(smiles, forwards, jnp.repeat(self.times, self.lengths.size))

    def remodelled(self, model: SmileModel, smiles: Smile | None = None) -> Self:
        grid = jax.tree.map(lambda x: x.reshape(self.forwards.shape), smiles or self.smiles)
        return replace(self, model=model, smiles=grid)

    def smile(self, expiry: Array, length: Array) -> Smile:
        fields = jnp.stack(self.smiles, axis=-1)
        smile = Smile(*bilinear(self.times, self.lengths, fields, expiry, length).T)
        if self.interpolation == "linear":
            return smile
        atm = on_grid(self.interpolation, self.times, self.lengths, self.smiles.atm, expiry, length)
        return smile._replace(atm=atm)

    def vol(self, options: Options) -> Array:
        smile = self.smile(options.expiry, options.length)
        return self.model.vol(smile, options.forward, options.strike, options.time)

    def price(self, options: Options, sign: Array) -> Array:
        smile = self.smile(options.expiry, options.length)
        return self.model.price(smile, options.forward, options.strike, options.time, sign)
