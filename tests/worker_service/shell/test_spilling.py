import os
import tempfile
from pathlib import Path

import pytest

from adadmm.errors import OptionError
from adadmm.host import disks
from adadmm.host.memory_limit import Room
from adadmm.maths.design.kernel import library
from worker_service.shell.options import WorkerSettings
from worker_service.shell.spilling import allowance


def test_workers_divide_only_the_memory_that_they_share():
    machine, own = Room(16e9, 4e9, is_shared=True), Room(5e9, 1e9)
    assert allowance([machine], 3).more == allowance([own], 3).more == allowance([machine, own], 1).more < own.free
    assert allowance([machine, own], 6) == allowance([machine], 6)
    assert 1e9 < allowance([machine, own], 6).more < 2e9


def test_a_worker_with_nothing_free_still_keeps_a_blocks_temporaries_in_memory():
    found = allowance([Room(1e9, 2e9)], 1)
    assert found.more == found.reserve > 0 and found.resident < 1e9


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"spill_dir": "/no/such/folder"}, "is not a folder"),
        ({"spill_dir": ""}, "is not a folder"),
        ({"spill_dir": "."}, "needs Linux and the compiled kernel"),
        ({"memory_sharers": 2}, "is only for --spill-dir"),
        ({"memory_sharers": 0}, "must be at least 1"),
    ],
)
def test_flags_that_cannot_work_are_refused(monkeypatch, flags, cause):
    monkeypatch.setattr(library, "allocator", lambda: None)
    with pytest.raises(OptionError, match=cause):
        WorkerSettings(**flags).validate()


@pytest.mark.parametrize(("kind", "expected"), [("tmpfs", True), ("ext4", False)])
def test_a_folder_in_memory_is_known_by_its_device(tmp_path, kind, expected):
    device, mounts = tmp_path.stat().st_dev, tmp_path / "mountinfo"
    ours = f"{os.major(device)}:{os.minor(device)}"
    mounts.write_text(f"1 0 999:9 / /run rw - tmpfs tmpfs rw\n2 0 {ours} / /tmp rw shared:1 - {kind} tmpfs rw\n")
    assert disks.is_in_memory(tmp_path, mounts) == expected


def test_the_local_cluster_passes_over_a_temporary_folder_in_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(os, "access", lambda *_: True)
    for in_memory, expected in (([], tmp_path), ([tmp_path], Path("/var/tmp")), ([tmp_path, Path("/var/tmp")], None)):
        monkeypatch.setattr(disks, "is_in_memory", in_memory.__contains__)
        assert disks.temporary_disk() == expected
