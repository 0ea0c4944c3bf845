"""Checks that every registered type must pass. A new one joins by its row in `EXAMPLES`."""

import pytest

from jrates.products.registry import PRODUCTS
from tests.example_trades import example_market


@pytest.fixture(scope="session")
def market():
    return example_market(smiles=True)


@pytest.fixture(params=list(PRODUCTS))
def kind(request):
    return request.param
