"""A calibrated short-rate model, as a market holds it."""

from typing import NamedTuple

from jrates.models.basis import Basis
from jrates.models.gaussian import Gaussian


class ShortRate(NamedTuple):
    """A model of a currency's discount curve. Term rates keep their spread over it, unless there
    is a stochastic `basis`."""

    rates: Gaussian
    basis: Basis | None = None
