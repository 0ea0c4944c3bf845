"""What pricers ask of a vol surface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol, runtime_checkable

from jax import Array

from jrates.models.smile.smile import Smile, SmileModel

STAND_IN_FORWARD = 0.03
"""Of a smile that was not found, so that formulas which run over every smile stay finite."""


class Options(NamedTuple):
    """Options on a rate, as vectors. Times are in years."""

    forward: Array
    strike: Array
    expiry: Array
    """When the rate is known in full."""
    time: Array
    """The time over which its variance builds: less than `expiry` for a compounded rate."""
    length: Array
    """Of the underlying swap."""


class SabrNodes(NamedTuple):
    """A surface's SABR smiles, as vectors, with the forward and time at which each was fitted."""

    smiles: Smile
    forwards: Array
    times: Array


@runtime_checkable
class Surface(Protocol):
    @property
    def model(self) -> SmileModel: ...

    @property
    def sabr(self) -> SabrNodes | None:
        """None unless it is made of SABR smiles."""

    def remodelled(self, model: SmileModel, smiles: Smile | None = None) -> Surface:
        """This surface under another model and, if they are given, with other SABR smiles."""

    def vol(self, options: Options) -> Array:
        """Normal or shifted lognormal, as `model` says."""

    def price(self, options: Options, sign: Array) -> Array:
        """Undiscounted, of calls (+1) or puts (-1); NaN where the model does not hold."""


class Derived(ABC):
    """A surface that is read off others whenever it is asked for, and so follows every move."""

    @abstractmethod
    def on(self, market: Any) -> Surface: ...
