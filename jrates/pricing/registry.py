"""The pricer of each kind of payoff. The products that hold them are in `products/registry.py`."""

from jrates.pricing.bond_options import BondOptionPricer
from jrates.pricing.callables import CallablePricer
from jrates.pricing.caplets import pack_caplets
from jrates.pricing.cms import CmsPricer
from jrates.pricing.coupons import CouponPricer
from jrates.pricing.future_options import FutureOptionPricer
from jrates.pricing.pricer import Packer
from jrates.pricing.swaptions import SwaptionPricer
from jrates.products.bond_option import BondOptions
from jrates.products.callables import Callables
from jrates.products.cap import Caplets
from jrates.products.cms import CmsPayoffs
from jrates.products.coupons import Coupons
from jrates.products.future_option import FutureOptions
from jrates.products.swaption import Swaptions

PRICERS: dict[type, Packer] = {
    Coupons: CouponPricer.pack,
    Swaptions: SwaptionPricer.pack,
    Caplets: pack_caplets,
    Callables: CallablePricer.pack,
    CmsPayoffs: CmsPricer.pack,
    FutureOptions: FutureOptionPricer.pack,
    BondOptions: BondOptionPricer.pack,
}
