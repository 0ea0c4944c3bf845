"""Calibrating a SABR cube to swaption quotes."""
