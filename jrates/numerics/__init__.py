"""Numerical building blocks in JAX. Nothing here knows any finance.

Every JAX module of the package imports from here, which turns on 64-bit floats.
"""

import jax

jax.config.update("jax_enable_x64", True)
