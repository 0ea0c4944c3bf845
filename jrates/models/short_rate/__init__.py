"""Models of the whole curve: Hull-White, G2++, a stochastic basis and the market model."""
