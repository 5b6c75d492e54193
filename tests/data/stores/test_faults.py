"""An outage is waited out, and only what the user can put right is called bad input."""

import os
import socket
from unittest import mock

import pytest

from adadmm import LocalCluster
from adadmm.data.sources.stores import bucket
from adadmm.errors import AdadmmError, InputError
from tests.data.stores import costs
from tests.data.stores.gateway import CUT_SHORT, SLOW_DOWN, Fault

TABLE = costs.table(9000, 20)  # too large to be fetched whole
FORMATS = ["csv", "parquet", "orc", "arrow"]


behind_gateway = pytest.mark.parametrize("store", ["s3", pytest.param("az", marks=pytest.mark.slow)], indirect=True)


def is_read(request):
    is_ranged = any(name in request.headers for name in ("Range", "x-ms-range"))
    return request.command == "GET" and (is_ranged or "alt=media" in request.path)


def is_later_read(request):
    """One that a reader makes through its library, after it has recognised the file."""
    return is_read(request) and not request.headers["Range"].startswith("bytes=0-")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(bucket, "PATIENCE_SECONDS", 0)


@pytest.mark.parametrize("fault", [SLOW_DOWN, Fault(500, "InternalError"), Fault(502), Fault(429), CUT_SHORT], ids=str)
@behind_gateway
def test_a_read_that_fails_is_tried_again(load, store, fault):
    store.put("a.parquet", costs.saved(TABLE, "parquet"))
    to_come = store.gateway.fail(fault, 2, is_read)
    assert load(store.files("a.parquet"), target="y").joined("target") == TABLE["y"].to_pylist()
    assert not to_come


@behind_gateway
def test_a_listing_that_fails_is_tried_again(store):
    store.put("folder/a.csv", b"a,y\n1,2\n")
    to_come = store.gateway.fail(SLOW_DOWN, 2, lambda request: "prefix=" in request.path)
    assert len(store.files("folder")) == 1
    assert not to_come


def test_the_pauses_grow_up_to_a_limit(load, s3, monkeypatch):
    s3.put("a.csv", b"a,y\n1,2\n")
    files, pauses = s3.files("a.csv"), []
    monkeypatch.setattr(bucket, "_FIRST_PAUSE", 1)
    monkeypatch.setattr(bucket, "time", type("Clock", (), {"sleep": pauses.append, "monotonic": lambda: sum(pauses)}))
    s3.gateway.fail(Fault(429), 100, is_read)
    with pytest.raises(AdadmmError, match="unavailable"):
        load(files, target="y")
    assert all(most / 2 <= pause <= most for pause, most in zip(pauses, [1, 2, 4, *[5] * 10], strict=False))
    assert 20 <= sum(pauses) < 25


@pytest.mark.parametrize("when", [is_read, is_later_read])
@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.slow
def test_a_lasting_outage_is_not_called_a_damaged_file(load, s3, impatient, format, when):
    s3.put(f"a.{format}", costs.saved(TABLE, format))
    s3.gateway.fail(SLOW_DOWN, 100, when)
    with pytest.raises(AdadmmError, match=rf"^s3://bucket/a.{format}: the store is unavailable: AWS Error") as caught:
        load(s3.files(f"a.{format}"), target="y")
    assert not isinstance(caught.value, InputError)


@behind_gateway
def test_a_refusal_is_bad_input_and_is_not_repeated(load, store):
    store.put("a.csv", b"a,y\n1,2\n")
    files = store.files("a.csv")
    to_come = store.gateway.fail(Fault(403, "AccessDenied"), 100)
    with pytest.raises(InputError, match=r"a\.csv: .*(ACCESS_DENIED|PERMISSION_DENIED|403)"):
        load(files, target="y")
    assert len(to_come) >= 98


def test_a_store_that_is_not_there_is_not_blamed_on_the_input(s3, impatient, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(AdadmmError, match="NETWORK_CONNECTION") as caught:
            s3.files("a.csv")
    assert not isinstance(caught.value, InputError)


@pytest.mark.slow
def test_a_job_outlasts_a_store_that_asks_it_to_slow_down(store):
    store.put("a.parquet", costs.saved(TABLE, "parquet"))
    to_come = store.gateway.fail(SLOW_DOWN, 3, is_read)
    with (
        mock.patch.dict(os.environ, STORAGE_EMULATOR_HOST=store.gateway.url),
        LocalCluster(1, **{f"allow_{store.scheme}": store.url()}) as cluster,
    ):
        assert cluster.describe(store.url("a.parquet"))["rows"] == len(TABLE)
        assert not to_come
        store.put("b.csv", b"a,y\n1,2\n")
        store.gateway.fail(Fault(403, "AccessDenied"), 100)
        with pytest.raises(InputError, match="check the worker's credentials"):
            cluster.describe(store.url("b.csv"))
