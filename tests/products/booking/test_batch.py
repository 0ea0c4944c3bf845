"""A batch's contract takes its conventions and model parameters from its index, or its columns."""

from dataclasses import fields

import numpy as np

from jrates.products.booking.conventions import CONVENTION_PARSERS, TradeConventions
from jrates.products.booking.indices import IndexCatalogue
from jrates.products.booking.model_parameters import PARAMETER_PARSERS, ModelParameters
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import BatchKey
from jrates.products.registry import contract_of


def test_each_setting_is_a_convention_or_a_model_parameter():
    assert {*PARAMETER_PARSERS} == {field.name for field in fields(ModelParameters)}
    assert {*CONVENTION_PARSERS} <= {field.name for field in fields(TradeConventions)}
    assert not {*CONVENTION_PARSERS} & {*PARAMETER_PARSERS}


def test_an_index_gives_settings_of_both_kinds_and_a_trade_overrides_them():
    catalogue = IndexCatalogue({"EUR-ESTR": {"wings": 0.5, "copula": "t", "payment_lag": 4}})
    reference = ReferenceData(
        np.datetime64("2025-06-10"),
        catalogue,
        fixings={},
        curves=(),
        discounting={},
        forecasting={},
    )
    key = BatchKey("cms_cap", "EUR-ESTR", overrides=(("wings", 2.0), ("lockout", 1)))
    contract = contract_of(key, reference)
    assert contract.parameters == ModelParameters(wings=2.0, copula="t")
    assert (contract.conventions.payment_lag, contract.conventions.lockout) == (4, 1)
    assert contract.overridden == {"wings", "lockout"}
    assert contract.with_conventions(lookback=2).overridden == contract.overridden
