"""One job's way out of a private site. Whatever has not been declared to it is refused."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

from adadmm.data.columns.census import Census
from adadmm.data.columns.gathered import Gathered
from adadmm.data.columns.profile import ColumnScale, Profile
from adadmm.data.rows import Rows
from adadmm.data.sources.privacy import PrivacyRules, refuse
from adadmm.data.terms.enquiries import Enquiry, Replies
from adadmm.data.terms.inputs import Inputs
from adadmm.errors import AdadmmError, InputError
from adadmm.queries.census import CensusTask
from adadmm.queries.predicting import Predict
from adadmm.queries.review import Review
from adadmm.shard.layers import Holdout, LocalProblem, ShardRows, Source
from adadmm.shard.shard import Shard
from adadmm.shard.task import Task
from adadmm.text.names import ContentError
from worker_service.gate import fitting, reading, settling
from worker_service.gate.declarations import DECLARATIONS, OF_A_HOLDOUT
from worker_service.gate.describing import DiscreetCensus
from worker_service.gate.scales import scales_of

T = TypeVar("T")


class Gate:
    """Each layer is checked as it arrives, each task before it is done, and each answer as it leaves."""

    def __init__(self, rules: PrivacyRules, log: Callable[[str], object]) -> None:
        """`log` is for what only the site may know."""
        self._rules, self._log = rules, log
        self._passed: set[Holdout] = set()
        self._is_held_out = False  # whether the part that was read last is a holdout's
        self._scales: tuple[ColumnScale, ...] = ()  # of its columns

    def check_part(self, source: Source, profile: Profile, gathered: Gathered | None) -> None:
        for place in reading.places(profile):
            self._log(place)
        if source.parts != 1:
            raise InputError("private data is read whole, not in parts")
        rules, self._is_held_out = self._rules, source.side is not None and source.side.is_held_out
        refuse(
            reading.causes(gathered, profile, rules, self._is_held_out)
            if gathered
            else rules.too_few_rows(profile.rows)
        )
        self._scales = tuple(scales_of(gathered, rules)) if gathered and not self._is_held_out else ()

    def profile(self, profile: Profile) -> Profile:
        told = reading.without_features(profile) if self._is_held_out else replace(profile, scales=self._scales)
        return reading.discreet(told)

    def shard(self, rows: Rows, wanted: ShardRows) -> Shard:
        if (wanted.start, wanted.stop) != (0, len(rows)):
            raise InputError("private data is one shard, and cannot be cut")
        shard = Shard(replace(rows, least_summed=max(self._rules.min_rows, self._rules.min_level_count)), wanted)
        refuse((fitting.of_holdout if self._is_held_out else fitting.of_rows)(shard, self._rules))
        self._passed.clear()
        return shard

    def check_problem(self, shard: Shard, problem: LocalProblem) -> None:
        if problem.holdout is not None and (folds := replace(problem.holdout, fold=0)) not in self._passed:
            refuse(fitting.of_folds(shard, problem, self._rules))
            self._passed.add(folds)

    def census(self, task: CensusTask, census: Census) -> Any:
        return self.answer(task, census, partial(task.of, DiscreetCensus(census, self._rules)))

    def enquiry(self, task: Enquiry, inputs: Inputs) -> Replies:
        return self.answer(task, inputs, partial(settling.replies, task, inputs, self._rules))

    def answer(
        self,
        task: Task | CensusTask | Enquiry | Predict | Review,
        shard: Shard | Census | Inputs | Source | None,
        work: Callable[[], T],
    ) -> T:
        if (declared := DECLARATIONS.get(type(task))) is None:
            raise InputError(f"the task {type(task).__name__} is not for private data")
        if self._is_held_out and type(task) not in OF_A_HOLDOUT:
            raise InputError(f"the task {type(task).__name__} is not for the rows of a private holdout")
        if declared.check:
            refuse(declared.check(task, shard, self._rules))
        answer = work()
        if declared.review:
            refuse(declared.review(task, answer, shard, self._rules))
        return cast(T, declared.coarsen(answer, self._rules)) if declared.coarsen else answer


class WithheldError(AdadmmError):
    """What may be told of an error. The `whole` of it is for the site's log."""

    def __init__(self, told: str, whole: Exception) -> None:
        super().__init__(told)
        self.whole = whole


class _WithheldInputError(WithheldError, InputError):
    pass


@contextmanager
def discretion() -> Iterator[None]:
    """Errors leave with no cell and no line's number."""
    try:
        yield
    except AdadmmError as error:
        told = reading.without_lines(error.discreet if isinstance(error, ContentError) else str(error))
        if told == str(error):
            raise
        kind = _WithheldInputError if isinstance(error, InputError) else WithheldError
        raise kind(f"{told} (the site's log has more)", error) from None
    except MemoryError:
        raise
    except Exception as error:  # one that is not ours might quote a cell
        told = f"the worker met an unexpected error, which its log shows: {type(error).__name__}"
        raise WithheldError(told, error) from error
