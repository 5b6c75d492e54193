"""From the names in a spec to losses and plug-ins."""

from collections.abc import Callable
from importlib import import_module

from adadmm.maths.installed import plugin_of
from adadmm.maths.losses.base import Loss
from adadmm.plugins import CustomPenalty
from adadmm.spec.spec import LossOptions, PenaltyOptions, Spec


def loss_of(options: LossOptions, classes: int = 0) -> Loss:
    traits = options.traits
    loss = _class_at(traits.home)(options, classes)
    return loss if traits.wrapper is None else _class_at(traits.wrapper)(loss)


def _class_at(home: str) -> Callable[..., Loss]:
    module, _, name = home.partition(":")
    found: Callable[..., Loss] = getattr(import_module(module, "adadmm.maths.losses"), name)
    return found


def custom_penalty_of(options: PenaltyOptions) -> CustomPenalty | None:
    if options.penalty is None:
        return None
    return plugin_of(CustomPenalty, "penalty", options.penalty, options.penalty_parameters)  # type: ignore[type-abstract]


def check_plugins(spec: Spec) -> None:
    """Raise `OptionError` unless this process can make the spec's loss and penalty."""
    loss_of(spec)
    custom_penalty_of(spec)
