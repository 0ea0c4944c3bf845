"""Stripping caplet vols from cap quotes."""
