"""A long session stays within the system's limits on memory and on memory maps."""

import subprocess
import sys

import pytest

from tests.support import ROOT

ROUNDS = """
import re, warnings, numpy as np, jrates
from jrates.numerics.programs.live import memory_maps
from tests.risk.test_stages import small_market
from tests.support import SOFR, trades

warnings.simplefilter("ignore")
random, most = np.random.default_rng(0), 0
for seed in range(300):
    market = small_market(seed, random.choice(["log_linear", "linear_zero", "monotone_convex"]))
    ends = random.integers(1, 31, random.integers(1, 60))
    book = trades(*({"end": f"{n}Y", "book": "abcde"[n % 5]} for n in ends), index=SOFR)
    book = jrates.load_trades(book)
    jrates.price(book, market), jrates.delta(book, market, "book"), jrates.key_rates(book, market)
    most = max(most, memory_maps())
print(most, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's own measures")
def test_three_hundred_markets_of_different_sizes():
    said = subprocess.check_output([sys.executable, "-c", ROUNDS], cwd=ROOT, text=True)
    maps, kilobytes = map(int, said.split())
    assert maps < 5_000
    assert kilobytes < 1_000_000
