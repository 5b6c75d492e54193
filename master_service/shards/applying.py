"""Have the workers read rows as a model's fit read its own, and encode them as it did."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields

from adadmm.data.columns.draws import Side
from adadmm.data.columns.profile import Profile
from adadmm.data.terms.applied import applied, input_options
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import OptionError
from adadmm.maths.catalogue import loss_of
from adadmm.spec.data_options import DataOptions
from adadmm.spec.jobs import takes
from adadmm.spec.keys import KEY_ROLES, KeyUse
from adadmm.spec.spec import LossOptions, Spec
from adadmm.tasks import Load
from master_service.shards.dispatch import Dispatcher, Script
from master_service.shards.loading import Dataset, Residence, cut_into_shards, data_options, lay_out_parts


def reading_of(spec: Spec, fitted: Spec, encoding: Encoding) -> Spec:
    """The job's own options, over those of the fit that say what its loss and its columns are."""
    for role in ("offset", "exposure"):
        if getattr(spec, role) is not None and getattr(encoding, role) is None:
            raise OptionError(role, f"the model was fitted without an {role}")
    unset = Spec()
    inherited = {name: getattr(fitted, name) for name in _inherited()}
    given = {each.name: getattr(spec, each.name) for each in fields(spec) if takes(spec.job, each.name)}
    options = inherited | {name: value for name, value in given.items() if value != getattr(unset, name)}
    options |= {
        "cv_group": spec.cv_group,  # of a holdout
        **input_options(encoding, keeps_target=spec.target is None),
        "missing_values": tuple(dict.fromkeys((*encoding.missing_values, *spec.missing_values))),
    }
    return Spec(**options)


def _inherited() -> Iterator[str]:
    yield from (each.name for each in fields(LossOptions))
    yield from ("target", "weights", "offset", "exposure", "missing", "literal_na", "absorb")
    yield from (name for name, role in KEY_ROLES.items() if role.use is not KeyUse.FITTING)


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
    began = clock()
    profiles: Sequence[Profile] = yield from shards.gather([Load()] * len(slots), Profile)
    encoding = applied(encoding, profiles, options, reading.members)
    return cut_into_shards(reading, shards, slots, profiles, encoding, None, clock() - began)


def _check_spellings(wanted: DataOptions, loaded: DataOptions) -> None:
    if set(wanted.missing_values) - set(loaded.missing_values) or wanted.literal_na > loaded.literal_na:
        problem = "was loaded without the model's --missing-value or --literal-na; load it again with them"
        raise OptionError("data", problem)
