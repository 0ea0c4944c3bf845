"""Hedges: what to trade, and the measure of risk that it minimises."""
