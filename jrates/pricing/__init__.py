"""Resolved arrays and a market in, values out."""
