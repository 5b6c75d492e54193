import resource
import runpy
import sys

import pytest

from adadmm.host import memory_limit
from adadmm.host.memory_limit import MemoryLimit, Room

GB, V1, V2 = 10**9, "sys/fs/cgroup/memory", "sys/fs/cgroup"
MACHINE = {
    "proc/meminfo": "MemTotal:  8000000 kB\nMemAvailable:  6000000 kB\nSwapTotal:  1000000 kB\nSwapFree:  500000 kB",
    "proc/self/status": "VmSize:\t900000 kB\nVmData:\t300000 kB\nRssAnon:\t90000 kB\nRssShmem:\t10000 kB",
}
WHOLE = Room(9_216_000_000, 2_560_000_000, "the machine's memory")
IN_V2 = {"proc/self/cgroup": "0::/", f"{V2}/memory.max": GB, f"{V2}/memory.stat": "anon 700\nfile 5000\nshmem 20"}
IN_V1 = {"proc/self/cgroup": "4:memory:/docker/1", f"{V1}/memory.stat": "rss 1\ntotal_cache 5000\ntotal_rss 700"}


@pytest.mark.parametrize(
    ("files", "rlimits", "given", "expected"),
    [
        ({}, {}, None, WHOLE),
        ({}, {}, 100, WHOLE),
        ({}, {}, 2, Room(2 * GB, 102_400_000, "--memory-limit")),
        ({}, {resource.RLIMIT_DATA: GB}, 2, Room(GB, 307_200_000, "ulimit -d")),
        ({}, {resource.RLIMIT_DATA: GB, resource.RLIMIT_AS: GB}, None, Room(GB, 921_600_000, "ulimit -v")),
        (IN_V2, {}, None, Room(GB, 720, "the container's limit")),
        ({**IN_V2, "proc/self/cgroup": "0::/pod/container"}, {}, None, Room(GB, 720, "the container's limit")),
        ({**IN_V2, f"{V2}/memory.max": "max"}, {}, None, WHOLE),
        ({**IN_V1, f"{V1}/memory.limit_in_bytes": GB}, {}, None, Room(GB, 700, "the container's limit")),
        ({**IN_V1, f"{V1}/memory.limit_in_bytes": 9223372036854771712}, {}, None, WHOLE),
    ],
)
def test_the_room_is_under_the_limit_that_would_be_met_first(tmp_path, monkeypatch, files, rlimits, given, expected):
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (rlimits.get(kind, resource.RLIM_INFINITY),) * 2)
    for name, content in {**MACHINE, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    room = MemoryLimit(given, tmp_path).room()
    assert Room(room.limit, room.used, room.origin) == expected
    assert (room.is_virtual, room.is_shared) == (room.origin.startswith("ulimit"), room.origin.startswith("the "))


def test_a_system_that_tells_nothing_has_only_the_flag(tmp_path, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    assert MemoryLimit(None, tmp_path).room().free == float("inf")
    assert str(MemoryLimit(0.64, tmp_path).room()) == "640 MB free of 640 MB (--memory-limit)"


def test_it_works_without_rlimits_as_on_windows(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    fresh = runpy.run_path(memory_limit.__file__)
    assert str(fresh["MemoryLimit"](2, tmp_path).room()) == "2.0 GB free of 2.0 GB (--memory-limit)"
