"""Calibrating discount and forecast curves to rate quotes, and the Jacobian of that solution."""
