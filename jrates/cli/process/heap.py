"""Keeping the garbage collector from going through the objects that imports make.

There are some hundred thousand, they live as long as the process, and each full collection visits
them all. Inside another program, which never calls `pause_collection`, nothing here has an effect.
"""

import gc
import threading

_paused, _own_process = threading.Event(), threading.Event()
_YOUNG_OBJECTS = 10_000
"""The new objects that set a collection off. Python's 700 has it run all through each tracing."""


def pause_collection() -> None:
    """Collect nothing until `resume_collection`. It is for the start of the process."""
    gc.disable()
    _paused.set()
    _own_process.set()


def resume_collection() -> None:
    """End any pause, and leave all that was made during it out of later collections."""
    if _paused.is_set():
        _paused.clear()
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        gc.enable()


def collect_while_idle() -> None:
    """Free what a finished run has left, so that the next does not have to."""
    if _own_process.is_set():
        gc.collect()
