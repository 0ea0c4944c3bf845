"""Trades as they are booked, and the indices, conventions and fixings that they refer to."""
