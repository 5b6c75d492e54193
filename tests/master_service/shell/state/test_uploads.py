import os
from hashlib import sha256

import pytest

from adadmm.errors import InputError
from master_service.shell.refusals import Refusal
from master_service.shell.state import uploads as uploads_module
from master_service.shell.state.folder import StateFolder
from master_service.shell.state.uploads import Uploads


@pytest.fixture
def uploads(tmp_path):
    return Uploads(StateFolder(tmp_path, is_durable=True), max_bytes=100)


def upload(uploads, files, *, count=None, checksum=None):
    draft = uploads.begin(len(files) if count is None else count, 0)
    try:
        for name, content in files.items():
            draft.open(name)
            draft.write(content[:2])
            draft.write(content[2:])
            draft.close(len(content), checksum or sha256(content).hexdigest())
        return draft.commit().removeprefix("upload://")
    finally:
        draft.discard()


def stored(tmp_path):
    return [path for path in tmp_path.rglob("*") if path.is_file()]


def test_files_are_listed_in_order_and_read_by_range(uploads):
    upload_id = upload(uploads, {"year=2/b.csv": b"0123456789", "a.csv": b""})
    assert [(file.name, file.size) for file in uploads.files(upload_id)] == [("year=2/b.csv", 10), ("a.csv", 0)]
    assert [uploads.read(upload_id, 0, offset, 4) for offset in (3, 8, 2**64 - 1)] == [b"3456", b"89", b""]


def test_the_same_upload_has_the_same_id_and_mends_a_damaged_copy(uploads, tmp_path):
    upload_id = upload(uploads, {"a": b"content"})
    (tmp_path / "uploads" / upload_id / "0").write_bytes(b"bad")
    assert upload(uploads, {"a": b"content"}) == upload_id != upload(uploads, {"b": b"content"})
    assert uploads.read(upload_id, 0, 0, 99) == b"content"


@pytest.mark.parametrize(
    ("files", "options", "complaint"),
    [
        ({"a": b"content"}, {"checksum": "0" * 64}, "another size or checksum"),
        ({"a": b"content"}, {"count": 2}, "ended after 1 of its 2 files"),
        ({"a": b"", "b": b""}, {"count": 1}, "counted in `start`"),
        ({}, {}, "must have from 1 to"),
        ({"a": bytes(60), "b": bytes(60)}, {}, "above the master's limit"),
        ({"../a": b""}, {}, "relative path"),
        ({"/a": b""}, {}, "relative path"),
    ],
)
def test_a_bad_upload_is_refused_and_leaves_nothing(uploads, tmp_path, files, options, complaint):
    with pytest.raises((Refusal, InputError), match=complaint):
        upload(uploads, files, **options)
    assert stored(tmp_path) == []


def test_an_upload_leaves_room_on_the_disk_for_the_jobs(uploads, monkeypatch):
    monkeypatch.setattr(uploads_module, "RESERVE_BYTES", 2**62)
    with pytest.raises(Refusal, match="is full"):
        uploads.begin(1, 10)


@pytest.mark.parametrize("upload_id", ["0" * 32, "..", "scratch", ""])
def test_only_an_upload_can_be_named(uploads, upload_id):
    with pytest.raises(Refusal, match="has no upload://"):
        uploads.files(upload_id)


def test_an_upload_is_removed_only_when_it_is_both_old_and_unneeded(uploads, tmp_path):
    fresh, needed, unneeded = (upload(uploads, {name: b""}) for name in "abc")
    for upload_id in (needed, unneeded):
        os.utime(tmp_path / "uploads" / upload_id, (0, 0))
    uploads.sweep({needed})
    assert {path.parent.name for path in stored(tmp_path)} == {fresh, needed}


def test_the_next_master_clears_an_upload_that_was_under_way(uploads, tmp_path):
    draft = uploads.begin(2, 0)
    draft.open("a")
    draft.close(0, sha256().hexdigest())
    Uploads(StateFolder(tmp_path, is_durable=True), max_bytes=100)
    assert stored(tmp_path) == []
