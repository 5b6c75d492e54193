"""How a service's memory is managed."""

import ctypes
import gc
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def keep_freed_memory() -> None:
    """By default glibc hands NumPy's temporaries back to the kernel, and faulting them in again takes a third of a
    visit's time. With other C libraries this does nothing.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, 32 << 20)
            mallopt(_TRIM_THRESHOLD, 64 << 20)


def settle_imports() -> None:
    """Spare the collector all that the imports made, which it would otherwise go through in the middle of some job."""
    gc.freeze()
