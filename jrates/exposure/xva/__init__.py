"""Netting sets with their CSAs and credit: exposures, valuation adjustments and their risk."""
