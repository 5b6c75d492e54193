from functools import partial

from adadmm.service.reloading import Reloadable
from adadmm.wire.security import read_token


def following(path):
    return Reloadable([str(path)], partial(read_token, path))


def test_a_change_counts_once_it_has_settled_or_at_once_when_asked(tmp_path):
    (path := tmp_path / "token").write_text("first")
    token = following(path)
    path.write_text("sec")
    assert not token.refresh()
    path.write_text("second")
    assert ([token.refresh() for _ in range(3)], token.current) == ([False, True, False], "second")
    path.write_text("third")
    assert (token.refresh(at_once=True), token.current) == (True, "third")


def test_a_swapped_link_is_followed_as_kubernetes_renews_a_secret(tmp_path):
    for name in ("first", "second"):
        (tmp_path / name).write_text(name)
    (path := tmp_path / "token").symlink_to("first")
    token = following(path)
    (tmp_path / "link").symlink_to("second")
    (tmp_path / "link").replace(path)
    assert ([token.refresh(), token.refresh()], token.current) == ([False, True], "second")


def test_a_lost_file_leaves_the_old_token_in_use_and_is_logged_once(tmp_path, caplog):
    (path := tmp_path / "token").write_text("first")
    token = following(path)
    path.unlink()
    assert not any(token.refresh() for _ in range(4))
    assert (token.current, token.is_stale, caplog.text.count("keeps what it read before")) == ("first", True, 1)
