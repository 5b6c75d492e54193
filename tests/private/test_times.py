"""Times leave a site only on a grid whose cells respect its owner's minimum."""

import numpy as np
import pytest

from adadmm import InputError
from adadmm.queries.risks import EventTimes
from tests.fits.test_cox import FEATURES, lifetimes, peer_of

OPTIONS = {"loss": "cox", "target": "time", "event": "died", "select": tuple(FEATURES)}


def test_sites_fit_the_pooled_rows_on_a_grid(study):
    table, ends = lifetimes(1_200), np.array([0.2, 0.5, 1])
    model = study(table[::2], table[1::2], **OPTIONS, time_grid="0.2,0.5,1", standard_errors=True)
    rounded = table.assign(time=ends[np.searchsorted(ends[:-1], table.time)], died=table.died * (table.time <= 1))
    peer = peer_of(rounded).fit()
    np.testing.assert_allclose([model["coefficients"], model["standard_errors"]], [peer.params, peer.bse], rtol=1e-7)
    assert {tuple(each.times) for each in study.sent if isinstance(each, EventTimes)} == {tuple(ends)}


def test_a_holdout_is_paired_within_each_site(study):
    table = lifetimes(2_000)
    model = study(table[::2], table[1::2], **OPTIONS, time_grid="0.3,1", holdout=0.3)
    assert 0.7 < model["holdout"]["concordance"] < 0.8
    assert all(getattr(each, "histories", None) is None for each in study.sent)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "time_grid: is required for private data"),
        ({"time_grid": "0.01"}, "one interval of --time-grid"),
        ({"time_grid": "0.2,0.5,1", "strata": "site"}, "one interval of --time-grid"),
    ],
)
def test_small_cells_are_refused_before_any_time_leaves(study, options, message):
    study.sent = []
    with pytest.raises(InputError, match=message):
        study(lifetimes(400), **OPTIONS, **options)
    assert not any(isinstance(each, EventTimes) for each in study.sent)


def test_ordered_classes_need_no_more_than_any_classes(study, patients):
    table = patients(400).assign(cost=lambda rows: np.digitize(rows.cost, [1800, 2400]))
    apart, pooled = study(table[:200], table[200:], loss="ordinal"), study(table, loss="ordinal")
    assert apart["status"] == "converged"
    np.testing.assert_allclose(apart["thresholds"], pooled["thresholds"], rtol=1e-6)
