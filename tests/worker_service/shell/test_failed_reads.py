"""What a failed task had read goes at once, with no collection."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from adadmm.data.columns.growing import GrowingColumns
from adadmm.errors import InputError
from tests.worker_service.shell.test_assignments import first_answer, holdings, request  # noqa: F401
from worker_service.shell.options import WorkerSettings
from worker_service.shell.sources import Sources


@pytest.fixture(autouse=True)
def without_collections():
    gc.disable()
    yield
    gc.enable()


def test_a_bad_last_line_leaves_no_rows(tmp_path, monkeypatch):
    (tmp_path / "1.csv").write_text("a,b,y\n" + "1,2,3\n" * 100)
    (tmp_path / "2.csv").write_text("a,b,y\n" + "4,5,6\n" * 100 + "1,2\n")
    made, make = [], GrowingColumns.__init__
    monkeypatch.setattr(
        GrowingColumns, "__init__", lambda self, *a, **k: made.append(weakref.ref(self)) or make(self, *a, **k)
    )
    sources = Sources(WorkerSettings(data_root=str(tmp_path), cache_gb=0), pytest.fail, is_embedded=False)
    assert "line 102" in first_answer([request("a", "shared://*.csv")], sources.read).result.message
    assert made
    assert [each() for each in made] == [None] * len(made)


def named(rows):
    error = InputError("bad")
    raise error


def as_a_cause(rows):
    try:
        named(rows)
    except InputError:
        raise KeyError from None


def by_a_future(rows):
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(int, "bad")
    future.result()


@pytest.mark.parametrize("fail", [named, as_a_cause, by_a_future])
@pytest.mark.parametrize("location", ["shared://a", "private://a"])
def test_no_cycle_through_an_error_keeps_the_rows(fail, location):
    made = []

    def read(_):
        made.append(weakref.ref(rows := np.zeros(1)))
        fail(rows)

    first_answer([request("a", location)], read)
    assert made[0]() is None
