"""Every kernel that any test runs is also lowered for CUDA, so new ones join by themselves."""

import importlib
import pkgutil
import re

import jax

import jrates
from jrates.numerics.programs import batches

LOWERED = set()
_PORTABLE = re.compile(r"cu(solver|blas|sparse)?_|Sharding|xla\.sdy|shape_assertion")


def cpu_only_calls(kernel, *args, **named):
    """What a kernel calls, once lowered for CUDA, that is no GPU code. A host callback raises."""
    text = jax.export.export(kernel, platforms=["cuda"])(*args, **named).mlir_module()
    return [
        name for name in re.findall(r"custom_call @([\w.]+)", text) if not _PORTABLE.match(name)
    ]


def watch_kernels(patch):
    names = [
        m.name
        for m in pkgutil.walk_packages(jrates.__path__, "jrates.")
        if "__main__" not in m.name
    ]
    for module in map(importlib.import_module, names):
        for name, value in list(vars(module).items()):
            if isinstance(value, jax.stages.Wrapped) and not module.__name__.startswith("jrates._"):
                patch.setattr(module, name, _watched(value, value.__name__))
    compiled = batches._compiled
    patch.setattr(
        batches, "_compiled", lambda kernel, mesh: _watched(compiled(kernel, mesh), str(kernel))
    )


def _watched(kernel, name):
    def run(*args, **named):
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((args, named))):
            parts = re.findall(r"CustomNode\((?:namedtuple\[)?(\w+)", str(jax.tree.structure(args)))
            if new := {(name, part) for part in ("", *parts)} - LOWERED:
                LOWERED.update(new)
                assert not cpu_only_calls(kernel, *args, **named), name
        return kernel(*args, **named)

    run.__name__ = name
    return run
