"""One pricer for each kind of payoff, from coupons to Bermudans."""
