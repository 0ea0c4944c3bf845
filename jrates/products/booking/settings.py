"""The settings of a trade or an index: its conventions and its model parameters together."""

from collections.abc import Callable, Mapping
from typing import Any

from jrates.products.booking.columns import names_of
from jrates.products.booking.conventions import CONVENTION_PARSERS
from jrates.products.booking.model_parameters import PARAMETER_PARSERS

_PARSERS = CONVENTION_PARSERS | PARAMETER_PARSERS
_ORDER = sorted(names_of("convention"), key=lambda name: name in ("compounding", "settlement"))
"""The order in which a row's faults are listed: that of `columns.toml`, with these two last."""

SETTING_PARSERS: dict[str, Callable[[str], Any]] = {
    name: _PARSERS[name] for name in sorted(_PARSERS, key=_ORDER.index)
}
"""The parser of each setting. Each is a column of the tables and a key of an index."""


def split_settings(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the settings that are fields of `TradeConventions`, and those of `ModelParameters`."""
    conventions = {name: x for name, x in settings.items() if name not in PARAMETER_PARSERS}
    parameters = {name: x for name, x in settings.items() if name in PARAMETER_PARSERS}
    return conventions, parameters
