"""How a service's memory is managed."""

import ctypes
import gc
import os
import sys
import traceback
from contextlib import suppress

from adadmm.host.memory_limit import MemoryLimit

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from glibc's malloc.h
_STACK_BYTES = 2 << 20  # as glibc gives where the stack has no limit
_ATTRIBUTE_BYTES = 128  # twice a pthread_attr_t


def keep_freed_memory() -> None:
    """By default glibc hands NumPy's temporaries back to the kernel, and faulting them in again takes a third of a
    visit's time. With other C libraries this does nothing.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, 32 << 20)
            mallopt(_TRIM_THRESHOLD, 64 << 20)


def spare_address_space() -> None:
    """An rlimit counts what is merely set aside. Arrow's allocator would take all that there is, each thread's heap
    would keep its peak, and gRPC's stacks alone would come to 150 MB. To be called before those are imported.
    """
    if sys.platform == "linux" and any(room.is_virtual for room in MemoryLimit().rooms()):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        with suppress(OSError, AttributeError):
            libc, attributes = ctypes.CDLL(None), ctypes.create_string_buffer(_ATTRIBUTE_BYTES)
            libc.mallopt(_ARENA_MAX, 1)
            libc.mallopt(_MMAP_THRESHOLD, 1 << 20)
            libc.pthread_attr_init(attributes)
            libc.pthread_attr_setstacksize(attributes, ctypes.c_size_t(_STACK_BYTES))
            libc.pthread_setattr_default_np(attributes)


def give_back() -> None:
    """Hand the system all that is no longer used, so that it counts as free."""
    gc.collect()
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def let_go(error: BaseException) -> None:
    """Empty the frames that an error and its causes came through. They hold rows, and any that names an error or its
    future is in a cycle with it, which only a collection would free.
    """
    errors = [error]
    for each in errors:
        traceback.clear_frames(each.__traceback__)
        each.__traceback__ = None
        errors += [cause for cause in (each.__cause__, each.__context__) if cause and cause not in errors]


def settle_imports() -> None:
    """Spare the collector all that the imports made, which it would otherwise go through in the middle of some job."""
    gc.freeze()
