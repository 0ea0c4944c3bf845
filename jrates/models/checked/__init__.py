"""The public face of the models: the kernels, behind checks of their input.

A check runs whenever the values it reads are concrete. Under `jit`, `grad` or `vmap` they are not,
and each function is just its kernel.
"""
