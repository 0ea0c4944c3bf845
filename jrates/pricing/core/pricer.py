"""What a kind of payoff needs in order to be valued."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol

from jax import Array

from jrates.market.state import MarketState
from jrates.pricing.core.sizes import MinimumSizes
from jrates.products.booking.reference_data import ReferenceData


class Pricer(Protocol):
    """A pytree of all of a book's payoffs of one kind and `pricer_key`, in order, and padded."""

    what: ClassVar[str]
    """Words for its payoffs, for a user who waits while it compiles."""
    costly: ClassVar[bool]
    """Whether linearising it costs far more than each direction of a derivative then does."""

    def __len__(self) -> int: ...

    def values(self, market: MarketState) -> Array:
        """Return the present value of each payoff, `[n_payoffs]`, per unit notional."""

    def details(self, market: MarketState) -> dict[str, Array]:
        """Return columns of the cash-flow table: `rate`, `discount_factor` and any others."""


Packer = Callable[[Sequence[Any], ReferenceData, MinimumSizes], Pricer]
"""A function that packs some tables of payoffs of one kind into their pricer."""
