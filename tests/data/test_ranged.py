"""A file that is fetched in ranges reads as any other, whatever it has been told to expect."""

import io
import itertools
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adadmm.data.sources import ranged
from adadmm.errors import AdadmmError

CONTENT = np.random.default_rng(0).bytes(1000)
# So that a thousand bytes meet every limit.
SMALL_LIMITS = {
    "SMALL_BYTES": 20,
    "_HEAD_BYTES": 10,
    "_FOOTER_BYTES": 5,
    "_GUESS_BYTES": 40,
    "_GUESSED_BYTES": 100,
    "_REQUEST_BYTES": 100,
    "_STAGE_BYTES": 300,
    "_RECENT_BYTES": 60,
}
STAMPS = map(str, itertools.count())

offsets = st.integers(0, 1100)
ranges = st.builds(lambda start, length: range(start, start + length), offsets, st.integers(0, 400))


@pytest.fixture(autouse=True)
def nothing_recent(monkeypatch):
    """Or spans would be counted in under one limit, and out under another."""
    monkeypatch.setattr(ranged, "_recent", ranged._Recent())


def remote(fetched):
    def fetch(offset, length):
        assert 0 <= offset < offset + length <= len(CONTENT)
        fetched.append(length)
        return CONTENT[offset : offset + length]

    return ranged.ranged_file("a", len(CONTENT), next(STAMPS), fetch)


@settings(max_examples=150)
@given(st.lists(st.one_of(st.tuples(offsets, st.integers(-1, 200)), st.lists(ranges, max_size=5)), max_size=12))
def test_any_reads_give_the_files_bytes(steps):
    with mock.patch.multiple(ranged, **SMALL_LIMITS), remote([]).open() as source:
        local = io.BytesIO(CONTENT)
        for step in steps:
            if isinstance(step, list):
                ranged.expect(source, step)
            else:
                assert source.seek(step[0]) == local.seek(step[0])
                assert (source.read(step[1]), source.tell()) == (local.read(step[1]), local.tell())


@mock.patch.multiple(ranged, **SMALL_LIMITS)
@pytest.mark.parametrize("is_expected", [False, True])
def test_ranges_that_are_read_side_by_side_are_fetched_once(is_expected):
    lanes = [range(start, start + 70) for start in (0, 70, 500)]
    with remote(fetched := []).open() as source:
        ranged.expect(source, lanes if is_expected else [])
        for offset in itertools.chain.from_iterable(zip(*reversed(lanes), strict=True)):
            source.seek(offset)
            source.read(1)
    assert sum(fetched) == 210
    assert len(fetched) == (2 if is_expected else 9)


def test_a_failed_fetch_is_reported_though_a_library_swallows_it_and_is_not_repeated():
    fetch = mock.Mock(side_effect=AdadmmError("the store is unavailable"))
    with pytest.raises(AdadmmError, match="unavailable"), ranged.ranged_file("a", 9, "", fetch).open() as source:
        for _ in range(3):
            with pytest.raises(AdadmmError):
                source.read(1)
        raise ValueError("it is damaged")
    assert fetch.call_count == 1
