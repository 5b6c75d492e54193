from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from adadmm.maths.survival import concordance
from adadmm.maths.survival.concordance import Histories
from adadmm.maths.survival.sums import highest_so_far, log_tails
from adadmm.maths.survival.timeline import Bands, Hazard, Timeline


@pytest.mark.parametrize("spread", [1, 1e4])
@pytest.mark.parametrize("count", [1, 2, 7, 64, 101])
def test_running_sums_stay_within_their_stratum_at_any_scale(count, spread):
    rng = np.random.default_rng(count)
    logs, follows = spread * rng.normal(size=count), np.append(0.0, rng.random(count - 1) < 0.8)
    strata = np.split(logs, np.flatnonzero(follows == 0)[1:])
    tails = np.concatenate([np.logaddexp.accumulate(each[::-1])[::-1] for each in strata])
    np.testing.assert_allclose(log_tails(logs, follows), tails, rtol=1e-12, atol=1e-12)
    assert (highest_so_far(logs, follows) == np.concatenate([*map(np.maximum.accumulate, strata)])).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_hessian_in_bands_lies_within_its_bound(seed):
    """Features that follow the time, or mark a short run of it, are the worst for it."""
    rng, times, width = np.random.default_rng(seed), np.arange(300.0), 0.3
    a = np.column_stack([times, (times > 100) & (times < 104), rng.standard_t(1, 300)])
    risks, events = rng.normal(size=300) - seed * times / 50, (rng.random(300) < 0.7) * rng.uniform(0.1, 3, 300)
    timeline = Timeline([np.zeros(300, int)], [times], [events])
    bands = Bands(hazard := Hazard(timeline, [risks], 0.0), width)
    expected, (starts, _) = np.exp(risks + timeline.shared_out(hazard.log_cumulative, -np.inf)[0]), bands.runs[0]
    run = np.searchsorted(starts, np.arange(300), side="right") - 1
    scaled = np.exp(risks - bands.shared_out(bands.log_scales, np.inf)[0][run])
    sums = (expected - scaled * bands.shared_out(bands.before)[0][run], scaled)
    means = bands.means(*([np.add.reduceat(each[:, None] * a, starts)] for each in sums))
    exact = sum(events[t] * np.cov(a[t:].T, aweights=np.exp(risks[t:]), ddof=0) for t in range(299))
    ratios = np.linalg.eigvals(np.linalg.solve(exact, a.T * expected @ a - bands.scatter(means))).real
    assert len(bands) < len(timeline) / 2 and ratios.min() > 1 - 1e-9 and 1 + 1e-4 < ratios.max() < np.exp(width)


def test_a_sample_of_histories_does_not_depend_on_how_they_came(monkeypatch):
    rng, zeros = np.random.default_rng(0), np.zeros(20_000, int)
    z = rng.normal(size=20_000)
    whole = Histories(zeros, zeros, rng.exponential(np.exp(-z)), rng.integers(0, 2, 20_000), z, np.ones(20_000))
    monkeypatch.setattr(concordance, "MOST_KEPT", 3_000)
    arrays = {name: each for name, each in vars(whole).items() if name != "halvings"}
    runs = [slice(*each) for each in pairwise([0, 100, 7_000, 20_000])]
    parts = [replace(whole, **{name: each[run] for name, each in arrays.items()}).bounded() for run in runs]
    sample = Histories.joined(parts).bounded()
    assert 1_500 < len(sample.times) <= 3_000 and sample.pairs() == whole.bounded().pairs()
    assert np.divide(*sample.pairs()) == pytest.approx(np.divide(*whole.pairs()), abs=0.02)
