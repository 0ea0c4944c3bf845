"""Writing result tables, whole or not at all."""
