"""Time and peak memory of a call, in a process of its own. Memory is read from Linux's /proc."""

import ctypes
import gc
import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def in_fresh_process(function, *args):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def megabytes(field):
    """VmRSS, the memory in use, or VmHWM, its peak."""
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def added_memory(call):
    """The call's result, and the most memory that it added to the process, in MB."""
    import pyarrow

    # Memory that was freed but kept by an allocator would hide part of what the call takes.
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = megabytes("VmRSS")
    result = call()
    return result, megabytes("VmHWM") - before


def best_time(call, budget=2.0):
    """The shortest of at least two runs, and of more while they take under `budget` seconds."""
    times = []
    while len(times) < 2 or sum(times) < budget:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)
