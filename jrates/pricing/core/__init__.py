"""What all pricers share: a protocol, padded sizes, and the sums from payoffs to trades."""
