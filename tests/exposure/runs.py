"""What the tests of exposure share."""

import numpy as np
import pandas as pd

import jrates
from tests.support import ASOF

CREDIT = pd.DataFrame({"name": ["A", "B", "self"], "spread": [0.02, 0.01, 0.005], "recovery": 0.4})
HAZARD = 0.02 / 0.6
"""The hazard rate of counterparty A."""


def run(book, market, credit=CREDIT, **options):
    return jrates.xva(book, market, credit, **{"paths": 4096, "gross": False} | options)


def apart(book):
    return book.assign(counterparty="A", netting_set=book["id"])


def years(dates):
    return (np.asarray(dates, "datetime64[D]") - np.datetime64(ASOF)).astype(float) / 365


def profile(result, name):
    return result.exposure[result.exposure["netting_set"] == name].set_index("date")
