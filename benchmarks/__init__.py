"""Timings beside QuantLib. The tests use the same workloads and the same peer."""
