"""Importing the markets and trades of OpenGamma Strata."""
