import os
import stat

import pytest

from adadmm import InputError
from adadmm.text.output import check_writable, replacing


def test_the_old_file_stands_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / "model.json"
    path.write_text("old")
    with replacing(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_text() == "old"
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


def test_an_interrupted_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "model.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_permissions_and_links_are_kept(tmp_path):
    path, link = tmp_path / "model.json", tmp_path / "latest.json"
    path.touch(mode=0o600)
    link.symlink_to(path)
    with replacing(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert path.read_text() == "new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with replacing(pipe) as file:
            file.write(b"rows")
        assert reader.read() == b"rows"
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("", "names a folder"), ("new/", "names a folder"), ("absent/m.json", "no folder"), ("m" * 300, "too long")],
    ids=["folder", "slash", "absent", "long"],
)
def test_a_path_that_cannot_be_written_is_refused_with_the_cause(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_writable(f"{tmp_path}/{name}")
