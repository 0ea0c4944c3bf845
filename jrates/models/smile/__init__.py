"""Vols across strikes: SABR, the densities behind a smile, and measures of arbitrage."""
