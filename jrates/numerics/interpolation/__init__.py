"""Splines and other interpolants, differentiable in the points that they pass through."""
