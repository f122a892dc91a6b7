"""Giving the system back the memory that a large step has finished with."""

import ctypes
import gc
import sys
from contextlib import suppress

import pyarrow as pa


def give_back_memory() -> None:
    """Python, Arrow and the C library each keep what was freed in them, where the others cannot use it."""
    gc.collect()
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)
