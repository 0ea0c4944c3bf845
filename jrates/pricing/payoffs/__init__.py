"""One pricer for each kind of payoff, from coupons to Bermudans.

A pricer's `pack` lays tables of payoffs end to end and pads them, so that a shape such as
`[n_coupons]` includes the padding. A *place* is an index into the discount factors of the pricer's
`CurveDates`. Values are today's, per unit notional; rates are decimals, and times are in years.
"""
