"""The allocator that puts arrays in files."""

import os
import resource
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from adadmm.data.rows import Rows
from adadmm.maths.design.design import Design
from adadmm.maths.design.kernel import build, library
from adadmm.maths.design.kernel.spill import Allowance, Spill, SpillError
from tests.services.deployment import eventually

pytestmark = pytest.mark.skipif(library.allocator() is None, reason="spilling needs Linux and the compiled kernel")

MB = 1 << 20
NUMBERS = MB // 8  # in a megabyte
PLENTY = 1 << 50


@pytest.fixture
def spill(tmp_path):
    """With no room in memory."""
    made = Spill(tmp_path)
    made.allow(Allowance(0, 0, PLENTY))
    return made


def open_files(folder):
    links = (link for link in Path("/proc/self/fd").iterdir() if link.exists())
    return [link for link in links if link.readlink().parent == folder]


@pytest.mark.parametrize("form", [np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("kernel", [library.NUMPY, *library.runnable(build.SOURCES)])
def test_kernel_numpy_and_spilled_sums_agree(spill, monkeypatch, kernel, form):
    choice, rng = library.choose(kernel, build.SOURCES), np.random.default_rng(0)
    monkeypatch.setattr(library, "chosen", lambda: choice)
    numeric = rng.standard_normal((40_000, 6)) * (rng.random((40_000, 6)) < 0.3)
    codes, x = rng.integers(-1, 3, len(numeric)), rng.standard_normal(10)
    whole = np.column_stack([numeric, np.eye(4)[codes, :3], np.ones(len(numeric))])

    def sums():
        rows = Rows(form(numeric), (codes.copy(),), (3,))
        z = (design := Design(rows, intercept=True)).times(x)
        cells = rows.numeric if form is np.asfortranarray else rows.numeric.data
        return [spill.holds(each) for each in (cells, rows.codes[0], z)], (z, *design.sums(z, z**2))

    were_spilled, in_memory = sums()
    with spill.allocating():
        are_spilled, spilled = sums()
    assert all(are_spilled) and not any(were_spilled)
    z = whole @ x
    for found, same, expected in zip(spilled, in_memory, (z, z @ whole, whole.T * z**2 @ whole), strict=True):
        np.testing.assert_allclose(found, same, rtol=1e-13, atol=1e-11)
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-8)


def test_arrays_stay_in_memory_while_there_is_room_and_large_ones_leave_the_reserve(spill):
    spill.allow(Allowance(12 * MB, 8 * MB, PLENTY))
    with spill.allocating():
        first, second, small = np.empty(3 * NUMBERS), np.empty(3 * NUMBERS), [np.empty(NUMBERS) for _ in range(10)]
        assert [spill.holds(each) for each in (first, second, *small)] == [False, True, *[False] * 9, True]
        assert not spill.holds(np.empty(1000))
        del first, small
        assert not spill.holds(np.empty(4 * NUMBERS))


def test_an_array_keeps_its_numbers_as_it_grows_into_a_file_and_shrinks(spill, tmp_path):
    spill.allow(Allowance(MB, 0, PLENTY))
    with spill.allocating():
        array = np.arange(100.0)
        for size, is_spilled in ((NUMBERS, False), (2 * NUMBERS, True), (9 * NUMBERS, True), (100, True)):
            array.resize(size, refcheck=False)
            assert spill.holds(array) == is_spilled
            assert array[:100].tolist() == list(range(100)) and not array[100:].any()
        assert not spill.holds(np.empty(NUMBERS))  # the room that it left is free again
        zeros = np.zeros(2 * NUMBERS)
        assert spill.holds(zeros) and not zeros.any()
    del zeros
    assert [file.stat().st_size for file in open_files(tmp_path)] == [spill.on_disk] and spill.on_disk < 1000


def test_files_are_private_and_nameless_and_go_with_their_arrays(spill, tmp_path):
    with spill.allocating():
        view = np.empty(NUMBERS)[5:]
    (file,) = (link.stat() for link in open_files(tmp_path))
    assert (file.st_mode & 0o777, file.st_nlink, list(tmp_path.iterdir())) == (0o600, 0, [])
    assert file.st_blocks * 512 >= MB  # reserved before any write
    del view
    assert (open_files(tmp_path), spill.on_disk) == ([], 0)


def test_only_the_thread_that_asks_spills_and_any_may_free(spill):
    def make(k):
        with spill.allocating():
            return np.full(NUMBERS // 4, k)

    with ThreadPoolExecutor(4) as pool:
        for k, array in enumerate(pool.map(make, range(60))):
            assert spill.holds(array) and (array == k).all()
        with spill.allocating():
            assert not spill.holds(pool.submit(np.empty, NUMBERS).result())
    del array
    assert spill.on_disk == 0


def test_a_start_removes_what_a_kill_left_and_spares_a_neighbour(spill, tmp_path):
    with spill.allocating():
        neighbours = np.ones(NUMBERS)
    (tmp_path / "adadmm-spill-Ab12Cd").touch()
    (tmp_path / "adadmm-spill-report").write_text("not ours")
    Spill(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["adadmm-spill-report"] and neighbours.sum() == NUMBERS


def test_pages_are_given_back_and_nothing_is_lost(spill):
    def resident():
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()

    with spill.allocating():
        array = np.arange(80 * NUMBERS)
    before = resident()
    spill.allow(Allowance(0, 0, before - 40 * MB))
    eventually(lambda: resident() < before - 60 * MB)
    assert array.sum() == len(array) * (len(array) - 1) // 2


def test_a_full_disk_is_an_error_that_says_so(spill, tmp_path):
    disk = os.statvfs(tmp_path)
    with pytest.raises(SpillError, match="the disk of its --spill-dir is full"), spill.allocating():
        np.empty(2 * disk.f_blocks * disk.f_frsize, np.uint8)
    assert (open_files(tmp_path), spill.on_disk) == ([], 0)


def test_an_array_that_cannot_grow_is_left_whole(spill, tmp_path):
    disk = os.statvfs(tmp_path)
    with pytest.raises(SpillError, match="is full"), spill.allocating():
        array = np.ones(MB, np.uint8)
        array.resize(2 * disk.f_blocks * disk.f_frsize, refcheck=False)
    assert array.sum() == MB


def test_other_failures_give_their_own_cause(spill, tmp_path):
    tmp_path.rmdir()
    with pytest.raises(SpillError, match="cannot write to its --spill-dir: No such file"), spill.allocating():
        np.empty(NUMBERS)
    with pytest.raises(MemoryError), spill.allocating():
        raise MemoryError
