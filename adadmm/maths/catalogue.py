"""From the names in a spec to losses and plug-ins."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from adadmm.data.columns.profile import TargetRule
from adadmm.data.rows import Rows
from adadmm.errors import OptionError
from adadmm.maths import losses
from adadmm.plugins import CustomLoss, CustomPenalty, ShardData
from adadmm.spec.spec import LOSSES, LossOptions, PenaltyOptions, Spec

Plugin = TypeVar("Plugin", CustomLoss, CustomPenalty)

DEFAULT_POWER = 1.5
DEFAULT_HUBER_THRESHOLD = 1.0
_OUR_WORD_FOR = {  # what other libraries call it
    "loss": {"gaussian": "squared", "normal": "squared", "squared_error": "squared", "binomial": "logistic",
             "log_loss": "logistic", "softmax": "multinomial", "svm": "hinge"},
    "penalty": {"l1": "--l1-ratio 1", "lasso": "--l1-ratio 1", "l2": "--l1-ratio 0", "ridge": "--l1-ratio 0",
                "elasticnet": "--l1-ratio, between 0 and 1"},
}  # fmt: skip


def loss_of(options: LossOptions, classes: int) -> losses.Loss | CustomLoss:
    """The loss that the options name. For pca, which has no loss of a target, it is one whose mean is z."""
    built_in: dict[str, Callable[[], losses.Loss]] = {
        "squared": losses.Squared,
        "huber": lambda: losses.Huber(options.huber_threshold or DEFAULT_HUBER_THRESHOLD),
        "logistic": losses.Logistic,
        "hinge": losses.Hinge,
        "squared_hinge": losses.SquaredHinge,
        "multinomial": lambda: losses.Multinomial(classes),
        "poisson": losses.Poisson,
        "gamma": losses.Gamma,
        "tweedie": lambda: losses.Tweedie(options.power or DEFAULT_POWER),
        "pca": losses.Squared,
    }
    if options.loss in built_in:
        return built_in[options.loss]()
    return _plugin(CustomLoss, "loss", options.loss, options.loss_parameters)  # type: ignore[type-abstract]


def target_rule(options: LossOptions) -> TargetRule:
    loss = loss_of(options, classes=0)
    if isinstance(loss, CustomLoss):
        return TargetRule("number" if loss.needs_target else "none", options.loss)
    return TargetRule("none", options.loss) if options.loss == "pca" else loss.target


def custom_penalty_of(options: PenaltyOptions) -> CustomPenalty | None:
    if options.penalty is None:
        return None
    return _plugin(CustomPenalty, "penalty", options.penalty, options.penalty_parameters)  # type: ignore[type-abstract]


def check_plugins(spec: Spec) -> None:
    """Raise `OptionError` unless this process can make the spec's loss and penalty."""
    loss_of(spec, classes=0)
    custom_penalty_of(spec)


def _plugin(kind: type[Plugin], field: str, name: str, parameters: dict[str, float]) -> Plugin:
    from importlib.metadata import EntryPoints, entry_points

    installed: EntryPoints = entry_points(group="adadmm.losses" if kind is CustomLoss else "adadmm.penalties")
    if name not in installed.names:
        if ours := _OUR_WORD_FOR[field].get(name.lower()):
            raise OptionError(field, f"for {name!r}, use {ours}")
        known = ", ".join(sorted({*installed.names, *(LOSSES if kind is CustomLoss else ())})) or "none"
        raise OptionError(field, f"{name!r} is not built in, and no plug-in of that name is installed (known: {known})")
    try:
        made = installed[name].load()
    except Exception as error:
        raise OptionError(field, f"the plug-in {name!r} cannot be imported: {error}") from error
    if not (isinstance(made, type) and issubclass(made, kind)):
        raise OptionError(field, f"the plug-in {name!r} is not a subclass of {kind.__name__}")
    try:
        return made(**parameters)
    except (TypeError, ValueError) as error:
        raise OptionError(f"{field}_parameters", f"the plug-in {name!r} refuses them: {error}") from error


def shard_data(rows: Rows) -> ShardData:
    """The rows as a plug-in sees them."""
    features = rows.numeric
    if rows.levels:
        levels = [codes[:, None] == np.arange(count) for codes, count in zip(rows.codes, rows.levels, strict=True)]
        features = np.hstack([np.asarray(features), *levels])
    return ShardData(
        features,
        np.zeros(len(rows)) if rows.target is None else rows.target,
        np.ones(len(rows)) if rows.weights is None else rows.weights,
        np.zeros(len(rows)) if rows.offset is None else rows.offset,
    )
