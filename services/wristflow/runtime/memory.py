"""Keeps the memory of a process that runs for months level with what it uses.

Left alone, it creeps up in two ways. Python looks for old cycles only after many new objects have
lasted, which in a steady service may be never. And glibc keeps the freed space within its heaps.
"""

import ctypes
import gc
import os
import sys
import threading
import time
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LEAST_PAUSE_S = 30.0
_DUTY = 0.001
"""The share of the time for which tidying may hold the service up. It grows with the devices."""


@cache
def keep_memory_level() -> None:
    """Call it once the imports are done: what exists by then is never looked at again."""
    gc.freeze()
    # A batch makes thousands of short-lived objects, and few of them are in cycles.
    gc.set_threshold(50_000, 20, 100)
    threading.Thread(target=_tidy_for_ever, name="memory", daemon=True).start()


def give_back_memory() -> None:
    gc.collect()
    _ask_glibc("malloc_trim", 0)


def reuse_large_buffers() -> None:
    """For a worker. Otherwise each fetch gets fresh pages, whose faults take a quarter of its time.

    What is freed then goes back to the system only with `give_back_memory`.
    """
    _ask_glibc("mallopt", _M_MMAP_THRESHOLD, 2**25)
    _ask_glibc("mallopt", _M_TRIM_THRESHOLD, 2**26)


def use_one_heap() -> None:
    """For a service that does large work in a pool of threads. Call it before its imports.

    Arrow and glibc otherwise keep a heap for each thread, at the most that it has ever needed.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    _ask_glibc("mallopt", _M_ARENA_MAX, 1)


def _ask_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (call := getattr(ctypes.CDLL(None), name, None)):
        call(*arguments)


def _tidy_for_ever() -> None:
    took_s = 0.0
    while True:
        time.sleep(max(_LEAST_PAUSE_S, took_s / _DUTY))
        began_s = time.thread_time()
        give_back_memory()
        took_s = time.thread_time() - began_s
