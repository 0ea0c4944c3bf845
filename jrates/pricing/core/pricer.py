"""What a kind of payoff needs in order to be valued."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from jax import Array

from jrates.market.state import MarketState
from jrates.pricing.core.sizes import Layout
from jrates.products.booking.reference_data import Context


class Pricer(Protocol):
    """A pytree of all of a book's payoffs of one kind, in order, and padded."""

    def __len__(self) -> int: ...

    def values(self, market: MarketState) -> Array:
        """The present value of each payoff."""

    def details(self, market: MarketState) -> dict[str, Array]:
        """The columns of the cash-flow table: `rate`, `discount_factor` and any others."""


Packer = Callable[[Sequence[Any], Context, Layout], Pricer]
"""Makes a pricer of some tables of payoffs."""
