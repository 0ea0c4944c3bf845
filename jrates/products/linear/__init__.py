"""Products with no optionality: swaps, FRAs, futures, deposits, bonds and FX."""
