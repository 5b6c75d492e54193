"""Recognise a target of proportions, where the loss would take either those or two classes."""

from collections.abc import Sequence
from dataclasses import replace

from adadmm.data.columns.profile import Profile, TargetRule
from adadmm.data.columns.proportions import are_shares, as_shares
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError
from adadmm.spec.spec import Spec
from master_service.shards.dispatch import Dispatcher
from master_service.shards.slot import Slot


def holds_shares(rule: TargetRule, profiles: Sequence[Profile]) -> bool:
    """A part that has seen as much for itself lists no classes."""
    labels = {label for each in profiles for label in each.labels}
    return bool(as_shares(rule)) and (are_shares(labels) or any(each.rows and not each.labels for each in profiles))


def read_as_shares(rule: TargetRule, shards: Dispatcher, slots: Sequence[Slot]) -> TargetRule:
    if not shards.require("proportions"):
        raise InputError("the target holds proportions, which a worker is too old to fit; upgrade it")
    rule = as_shares(rule) or rule
    for slot in slots:
        slot.source = replace(slot.source, rule=rule)
    return rule


def as_read(spec: Spec, encoding: Encoding) -> Spec:
    """The job as if it had said what its target holds."""
    if spec.traits.has_classes and not encoding.labels:
        (spec := replace(spec, proportions=True)).validate()
    return spec
