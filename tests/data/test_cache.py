from concurrent.futures import ThreadPoolExecutor

import pytest

from adadmm.data.cache import PartCache
from adadmm.data.columns.profile import TargetRule
from adadmm.data.sources.files import local_files
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import InputError
from adadmm.spec.data_options import DataOptions

CONTENT = "a,y\n" + "1,2\n" * 1000


def read(cache, path, target="y", **more):
    return cache.read(local_files([path]), 0, 1, DataOptions(target=target), TargetRule(), **more)


def test_threads_share_one_reading(write):
    cache, path = PartCache(10**6), write(CONTENT)
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: read(cache, path), range(16)))) == 1


def test_a_changed_file_is_read_again(write):
    cache, path = PartCache(10**6), write(CONTENT)
    before = read(cache, path)
    write(CONTENT.replace("1", "3")).replace(path)
    assert read(cache, path).profile.digest != before.profile.digest


def test_other_options_are_another_part(write):
    cache, path = PartCache(10**6), write(CONTENT)
    assert read(cache, path).profile.target == "y"
    assert read(cache, path, "a").profile.target == "a"
    assert read(cache, path, as_text=("a",)).profile.columns[0].text
    for _ in range(2):
        with pytest.raises(InputError, match="minimum"):
            read(cache, path, privacy=PrivacyRules(min_rows=2000))


def test_the_part_used_longest_ago_goes_first(write):
    cache, (a, b, c) = PartCache(45_000), [write(CONTENT) for _ in range(3)]
    first, second = read(cache, a), read(cache, b)
    read(cache, a)
    read(cache, c)
    read(cache, write(CONTENT + "1,2\n" * 9000))
    assert cache.nbytes <= 45_000
    assert read(cache, a) is first
    assert read(cache, b) is not second
