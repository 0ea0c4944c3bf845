"""The values of trades on simulated paths: coupons, European options and Bermudans.

Each `*_layout` module runs once in NumPy, and builds the pytree that its namesake values in JAX.
"""
