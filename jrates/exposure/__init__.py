"""Counterparty exposure on simulated paths, and the valuation adjustments that follow from it."""
