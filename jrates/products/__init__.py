"""Conventions, contract terms, and their resolution into arrays. NumPy only."""
