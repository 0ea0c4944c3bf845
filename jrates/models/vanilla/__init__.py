"""Closed forms for an option on one rate or price, and their implied vols."""
