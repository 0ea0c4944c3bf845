"""What each column of jrates' tables is to a change of currency.

A column is declared by its name, which is all that is left of a table that has been filtered,
joined, or read back from a file. So a name must be of one kind in every table.
"""

from enum import Enum, auto
from typing import NamedTuple


class Kind(Enum):
    AMOUNT = auto()
    """Money in the row's `currency`, which a spot rate converts."""
    PLAIN = auto()
    """A label, a date, a rate, a price or a ratio, which is the same in every currency."""
    SIZE = auto()
    """A term of a trade, which stays in the trade's own currency."""
    BOUND = auto()
    """Money that would be another figure in another currency, since the spot rate moves in it."""


class Columns(NamedTuple):
    """The names of a table's columns of each kind, with spaces between them."""

    amounts: str = ""
    plain: str = ""
    sizes: str = ""
    bound: str = ""


_NODE = "surface expiry tenor strike"
_ADJUSTMENTS = "cva dva fca fba bilateral_cva"

TABLES = {
    "price": Columns("pv accrued", "trade_id book par_rate annuity"),
    "cash_flows": Columns(
        "amount pv",
        "trade_id leg accrual_start accrual_end fixing_date payment_date year_fraction index_rate "
        "cms_rate rate vol forward_price price_vol discount_factor",
        sizes="notional",
    ),
    "delta": Columns("delta", "group quote_id curve"),
    "zero_delta": Columns("delta", "group curve date"),
    "key_rates": Columns("bpv", "group curve tenor"),
    "key_rate_durations": Columns(plain="group curve tenor duration"),
    "forward_buckets": Columns("bpv", "group curve bucket"),
    "dv01": Columns("dv01 zero_dv01", "group"),
    "fx_delta": Columns("delta", "group pair"),
    "vega": Columns("vega", f"group quote_id {_NODE}"),
    "vanna": Columns("vanna", f"group quote_id {_NODE}"),
    "volga": Columns("volga", f"group quote_id {_NODE}"),
    "sabr_risk": Columns("derivative", f"group parameter {_NODE}"),
    "correlation_risk": Columns("correlation_risk", "group"),
    "gamma": Columns("gamma", "group quote_id other_id"),
    "convexity": Columns("dv01 gamma", "group convexity"),
    "theta": Columns("theta carry decay roll_down", "group"),
    "scenarios": Columns("pnl", "scenario group status"),
    "explain": Columns(
        "pv_before pv_after cash pnl carry fixings delta gamma vega vanna_volga unexplained",
        "group",
        bound="fx",
    ),
    "value_at_risk": Columns(
        "pnl", "group date method confidence scenarios var_date", bound="var es"
    ),
    "hedge": Columns("cost before after", "quote_id direction", sizes="notional"),
    "xva": Columns(
        f"{_ADJUSTMENTS} {' '.join(f'{name}_error' for name in _ADJUSTMENTS.split())} total pv "
        "current_exposure discounted_ee discounted_nee gross_discounted_ee ee_error nee_error",
        "netting_set counterparty trade_id quote_id kind date",
        bound="ee nee pfe epe peak_pfe",
    ),
}
"""By the function that returns them."""

KINDS = {
    name: kind
    for columns in TABLES.values()
    for kind, names in zip(Kind, columns, strict=True)
    for name in names.split()
}
