"""What a worker reads, keeps and forgets, driven by requests alone."""

from dataclasses import replace

import numpy as np
import pytest

from adadmm.data.columns.profile import TargetRule
from adadmm.data.terms.encoding import ColumnEncoding, Encoding
from adadmm.errors import InputError
from adadmm.queries.evaluation import Evaluate
from adadmm.queries.held_out import Score
from adadmm.queries.moments import Describe
from adadmm.shard.layers import Holdout, Iterate, LocalProblem, ShardRows, Source
from adadmm.shard.visit import Refresh, Tuning, Visit
from adadmm.spec.data_options import DataOptions
from adadmm.spec.spec import LossOptions
from adadmm.tasks import Load, Request, RequestName
from adadmm_simulator import arrays
from worker_service.holdings import Holdings

FEATURES, TARGET = np.random.default_rng(0).standard_normal((20, 2)), np.arange(20.0)
FOLDS = np.arange(20) % 2
SOURCE = Source(("rows",), 0, 1, DataOptions(), TargetRule("number", "squared"))
PROBLEM = LocalProblem(shift=np.zeros(2))
X = np.array([0.5, -1.0])


class Worker:
    """Shard 0 has the first ten rows, and shard 1 the rest."""

    def __init__(self, features=FEATURES):
        self.reads, self._read = 0, arrays(features, TARGET, folds=FOLDS)
        self.holdings = Holdings(self.read)

    def read(self, source):
        self.reads += 1
        return self._read(source)

    def ask(self, shard, task, **layers):
        request = Request(RequestName("job", 1, shard, 0, 0), task, **layers)
        self.holdings.load(request)
        return self.holdings.perform(request)

    def take(self, shard, task, digest=None, **layers):
        encoding = Encoding(columns=(ColumnEncoding("1"), ColumnEncoding("2")))
        loss, start = LossOptions(loss="squared", intercept=False), 10 * shard
        rows = ShardRows(encoding, loss, digest or self._read(SOURCE).profile.digest, start, start + 10, start)
        return self.ask(shard, task, source=SOURCE, rows=rows, **layers)


def loss_on(rows):
    return pytest.approx(((FEATURES[rows] @ X - TARGET[rows]) ** 2).sum() / 2)


def test_shards_of_a_part_share_one_reading():
    worker = Worker()
    assert worker.ask(0, Load(), source=SOURCE).rows == 20
    values = [worker.take(shard, Evaluate(X), problem=PROBLEM).value for shard in range(2)]
    assert values == [loss_on(slice(10)), loss_on(slice(10, 20))]
    assert worker.reads == 1


def test_a_part_is_read_again_when_a_column_turns_out_to_be_text():
    worker = Worker()
    for as_text in ((), ("1",), ("1",)):
        worker.ask(0, Load(), source=replace(SOURCE, as_text=as_text))
    assert worker.reads == 2


@pytest.mark.parametrize(("released", "reads"), [([0], 1), ([0, 0, 7], 1), ([0, 1], 2)])
def test_a_part_is_forgotten_with_its_last_shard(released, reads):
    worker = Worker()
    for shard in range(2):
        worker.take(shard, Describe())
    for shard in released:
        worker.holdings.release(shard)
    assert worker.holdings.rows_read(0) == 0
    worker.take(0, Describe())
    assert (worker.holdings.rows_read(0), worker.reads) == (10, reads)


def test_rows_that_have_changed_are_refused():
    with pytest.raises(InputError, match="the data in rows has changed"):
        Worker().take(0, Describe(), digest="another")


def test_a_column_whose_squares_would_overflow_is_named():
    with pytest.raises(InputError, match="column '2' has values beyond"):
        Worker(FEATURES * [1, 1e200]).take(0, Describe())


def test_a_holdout_divides_the_rows_until_another_problem_is_posed():
    worker = Worker()
    assert worker.take(0, Evaluate(X), problem=replace(PROBLEM, holdout=Holdout(0, 2, 0))).value == loss_on(
        np.s_[1:10:2]
    )
    held = worker.ask(0, Score(X))
    assert (held.value, held.weight) == (loss_on(np.s_[:10:2]), 5)
    assert worker.ask(0, Evaluate(X), problem=PROBLEM).value == loss_on(slice(10))


def test_visits_follow_algorithm_1_whether_the_shard_stays_or_moves():
    rho, features, target = 3.0, FEATURES[:10], TARGET[:10]
    iterate, visit = (
        Iterate(np.zeros(2), np.zeros(2), 0.0, np.full(2, rho)),
        Visit(X, Tuning(Refresh.NEVER, exact=True)),
    )
    steady = Worker()
    steady.take(0, Describe(), problem=PROBLEM, iterate=iterate)
    for _ in range(3):
        x = np.linalg.solve(features.T @ features + rho * np.eye(2), features.T @ target - iterate.dual + rho * X)
        dual = iterate.dual + rho * (x - X)
        for answer in (steady.ask(0, visit), Worker().take(0, visit, problem=PROBLEM, iterate=iterate)):
            np.testing.assert_allclose([answer.x, answer.dual], [x, dual])
        iterate = replace(iterate, x=x, dual=dual)
