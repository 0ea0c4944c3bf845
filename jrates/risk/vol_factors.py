"""The ways in which vols can move, and how they follow the curves. These come after curve moves."""

from dataclasses import dataclass, replace

import jax
from jax import Array

from jrates.calibration.surfaces.build import VolProblem
from jrates.market.state import MarketState
from jrates.market.surface import SabrNodes, Surface
from jrates.models.smile.sabr import Sabr
from jrates.models.smile.smile import Smile

SABR_PARAMETERS = ("alpha", "beta", "rho", "nu")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class QuotedVols:
    """The quotes at `moving`. Surfaces are solved again, on the curves as they have moved."""

    problem: VolProblem
    quotes: Array
    moving: Array

    def count(self, market: MarketState) -> int:
        return len(self.moving)

    def apply(self, market: MarketState, sizes: Array) -> MarketState:
        return self.problem.solve(market, self.quotes.at[self.moving].add(sizes))[0]


@jax.tree_util.register_static
@dataclass(frozen=True)
class Dynamics:
    """No move of its own: it sets what each smile holds as its forward moves. See `SmileModel`."""

    name: str

    def count(self, market: MarketState) -> int:
        return 0

    def apply(self, market: MarketState, sizes: Array) -> MarketState:
        vols = _smiles(market).items()
        return market.with_vols(
            {k: s.remodelled(replace(s.model, dynamics=self.name)) for k, s in vols}
        )


@jax.tree_util.register_static
@dataclass(frozen=True)
class SabrParameters:
    """`SABR_PARAMETERS` at each node of each SABR surface, the other three being held."""

    def count(self, market: MarketState) -> int:
        return len(SABR_PARAMETERS) * sum(len(n.times) for n in sabr_nodes(market).values())

    def apply(self, market: MarketState, sizes: Array) -> MarketState:
        moves = sizes.reshape(-1, len(SABR_PARAMETERS))
        for name, (smiles, forwards, times) in sabr_nodes(market).items():
            surface = market.vols[name]
            ours = moves[: len(times)].T
            moves = moves[len(times) :]
            base = surface.model.sabr(smiles, forwards, times)
            alpha, *shape = (x + move for x, move in zip(base, ours, strict=False))
            moved = Sabr(alpha, *shape)._replace(shift=smiles.shift)
            before, after = (surface.model.atm_vol(m, forwards, times) for m in (base, moved))
            smiles = Smile(smiles.atm + (after - before), *(*shape, smiles.shift))
            market = market.with_vols({name: surface.remodelled(surface.model, smiles)})
        return market


def sabr_nodes(market: MarketState) -> dict[str, SabrNodes]:
    """In the order of the surfaces' names."""
    return {
        k: nodes for k, surface in _smiles(market).items() if (nodes := surface.sabr) is not None
    }


def _smiles(market: MarketState) -> dict[str, Surface]:
    return {k: s for k in sorted(market.vols) if isinstance(s := market.vols[k], Surface)}
