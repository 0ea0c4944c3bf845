"""Markets and books, their values, and the pure functions from quotes to value."""
