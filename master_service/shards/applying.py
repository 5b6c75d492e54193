"""Have the workers read rows as a model's fit read its own, and encode them as it did."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace

from adadmm.data.columns.draws import Side
from adadmm.data.columns.profile import Profile
from adadmm.data.terms.applied import applied, input_options
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError, OptionError
from adadmm.maths.catalogue import loss_of
from adadmm.spec.data_options import DataOptions
from adadmm.spec.evaluation_options import ALL_ROWS, HELD_OUT
from adadmm.spec.harmony import AMENDING
from adadmm.spec.jobs import takes
from adadmm.spec.keys import KEY_ROLES, KeyUse
from adadmm.spec.naming import needed_amendments, with_amendments_of
from adadmm.spec.spec import LossOptions, Spec
from adadmm.tasks import Load
from master_service.shards.dispatch import Dispatcher, Script
from master_service.shards.loading import Dataset, Residence, cut_into_shards, data_options, lay_out_parts
from master_service.shards.sides import choose, leave_out_holdout

_OF_FEATURES = ("select", "categorical", "absorb", "formula")  # options that the model sets, and the user has not given


def reading_of(spec: Spec, fitted: Spec, encoding: Encoding) -> Spec:
    """The job's own options, over those of the fit that say what its loss and its columns are."""
    for role in ("offset", "exposure"):
        if getattr(spec, role) is not None and getattr(encoding, role) is None:
            raise OptionError(role, f"the model was fitted without an {role}")
    unset = Spec()
    if spec.rows == HELD_OUT and fitted.holdout is None:
        raise OptionError("rows", "the model was fitted without --holdout")
    inherited = {name: getattr(fitted, name) for name in _inherited(of_same_rows=spec.rows != ALL_ROWS)}
    given = {each.name: getattr(spec, each.name) for each in fields(spec) if takes(spec.job, each.name)}
    options = inherited | {name: value for name, value in given.items() if value != getattr(unset, name)}
    options |= {
        **input_options(encoding, keeps_target=spec.target is None),
        "missing_values": tuple(dict.fromkeys((*encoding.missing_values, *spec.missing_values))),
    }
    if spec.holdout is not None:  # a fit is scoring its own, with the options that an owner may have approved
        return Spec(**options | vars(data_options(spec)))
    reading = Spec(**options)
    return with_amendments_of(needed_amendments(fitted, reading, spec.members), reading)


def _inherited(*, of_same_rows: bool) -> Iterator[str]:
    yield from (each.name for each in fields(LossOptions))
    yield from ("target", "weights", "offset", "exposure", "missing", "literal_na", "absorb")
    yield from (name for name, role in KEY_ROLES.items() if of_same_rows or role.use is not KeyUse.FITTING)
    yield from ("where", "holdout", "seed") * of_same_rows


def load_for_model(
    reading: Spec,
    encoding: Encoding,
    shards: Dispatcher,
    clock: Callable[[], float],
    residence: Residence | None,
    sides: Sequence[Side] = (),
) -> Script[Dataset]:
    """The dataset's encoding is the model's, with the levels of any key that only this job has."""
    options = data_options(reading)
    if residence is not None:
        _check_spellings(options, residence.options)
    slots = yield from lay_out_parts(reading, loss_of(reading).target, shards, clock, None, residence, sides)
    if sides:  # a fit's options leave open which columns are text
        for slot in slots:
            slot.source = replace(slot.source, as_text=tuple(each.name for each in encoding.columns if each.text))
    began = clock()
    try:
        held_out = yield from leave_out_holdout(reading, shards, slots)
        if reading.rows == HELD_OUT:
            choose(slots, held_out)
        profiles = yield from shards.gather([Load()] * len(slots), Profile)
    except InputError as error:
        option, _, problem = str(error).partition(": ")
        if option not in _OF_FEATURES:
            raise
        raise OptionError("data", f"does not suit the model: {problem}") from None
    encoding = applied(encoding, profiles, options, reading.members)
    return cut_into_shards(reading, shards, slots, profiles, encoding, None, clock() - began)


def _check_spellings(wanted: DataOptions, loaded: DataOptions) -> None:
    if set(wanted.missing_values) - set(loaded.missing_values) or wanted.literal_na > loaded.literal_na:
        problem = "was loaded without the model's --missing-value or --literal-na; load it again with them"
        raise OptionError("data", problem)
    for name in (name for name in AMENDING if getattr(wanted, name).items() - getattr(loaded, name).items()):
        raise OptionError("data", f"was loaded without the model's --{name}; load it again with that")
