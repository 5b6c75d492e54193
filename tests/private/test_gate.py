"""The gate is closed to whatever has not been declared, and to a master that cuts a member's rows."""

from dataclasses import dataclass, fields, replace
from typing import get_args

import numpy as np
import pytest

from adadmm.data.columns.profile import ColumnProfile, ColumnSum, Profile, TargetRule
from adadmm.data.sources.coarse import outward, power_above
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.data.terms.encoding import ColumnEncoding, Encoding
from adadmm.errors import InputError
from adadmm.queries.moments import Describe
from adadmm.shard.layers import ShardRows, Source
from adadmm.spec.data_options import DataOptions
from adadmm.spec.loss_options import LossOptions
from adadmm.tasks import AnyTask, Load, Request, RequestName
from adadmm_simulator import arrays
from worker_service.gate import reading
from worker_service.gate.declarations import DECLARATIONS
from worker_service.holdings import Holdings


def ask(task, *, scheme="private", stop=30, parts=1):
    read = arrays(np.arange(30.0)[:, None], np.arange(30.0))
    source = Source((f"{scheme}://rows",), 0, parts, DataOptions(), TargetRule())
    encoding = Encoding((ColumnEncoding("1"),), target="y")
    rows = ShardRows(encoding, LossOptions(loss="squared"), read(source).profile.digest, 0, stop, 0)
    holdings, request = Holdings(read), Request(RequestName("job", 1, 0, 0, 0), task, source, rows)
    holdings.load(request)
    return holdings.perform(request)


def test_every_task_is_declared():
    assert set(get_args(AnyTask)) - {Load} == set(DECLARATIONS)


def test_a_task_that_is_not_declared_is_refused_before_it_is_done():
    @dataclass(frozen=True)
    class Peek(Describe):
        def of(self, shard):
            return shard.rows.target[7]

    assert ask(Peek(), scheme="shared") == 7
    with pytest.raises(InputError, match="the task Peek is not for private data"):
        ask(Peek())


def test_every_field_of_a_profile_is_declared_or_withheld():
    undeclared = {
        each.name for kind, known in reading.DECLARED.items() for each in fields(kind) if each.name not in known
    }
    assert undeclared == {"sums", "first_word", "rows_undecided"}
    profile = Profile(columns=(ColumnProfile("a", first_word="Ada"),))
    assert reading.discreet(profile).columns == (ColumnProfile("a"),)
    with pytest.raises(InputError, match="the sums of a profile may not leave"):
        reading.discreet(replace(profile, sums=(ColumnSum("a", first=7.0),)))


def test_a_master_cannot_ask_for_some_of_the_rows():
    assert ask(Describe()).weight == 30
    with pytest.raises(InputError, match="cannot be cut"):
        ask(Describe(), stop=29)
    with pytest.raises(InputError, match="read whole"):
        ask(Load(), parts=2)


def test_no_small_cell_follows_from_a_table_and_its_total():
    rng, rules = np.random.default_rng(0), PrivacyRules()
    for counts in (np.append(rng.integers(0, 25, size), 10) for size in rng.integers(0, 6, 200)):
        hidden = rules.suppressed(counts)
        assert not rules.are_few([*counts[~hidden], counts[hidden].sum()]).any()
        assert hidden.any() == rules.are_few(counts).any()
        runs = rules.merged(counts)
        assert np.bincount(runs, counts).min() >= 10 and set(np.diff(runs)) <= {0, 1}


def test_the_grids():
    assert [outward(21, 103), outward(-0.0123, 0.0456), outward(2011, 2019.5)] == [
        (20, 110),
        (-0.02, 0.05),
        (2011, 2020),
    ]
    assert power_above(np.array([0, 1, 0.3, 103, 128])).tolist() == [0, 1, 0.5, 128, 128]


@pytest.mark.parametrize(
    "options",
    [
        {"drop": ("bmi",), "missing": "mean", "weights": "age"},
        {"select": ("age", "sex"), "absorb": ("smokes",)},
        {"formula": "log(cost) ~ age + C(smokes)", "target": None, "where": "bmi > 22"},
    ],
)
def test_a_holdout_is_read_as_its_approved_spec_says(study, patients, options):
    assert study(patients(400), holdout=0.3, **options)["holdout"]["rows"] > 50
