"""What every query promises: one answer under any sharding, after any takeover, and no NaN let through."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import sparse

from adadmm.data.rows import Rows
from adadmm.queries.evaluation import Evaluate
from adadmm.queries.evidence import Bound, Probe
from adadmm.queries.held_out import Score
from adadmm.queries.information import Inform
from adadmm.shard.layers import Holdout, LocalProblem
from adadmm.shard.objectives.base import Detail
from adadmm.shard.support import Support
from tests.oracles.problems import draw_target
from tests.queries.shards import shard_of

ROWS, WIDTH = 60, 6
QUERIES = {
    "value": lambda x: Evaluate(x),
    "diagonal": lambda x: Evaluate(x, Detail.DIAGONAL, gram=True),
    "hessian": lambda x: Evaluate(x, Detail.FULL, gram=True),
    "block": lambda x: Evaluate(x, Detail.FULL, np.array([0, 3, 5])),
    "bound": lambda x: Bound(x, x[::-1] / 100),
    "probe": Probe,
    "score": Score,
    "information": lambda x: Inform(x, frequencies=True, dispersion=2.0),
}
pytestmark = [
    pytest.mark.parametrize("loss", ["squared", "logistic", "gamma", "multinomial"]),
    pytest.mark.parametrize("kind", QUERIES),
]


def posed(loss, *cuts):
    """Each shard has unknowns only for the features that it holds."""
    rng = np.random.default_rng(0)
    features = rng.standard_normal((ROWS, WIDTH))
    features[:30, 3] = features[30:, 1] = 0
    rows = Rows(sparse.csr_array(features), target=draw_target(rng, loss, features[:, 0]), weights=1 + rng.random(ROWS))
    shards, supports = [], []
    for start, stop in zip((0, *cuts), (*cuts, ROWS), strict=True):
        shards.append(shard_of(rows, loss, start, stop))
        own = np.flatnonzero(features[start:stop].any(axis=0)) if cuts else None
        shards[-1].pose(LocalProblem(np.zeros(WIDTH), own, Holdout(0, 3, 0)))
        supports.append(Support(WIDTH, shards[-1].loss.outputs, True, own))
    return shards, supports, rng.normal(0, 0.3, supports[0].size)


def assert_same(found, expected):
    for (name, value), other in zip(asdict(found).items(), asdict(expected).values(), strict=True):
        assert value is other is None or np.allclose(value, other, rtol=1e-11, atol=1e-11), name


def test_the_answer_does_not_depend_on_the_sharding(loss, kind):
    (whole,), _, x = posed(loss)
    shards, supports, _ = posed(loss, 1, 30, 41)
    query = QUERIES[kind](x)
    answers = [query.on(support).of(shard) for shard, support in zip(shards, supports, strict=True)]
    assert_same(query.combine(answers, supports), query.of(whole))


def test_the_answer_does_not_depend_on_what_was_asked_before(loss, kind):
    (fresh,), _, x = posed(loss)
    (seasoned,), *_ = posed(loss)
    for other in QUERIES.values():
        other(2 * x).of(seasoned)
    assert_same(QUERIES[kind](x).of(seasoned), QUERIES[kind](x).of(fresh))


def test_a_bad_number_or_shape_in_any_field_is_unsound(loss, kind):
    (shard,), _, x = posed(loss)
    query = QUERIES[kind](x)
    answer = query.of(shard)
    assert query.is_sound(answer, shard.description)
    for name, value in vars(answer).items():
        spoilt = [] if value is None else [-1] if isinstance(value, int) else [value * np.nan]
        for wrong in spoilt + ([value[1:]] if isinstance(value, np.ndarray) else []):
            assert not query.is_sound(replace(answer, **{name: wrong}), shard.description), name
