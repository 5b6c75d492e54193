from contextlib import ExitStack

import pytest

from adadmm.data.sources.stores import bucket
from tests.data.stores import emulators


@pytest.fixture(scope="module")
def emulator():
    """Starts each kind on first use."""
    with ExitStack() as stack:
        started = {}

        def of_kind(scheme):
            if scheme not in started:
                started[scheme] = stack.enter_context(getattr(emulators, scheme)())
            return started[scheme]

        yield of_kind


@pytest.fixture
def s3(emulator):
    with emulator("s3").in_use() as store:
        yield store


@pytest.fixture(params=["s3", *(pytest.param(scheme, marks=pytest.mark.slow) for scheme in ("gs", "az"))])
def store(request, emulator):
    with emulator(request.param).in_use() as store:
        yield store


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(bucket, "_FIRST_PAUSE", 0.001)
    monkeypatch.setattr(bucket, "_SKEW_SECONDS", -60)
