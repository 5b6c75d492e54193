import math

import pytest

from adadmm.errors import OptionError
from adadmm.wire.names import check_name
from worker_service.shell.options import WorkerSettings, default_name


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"throttle": 0}, "throttle: must be above 0"),
        ({"jitter": math.nan}, "jitter: must be at least 0"),
        ({"threads": 0}, "threads: must be at least 1"),
        ({"threads": 10**12}, "threads: must be at most 10000"),
        ({"jitter": 1e9}, "jitter: must be at most 100"),
        ({"cache_gb": math.inf}, "cache_gb: must be at most"),
        ({"name": "a b"}, "name: must be up to 64"),
        ({"private_root": "."}, "name: is required with --private-root"),
        ({"data_root": ""}, "data_root: '' is not a folder"),
        ({"allow_s3": ("s3://",)}, "allow_s3: must be of the form"),
        ({"health_listen": "8080"}, "health_listen: '8080' is not an address"),
        ({"log_level": "loud"}, "log_level: must be one of"),
    ],
)
def test_a_bad_option_is_named(options, complaint):
    with pytest.raises(OptionError, match=complaint):
        WorkerSettings(**options).validate()


@pytest.mark.parametrize(("shared", "private"), [("a", "a"), ("a", "a/b"), ("a/b", "a"), ("a", "link")])
def test_the_roots_may_not_overlap(tmp_path, shared, private):
    (tmp_path / "a" / "b").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "a" / "b")
    with pytest.raises(OptionError, match="may not overlap"):
        WorkerSettings(name="w", data_root=str(tmp_path / shared), private_root=str(tmp_path / private)).validate()


def test_replicas_on_one_oddly_named_host_get_distinct_valid_names(monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "_Zoë's " * 20)
    check_name("name", default_name())
    assert default_name() != default_name()
