import sqlite3
from asyncio import run
from contextlib import closing
from dataclasses import replace

import pytest
from grpc import StatusCode

from adadmm.errors import AdadmmError
from adadmm.spec import Spec
from adadmm.status import JobInfo, JobState
from master_service.job.checkpoint import DamagedError
from master_service.shell.refusals import StorageError
from master_service.shell.state import store as store_module
from master_service.shell.state.folder import StateFolder, hold_folder
from master_service.shell.state.store import Store

SPEC = Spec(data=("shared://a.csv",), loss="squared", target="y")
INFO = JobInfo("a", JobState.QUEUED, SPEC.loss, SPEC.data, submitted_at=1.0)


@pytest.fixture
def folder(tmp_path):
    """A state folder with one job and its checkpoint."""
    folder = StateFolder(tmp_path, is_durable=True)
    with closing(Store(folder)) as store:
        run(store.add(INFO, SPEC))
        run(store.save(INFO, checkpoint=b"first checkpoint"))
    return folder


@pytest.fixture
def store(folder):
    with closing(Store(folder)) as store:
        yield store


def checkpoint_of(store):
    return run(store.checkpoint("a"))


def test_the_next_master_finds_the_job_its_spec_and_its_checkpoint(store):
    assert run(store.jobs()) == [(1, INFO)]
    assert (run(store.spec("a")), checkpoint_of(store)) == (SPEC, b"first checkpoint")


def test_an_incarnation_never_repeats(folder):
    seen = []
    for _ in range(2):
        with closing(Store(folder)) as store:
            seen += [run(store.begin_run(INFO))[1], run(store.begin_run(INFO))[1]]
    assert seen == [1, 2, 3, 4]


def test_a_checkpoint_replaces_all_the_pieces_of_the_last_and_a_model_replaces_it(store, monkeypatch):
    monkeypatch.setattr(store_module, "_PIECE_BYTES", 3)
    for content in (b"0123456789", b"abcd"):
        run(store.save(INFO, checkpoint=content))
        assert checkpoint_of(store) == content
    run(store.save(INFO, model=b"{}"))
    assert (checkpoint_of(store), run(store.model("a"))) == (None, b"{}")


def test_deleting_a_job_frees_its_disk_and_its_id_but_not_its_number(store, folder):
    run(store.save(INFO, checkpoint=bytes(1_000_000)))
    run(store.delete(["a"]))
    assert folder.database.stat().st_size < 100_000
    assert run(store.add(INFO, SPEC)) == 2
    assert checkpoint_of(store) is None


def test_a_full_disk_refuses_the_write_and_keeps_what_was_there(store):
    store._database.execute("PRAGMA max_page_count = 20")
    with pytest.raises(StorageError, match="is full") as raised:
        run(store.save(replace(INFO, state=JobState.FAILED), checkpoint=bytes(1_000_000)))
    assert (raised.value.code, store.errors) == (StatusCode.RESOURCE_EXHAUSTED, 1)
    assert (run(store.jobs()), checkpoint_of(store)) == ([(1, INFO)], b"first checkpoint")


def test_a_changed_byte_in_a_checkpoint_is_noticed(folder):
    folder.database.write_bytes(folder.database.read_bytes().replace(b"first checkpoint", b"First checkpoint"))
    with closing(Store(folder)) as store, pytest.raises(DamagedError, match="fails its checksum"):
        checkpoint_of(store)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"not a database" * 100,
        lambda data: b"",
        lambda data: data[:1],
        lambda data: data[:-4096],
        lambda data: data[:8192] + b"\xff" * (len(data) - 8192),
    ],
    ids=["replaced", "emptied", "one byte", "truncated", "overwritten"],
)
def test_a_damaged_database_is_refused_and_left_as_it_is(folder, damage):
    damaged = damage(folder.database.read_bytes())
    folder.database.write_bytes(damaged)
    with pytest.raises(StorageError, match="is damaged"):
        Store(folder)
    assert folder.database.read_bytes() == damaged


def test_a_master_that_was_killed_while_it_made_the_database_leaves_nothing_to_refuse(tmp_path):
    folder = StateFolder(tmp_path, is_durable=True)
    folder.database.with_suffix(".new").write_bytes(b"SQLite for")
    with closing(Store(folder)) as store:
        assert run(store.jobs()) == []


@pytest.mark.parametrize(
    ("pragma", "complaint"), [("user_version = 4", "format version 4"), ("application_id = 7", "another program's")]
)
def test_another_format_is_refused(folder, pragma, complaint):
    with closing(sqlite3.connect(folder.database)) as database:
        database.execute(f"PRAGMA {pragma}")
    with pytest.raises(AdadmmError, match=complaint):
        Store(folder)


def test_one_master_holds_a_folder_at_a_time(tmp_path):
    with hold_folder(str(tmp_path)), pytest.raises(AdadmmError, match="another master"), hold_folder(str(tmp_path)):
        pass
    with hold_folder(str(tmp_path)) as folder:
        assert folder.is_durable


def test_without_a_path_the_folder_is_temporary():
    with hold_folder(None) as folder:
        assert folder.path.is_dir()
    assert not (folder.is_durable or folder.path.exists())
