"""Tables of sensitivities: delta, gamma, vega, FX delta and bond analytics."""
