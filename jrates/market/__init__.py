"""Curves and the market that holds them: immutable pytrees that carry their date."""
