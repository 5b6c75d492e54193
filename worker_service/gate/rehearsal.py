"""All that a site would refuse of a fit, found in one go.

A real job stops at the first stage that has a cause, since the later ones rest on an encoding that all members have
agreed on. Here the site agrees with itself. Only the gate's causes, and the errors of reading, leave.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Protocol, cast

import numpy as np

from adadmm.data.columns.draws import Side
from adadmm.data.columns.gathered import Gathered
from adadmm.data.columns.profile import HEADER, Profile, TargetRule
from adadmm.data.rows import Rows
from adadmm.data.sources.privacy import Cause, PrivacyRules, RefusalError
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.inputs import Inputs
from adadmm.data.terms.schema import ReadAsText, agree
from adadmm.data.terms.settling import settle
from adadmm.errors import InputError
from adadmm.queries.clusters import ListClusters
from adadmm.queries.review import Findings, Review
from adadmm.shard.layers import Holdout, LocalProblem, ShardRows, Source
from adadmm.shard.shard import Shard
from adadmm.spec import Spec
from adadmm.spec.harmony import MEMBER
from adadmm.spec.keys import CLUSTER, key_columns, option_of
from adadmm.spec.naming import named_columns, without_columns
from adadmm.text.names import Names, listed
from worker_service.gate import clusters, fitting, reading, settling
from worker_service.gate.gate import discretion
from worker_service.gate.risks import of_cells

_Read = Callable[[Source], object]

_QUOTED = re.compile(r"'[^']*'")


class _Part(Protocol):
    """As it is read from a private file."""

    profile: Profile
    gathered: Gathered

    def inputs(self, encoding: Encoding) -> Inputs: ...

    def encode(self, encoding: Encoding) -> Rows: ...


@dataclass(frozen=True)
class _Nameless(Encoding):
    """Its features go by their terms, since a level that the site is about to refuse must not be named."""

    @cached_property
    def features(self) -> tuple[str, ...]:
        terms = {feature: term.name for term in self.terms for feature in term.features}
        return tuple(terms.get(feature, "") for feature in range(self.width))


def findings(task: Review, source: Source, read: _Read, rules: PrivacyRules) -> Findings:
    names = Names(each.name for each in cast(_Part, read(replace(source, rule=TargetRule(HEADER)))).profile.columns)
    found = Findings(has_own_member=names.find(MEMBER) is not None)
    if (spec := task.fit) is None:
        return found
    spec.validate()
    refusals = []
    if lacking := [
        each for each in named_columns(source.options) if not (names.find(each) or Names([MEMBER]).find(each))
    ]:
        refusals.append(f"{', '.join(source.data)} has no column {listed(lacking)}; {names.hint(lacking[0])}")
        options = without_columns(source.options, lacking)
        source = replace(source, options=options, rule=source.rule if options.target_columns else TargetRule("none"))
    rehearsal = _Rehearsal(source, spec, task.first, read, rules)
    try:
        with discretion():
            rehearsal.run()
    except InputError as error:
        refusals.append(str(error))
    if rehearsal.causes:
        refusals.append(str(RefusalError(rehearsal.causes)))
    columns = rehearsal.part.profile.columns if rehearsal.part else ()
    return replace(
        found,
        refusals=tuple(refusals),
        features=() if lacking else tuple(each.name for each in columns),
        worded=() if lacking else tuple(each.name for each in columns if each.words > each.numbers),
        numeric=() if lacking else tuple(each.name for each in columns if each.numbers and not each.words),
    )


class _Rehearsal:
    def __init__(self, source: Source, spec: Spec, first: int, read: _Read, rules: PrivacyRules) -> None:
        side = None if spec.holdout is None else Side(spec.holdout, spec.seed, first)
        self._source, self._spec, self._first = replace(source, side=side, as_text=()), spec, first
        self._read, self._rules = read, rules
        self.causes: list[Cause] = []
        self.part: _Part | None = None  # if it has enough rows for anything to be told of them

    def run(self) -> None:
        part = self._judged(self._source)
        if self._rules.too_few_rows(part.profile.rows) or self._rules.are_few(part.profile.rows):
            return
        self.part = part
        if (side := self._source.side) is not None:
            self._judged(replace(self._source, side=replace(side, is_held_out=True)))
        with suppress(InputError):  # which may not hold of all the members together, and may name a rare level
            for causes in self._later_stages(part):
                self._add(causes)

    def _judged(self, source: Source) -> _Part:
        part = cast(_Part, self._read(source))
        is_held_out = source.side is not None and source.side.is_held_out
        self._add(reading.causes(part.gathered, part.profile, self._rules, is_held_out))
        return part

    def _add(self, causes: Iterator[Cause]) -> None:
        """A column that an earlier stage has refused would only be refused again."""
        blamed = {name for cause in self.causes for name in _QUOTED.findall(cause.problem)}
        self.causes += [cause for cause in causes if blamed.isdisjoint(_QUOTED.findall(cause.problem))]

    def _later_stages(self, part: _Part) -> Iterator[Iterator[Cause]]:
        spec, options, rules = self._spec, self._source.options, self._rules
        while isinstance(encoding := self._agreed(part), ReadAsText):
            part = cast(_Part, self._read(replace(self._source, as_text=encoding.columns)))
        if options.formula is not None:
            rounds = settle(encoding, [part.profile], options, intercept=spec.intercept, is_penalised=spec.is_penalised)
            try:
                enquiry = next(rounds)
                while True:
                    yield settling.causes(enquiry, inputs := part.inputs(enquiry.encoding), rules)
                    enquiry = rounds.send([settling.replies(enquiry, inputs, rules)])
            except StopIteration as settled:
                encoding = cast(Encoding, settled.value)
        rows, nameless = (
            part.encode(encoding),
            _Nameless(**{each.name: getattr(encoding, each.name) for each in fields(encoding)}),
        )
        shard = Shard(rows, ShardRows(nameless, spec, "", 0, len(rows), self._first))
        yield fitting.of_rows(shard, rules)
        problem = LocalProblem(np.zeros(encoding.width))
        if folds := encoding.fold_count or spec.cv:
            yield fitting.of_folds(shard, replace(problem, holdout=Holdout(0, folds, spec.seed)), rules)
        shard.pose(problem)
        for key in (key for key in key_columns(options) if option_of(key) == CLUSTER):
            yield iter(clusters.of_listing(ListClusters((key,), 0, 1), shard, rules))
        if spec.traits.has_risk_sets and options.event is not None:
            yield of_cells(None, shard, rules)

    def _agreed(self, part: _Part) -> Encoding | ReadAsText:
        """The site may be one fold of several."""
        spec, profile = self._spec, part.profile
        profile = replace(profile, folds=(*profile.folds, "elsewhere")) if len(profile.folds) == 1 else profile
        options, rule = self._source.options, self._source.rule
        return agree([profile], options, rule, drop_level=spec.drops_base_levels, intercept=spec.intercept)
