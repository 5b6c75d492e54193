"""Find a plug-in among the installed packages."""

from typing import TypeVar

from adadmm.errors import OptionError
from adadmm.plugins import CustomLoss, CustomPenalty
from adadmm.spec.losses import LOSSES, OTHER_NAMES

Plugin = TypeVar("Plugin", CustomLoss, CustomPenalty)

_OUR_WORD_FOR = {  # what other libraries call it
    "loss": OTHER_NAMES,
    "penalty": {"l1": "--l1-ratio 1", "lasso": "--l1-ratio 1", "l2": "--l1-ratio 0", "ridge": "--l1-ratio 0",
                "elasticnet": "--l1-ratio, between 0 and 1"},
}  # fmt: skip


def plugin_of(kind: type[Plugin], field: str, name: str, parameters: dict[str, float]) -> Plugin:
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
