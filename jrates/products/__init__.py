"""Trades, their conventions, and their resolution into legs of payoffs. NumPy only."""
