"""Every kernel that any test runs is also lowered for CUDA, so new ones join by themselves."""

import re

import jax

from jrates.numerics.programs.program import Program

LOWERED = set()
_PORTABLE = re.compile(r"cu(solver|blas|sparse)?_|Sharding|xla\.sdy|shape_assertion")


def cpu_only_calls(kernel, *args, **named):
    """What a kernel calls, once lowered for CUDA, that is no GPU code. A host callback raises."""
    return _cpu_only(jax.export.export(kernel, platforms=["cuda"])(*args, **named).mlir_module())


def _cpu_only(text):
    return [
        name for name in re.findall(r"custom_call @([\w.]+)", text) if not _PORTABLE.match(name)
    ]


def watch_kernels(patch):
    """Lower each program for CUDA as it is traced, unless one of the same parts has been."""
    trace = Program.traced

    def traced(program, call):
        found, results = trace(program, call)
        parts = re.findall(r"CustomNode\((?:namedtuple\[)?(\w+)|<function (\w+)", str(call.tree))
        name = program.function.__name__
        if new := {(name, "".join(part)) for part in ["", *parts]} - LOWERED:
            LOWERED.update(new)
            assert not _cpu_only(found.lower(lowering_platforms=("cuda",)).as_text()), name
        return found, results

    patch.setattr(Program, "traced", traced)
