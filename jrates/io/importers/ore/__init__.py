"""Importing the market data of the Open Source Risk Engine (ORE)."""
