"""Timings beside QuantLib and ORE. The tests use the same workloads and the same QuantLib peer."""
