"""Sensitivities of any resolved book. Nothing here knows one product from another."""
