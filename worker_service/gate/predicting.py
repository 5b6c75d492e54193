"""Predictions of private rows stay at the site. Only their number leaves."""

from collections.abc import Iterable

from adadmm.data.sources.privacy import Cause, PrivacyRules, refuse
from adadmm.data.terms.account import Account
from adadmm.errors import InputError, OptionError
from adadmm.maths.scores.running import ScoreSums
from adadmm.queries.predicting import Headway, PartSummary, Predict
from adadmm.shard.layers import Source
from adadmm.spec.prediction_options import STAYS_PRIVATE


def stays(task: Predict, source: Source | None, rules: PrivacyRules) -> Iterable[Cause]:
    """No flag of the owner's allows either."""
    if not task.folder:
        raise OptionError("out", STAYS_PRIVATE)
    if source is not None and source.parts != 1:
        raise InputError("private data is read whole, not in parts")
    return ()


def only_the_count(headway: Headway, rules: PrivacyRules) -> Headway:
    """A model may name any level or spelling, so what it met among the rows is for the site's log alone."""
    if headway.summary is None:
        return Headway(root=headway.root, is_lost=headway.is_lost)
    rows, removed = headway.summary.account.rows, headway.summary.account.rows_unwanted
    refuse([*rules.too_few_rows(rows), *[Cause(f"--where removes {rules.few}")] * bool(rules.are_few(removed))])
    return Headway(rows, summary=PartSummary(Account(rows), ScoreSums()))
