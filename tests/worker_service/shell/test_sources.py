import pytest

from adadmm.data.columns.profile import TargetRule
from adadmm.errors import InputError
from adadmm.shard.layers import Source
from adadmm.spec.data_options import DataOptions
from worker_service.shell.options import WorkerSettings
from worker_service.shell.sources import Sources


@pytest.fixture
def read(tmp_path):
    for root, rows in (("shared", 5), ("private", 12)):
        (tmp_path / root).mkdir()
        (tmp_path / root / "a.csv").write_text(
            "y,age,income\n" + "".join(f"{i},{i * i},{i % 3}\n" for i in range(rows))
        )
    roots = {"data_root": str(tmp_path / "shared"), "private_root": str(tmp_path / "private")}

    def rows_read(*locations, is_embedded=False, **options):
        sources = Sources(WorkerSettings(**{**roots, **options}), None, is_embedded=is_embedded)
        return sources.read(Source(locations, 0, 1, DataOptions(target="y"), TargetRule())).profile.rows

    return rows_read


def test_each_scheme_has_its_own_root_and_a_file_named_twice_counts_once(read):
    assert (read("shared://a.csv", "shared://*.csv"), read("private://a.csv")) == (5, 12)


def test_only_an_embedded_worker_reads_a_plain_path(read, tmp_path):
    path = str(tmp_path / "shared" / "a.csv")
    assert read(path, is_embedded=True) == 5
    for location in (path, f"file://{path}"):
        with pytest.raises(InputError, match="a worker reads only"):
            read(location)


def test_a_root_cannot_be_left(read, tmp_path):
    (tmp_path / "shared" / "link").symlink_to(tmp_path / "private")
    for location in ("shared://../private/a.csv", f"shared://{tmp_path}/private/a.csv", "shared://link/a.csv"):
        with pytest.raises(InputError, match="root"):
            read(location)


@pytest.mark.parametrize(
    ("location", "options", "complaint"),
    [
        ("shared://a.csv", {"data_root": None}, "started without --data-root"),
        ("private://a.csv", {"private_root": None}, "started without --private-root"),
        ("s3://bucket/a.csv", {}, "--allow-s3"),
        ("private://a.csv", {"private_column": ("age", "income")}, "'y'"),
    ],
)
def test_what_the_owner_has_not_allowed_is_refused(read, location, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(location, **options)
