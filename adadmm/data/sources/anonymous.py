"""Files that live in memory and have no name, so that nothing is left of them once no process holds them. Linux only.

They count against no file system's size, /dev/shm's included. Another process opens one by its path under /proc.
"""

import ctypes
import hashlib
import mmap
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from adadmm.data.sources.files import DataFile
from adadmm.host.cpus import available_cpus

Item = TypeVar("Item")
Made = TypeVar("Made")
Copies = Callable[[NDArray[np.uint8]], Iterable[tuple[NDArray[Any], NDArray[Any]]]]

_HUGE_PAGE = 2 << 20
_MAP_FIXED, _MADV_COLLAPSE = 0x10, 25  # from Linux's mman-common.h
_BYTES_A_THREAD = 4 << 20  # a thread takes about as long to start as a twentieth of this takes to copy
_MOST_THREADS = 8  # more would only wait for memory


@cache
def can_share() -> bool:
    """Whether this process can make such files, and its children can open them."""
    try:
        with anonymous_file() as descriptor:
            # A process that has changed its user may no longer be inspected, which shows in the owner of its entries.
            return path_of(descriptor).lstat().st_uid == os.getuid() and "adadmm" in str(path_of(descriptor).readlink())
    except (AttributeError, OSError):
        return False


@contextmanager
def anonymous_file() -> Iterator[int]:
    descriptor = os.memfd_create("adadmm")
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def path_of(descriptor: int) -> Path:
    return Path(f"/proc/{os.getpid()}/fd/{descriptor}")


def fill(descriptor: int, size: int, copies: Copies) -> NDArray[np.uint8]:
    """Give an empty file its content, and return it. `copies` pairs each destination in the file with its source."""
    os.ftruncate(descriptor, size)
    content = _mapped(descriptor, size, mmap.PROT_READ | mmap.PROT_WRITE)
    start, untouched = content.ctypes.data, dict.fromkeys(range(size // _HUGE_PAGE), True)

    def copy(pair: tuple[NDArray[Any], NDArray[Any]]) -> None:
        """A page is made just before it is written to, while it is still in the cache."""
        low, high = _span(pair[0])
        for page in range((low - start) // _HUGE_PAGE, (high - start) // _HUGE_PAGE + 1):
            if untouched.pop(page, False):
                _make_huge(content, page * _HUGE_PAGE)
        np.copyto(*pair)

    _in_threads(copy, list(copies(content)), size)
    return content


def sha256_of(content: NDArray[np.uint8]) -> bytes:
    """The hash of its pieces' hashes, which several threads can find."""
    pieces = [content[start : start + _HUGE_PAGE] for start in range(0, len(content), _HUGE_PAGE)]
    hashes = _in_threads(lambda piece: hashlib.sha256(piece.data).digest(), pieces, len(content))
    return hashlib.sha256(b"".join(hashes)).digest()


def mapped_file(path: Path, name: str) -> DataFile:
    """The file at this path, which then needs the path no more. `name` must tell it from every other."""
    with path.open("rb") as file:
        content = _mapped(file.fileno(), os.fstat(file.fileno()).st_size, mmap.PROT_READ)
    return DataFile(name, len(content), name, lambda: path.open("rb"), mapped=content.data)


def _mapped(descriptor: int, size: int, protection: int) -> NDArray[np.uint8]:
    """At a multiple of the huge page, which `mmap` cannot ask for: the file is laid over a longer, empty mapping."""
    space = np.frombuffer(mmap.mmap(-1, size + _HUGE_PAGE, mmap.MAP_SHARED, protection), np.uint8)
    content = space[-space.ctypes.data % _HUGE_PAGE :][:size]
    address = content.ctypes.data
    if _libc().mmap(address, size, protection, mmap.MAP_SHARED | _MAP_FIXED, descriptor, 0) != address:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return content


def _span(array: NDArray[Any]) -> tuple[int, int]:
    """The addresses of its first and last cells."""
    last = sum((length - 1) * stride for length, stride in zip(array.shape, array.strides, strict=True))
    return array.ctypes.data, array.ctypes.data + last


def _make_huge(content: NDArray[np.uint8], offset: int) -> None:
    """Small pages make writing, mapping and freeing several times slower. A kernel that declines leaves them small."""
    content.item(offset)  # which makes a small page, since a stretch with none at all is declined
    _libc().madvise(content.ctypes.data + offset, _HUGE_PAGE, _MADV_COLLAPSE)


def _in_threads(work: Callable[[Item], Made], items: Sequence[Item], size: int) -> list[Made]:
    """Each thread, this one among them, takes a run of the items, which hold `size` bytes in all."""
    if size < 2 * _BYTES_A_THREAD:
        return list(map(work, items))
    count = min(size // _BYTES_A_THREAD, available_cpus(), _MOST_THREADS)
    first, *rest = (map(work, items[len(items) * k // count : len(items) * (k + 1) // count]) for k in range(count))
    with ThreadPoolExecutor(count) as pool:
        others = [pool.submit(list, run) for run in rest]
        return [*first, *(made for run in others for made in run.result())]


@cache
def _libc() -> ctypes.CDLL:
    libc = ctypes.CDLL(None, use_errno=True)
    libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long]
    libc.mmap.restype = ctypes.c_void_p
    libc.madvise.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    return libc
