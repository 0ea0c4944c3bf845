"""A `jit` for programs that run a few times on tiny arrays, so that optimising them is all cost."""

from functools import partial

import jax

# The flags that differ between releases of JAX are set for every program, in conftest.py.
quick_jit = partial(
    jax.jit,
    compiler_options={
        "xla_backend_optimization_level": 0,
        "xla_llvm_disable_expensive_passes": True,
    },
)
