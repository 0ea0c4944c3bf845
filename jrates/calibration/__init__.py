"""Quotes in, market out, differentiably."""
