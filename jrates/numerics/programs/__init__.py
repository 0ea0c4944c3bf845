"""Shaping JAX programs: padding, batching and indexing that keep them few, small and quick."""
