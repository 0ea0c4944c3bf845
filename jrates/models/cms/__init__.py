"""Constant-maturity swap (CMS) rates: static replication, and copulas for their spreads."""
