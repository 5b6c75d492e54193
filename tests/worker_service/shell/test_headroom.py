"""A worker's use of its limit, where only NumPy's arrays count as used."""

import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest

from adadmm.data.columns.profile import TargetRule
from adadmm.data.order import PartOrder
from adadmm.data.sources.files import local_files
from adadmm.host.memory_limit import MemoryLimit, Room
from adadmm.shard.layers import Source
from adadmm.spec.data_options import DataOptions
from adadmm.tasks import Load, Request, RequestName
from worker_service.shell import headroom as headroom_module
from worker_service.shell.headroom import Headroom, NoRoomError, Tenant

OPTIONS = DataOptions(target="y")


@dataclass(frozen=True)
class Traced(MemoryLimit):
    def rooms(self, *, is_alone=False):
        arrays = tracemalloc.take_snapshot().filter_traces([tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)])
        yield Room(self.given_gb * 1e9, sum(each.size for each in arrays.traces), "the test", is_virtual=True)


@pytest.fixture(autouse=True)
def at_small_scale(monkeypatch):
    scaled = {"_MARGIN": 0, "_BLAS_BYTES": 0, "_COMFORT": (0, 1e9), "_STEP": 1e5, "give_back": lambda: None}
    for name, value in scaled.items():
        monkeypatch.setattr(headroom_module, name, value)
    monkeypatch.setattr("adadmm.data.readers.base.CHUNK_CELLS", 10_000)
    tracemalloc.start()
    yield
    tracemalloc.stop()


@pytest.fixture
def read(tmp_path):
    def part(headroom, tenant, megabytes):
        path = tmp_path / f"{tenant.job}.npz"
        np.savez(path, X=np.ones((megabytes * 12_500, 9), np.int8), y=np.ones(megabytes * 12_500, np.int8))
        request = Request(RequestName(tenant.job, 1, 0, 0, 0), Load(), Source((), 0, 1, OPTIONS, TargetRule()))
        with headroom.task(tenant, request):
            return headroom.cache.read(local_files([path]), PartOrder(0, 1, OPTIONS, TargetRule()))

    return part


def test_the_cache_is_used_and_is_given_up_before_rows_are_refused(read):
    headroom = Headroom(Traced(0.006), 10**9)
    for job in "abcdefgh":
        read(headroom, Tenant(job), 1)
    assert 2e6 < headroom.cache.nbytes < 4.5e6
    assert read(headroom, Tenant("large"), 5).profile.rows == 62_500
    assert headroom.cache.nbytes == 0


def test_rows_that_can_never_fit_are_refused_early_with_the_figures(read):
    headroom, other = Headroom(Traced(0.004)), Tenant("other")
    with headroom.tenancy(other):
        held = read(headroom, other, 1)
        with pytest.raises(NoRoomError, match=r"need about 20 MB .* has 3 MB for them, of 4 MB \(the test\)") as found:
            read(headroom, large := Tenant("large"), 20)
        assert (held.profile.rows, headroom.rival(large, found.value.need)) == (12_500, None)
        assert large.taken == 0


def test_rows_that_would_fit_alone_name_the_job_that_holds_most(read):
    headroom, small, large, late = Headroom(Traced(0.006)), Tenant("small"), Tenant("large"), Tenant("late")
    with headroom.tenancy(small), headroom.tenancy(large):
        held = read(headroom, small, 1), read(headroom, large, 3)
        with pytest.raises(NoRoomError) as found:
            read(headroom, late, 3)
        assert headroom.rival(late, found.value.need) == "large"
    del held
    assert read(headroom, late, 3).profile.rows == 37_500
