"""Counterparty exposure on simulated paths, and the valuation adjustments that follow from it.

`paths` simulates the market, `valuation` values trades on those paths, and `xva` turns the values
into exposures and adjustments. `xva.setup.set_up` and `xva.run.XvaRun` are the way in.

A value is *deflated* when it is divided by the numeraire, a bank account, so that its mean over the
paths is a value today. A *deflator* is the inverse of a numeraire.
"""
