from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from adadmm.data.cache import PartCache
from adadmm.data.columns.profile import TargetRule
from adadmm.data.order import PartOrder
from adadmm.data.part import read_part
from adadmm.data.readers.shares import FileSet
from adadmm.data.sources.files import local_files
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.data.terms.schema import agree
from adadmm.errors import InputError
from adadmm.spec.data_options import DataOptions

CONTENT = "a,b,c,y\n" + "".join(f"{i / 7},{i % 3},{'pq'[i % 2]},{i % 2}\n" for i in range(1000))


@pytest.fixture
def passes(monkeypatch):
    """The columns that each pass over a file has read."""
    made, chunks = [], FileSet.chunks
    monkeypatch.setattr(FileSet, "chunks", lambda self, wanted: made.append(list(wanted())) or chunks(self, wanted))
    return made


def read(cache, path, kind="number", privacy=None, **options):
    order = PartOrder(0, 1, DataOptions(**{"target": "y", **options}), TargetRule(kind), privacy=privacy)
    return cache.read(local_files([path]), order)


def test_threads_share_one_reading(write, passes):
    cache, path = PartCache(10**6), write(CONTENT)
    with ThreadPoolExecutor(8) as pool:
        assert {part.profile.rows for part in pool.map(lambda _: read(cache, path), range(16))} == {1000}
    assert len(passes) == 1


def test_a_changed_file_is_read_again(write):
    cache, path = PartCache(10**6), write(CONTENT)
    before = read(cache, path)
    write(CONTENT.replace("1", "3")).replace(path)
    assert read(cache, path).profile.digest != before.profile.digest


@pytest.mark.parametrize("kinds", [("number", "binary"), ("binary", "number")])
def test_another_loss_target_or_choice_of_columns_reads_nothing(write, passes, kinds):
    cache, path = PartCache(10**6), write(CONTENT)
    for kind in kinds:
        read(cache, path, kind)
    read(cache, path, "classes", target="b", drop=("a",))
    read(cache, path, "binary", target="c", select=("y", "b"), categorical=("b",), weights="a")
    assert len(passes) == 1


def test_only_the_columns_that_are_new_are_read(write, passes):
    cache, path = PartCache(10**6), write(CONTENT)
    read(cache, path, select=("a",))
    read(cache, path)
    read(cache, path, missing_values=("2",))
    assert passes == [["a", "y"], ["b", "c"], ["a", "b", "c", "y"]]


def test_a_header_that_one_target_reveals_is_not_kept_for_another(write):
    cache, path = PartCache(10**6), write("y,10,20\n" + "4,5,6\n7,8,9\n" * 9)
    assert read(cache, path, target="3").profile.numbered_columns == 3
    assert read(cache, path).profile.numbered_columns == 0


def test_the_owners_rules_apply_to_each_job(write):
    cache, path, rules = PartCache(10**6), write(CONTENT), PrivacyRules(columns=("a", "b", "y"))
    read(cache, path)
    assert [column.name for column in read(cache, path, privacy=rules).profile.columns] == ["a", "b"]
    with pytest.raises(InputError, match="no column 'c'"):
        read(cache, path, privacy=rules, select=("c",))


def test_the_part_used_longest_ago_goes_first(write, passes):
    cache, (a, b, c) = PartCache(70_000), [write(CONTENT) for _ in range(3)]
    for path in (a, b, a, c, write(CONTENT + "1,2,p,0\n" * 9000), a):
        read(cache, path)
    assert (len(passes), cache.nbytes <= 70_000) == (4, True)
    read(cache, b)
    assert len(passes) == 5


def test_columns_that_a_job_was_free_to_spoil_are_not_kept_though_room_returns(write):
    answers = [True, False]
    cache = PartCache(10**6, has_room=lambda _: answers.pop())
    read(cache, write(CONTENT), where="b > 0")
    assert cache.nbytes == 0


def outcome(read, options, rule, dense):
    try:
        part = read()
        rows = part.encode(agree([part.profile], options, rule, drop_level=False, intercept=True))
    except InputError as error:
        return str(error)
    vectors = [None if each is None else each.tolist() for each in (rows.target, rows.weights)]
    return replace(part.profile, gaps=sorted(part.profile.gaps.items())), dense(rows).tolist(), vectors


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_what_earlier_jobs_read_has_no_say_in_what_a_job_gets(write, dense, seed):
    rng, rows = np.random.default_rng(seed), 60
    spellings = [
        ["0", "1"],
        ["1", "2", "3", ""],
        ["0", "01", "1"],
        ["1", "1.0", "-0"],
        ["true", "FALSE"],
        ["1", "None"],
    ]
    frame = pd.DataFrame({f"c{j}": rng.choice(each, rows) for j, each in enumerate(spellings)})
    frame = frame.assign(x=rng.random(rows), gappy=np.where(rng.random(rows) < 0.1, np.nan, rng.random(rows)))
    frame = frame.assign(single=rng.choice([0.1, 1], rows).astype(np.float32), word=rng.choice(["p", "q", None], rows))
    files = local_files([write(frame.to_parquet() if seed % 2 else frame.to_csv(index=False))])
    cache = PartCache(10**6)
    for _ in range(15):
        target, weights, *others = map(str, rng.permutation(frame.columns))
        options = DataOptions(
            target=target,
            weights=weights if rng.random() < 0.3 else None,
            select=tuple(others[: rng.integers(8)]),
            categorical=tuple(others[: rng.integers(3)]),
            missing=str(rng.choice(["drop", "mean"])),
        )
        rule = TargetRule(str(rng.choice(["number", "classes"])))
        cached = outcome(partial(cache.read, files, PartOrder(0, 1, options, rule)), options, rule, dense)
        assert cached == outcome(partial(read_part, files, 0, 1, options, rule), options, rule, dense)
