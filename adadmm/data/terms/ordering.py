"""The order of classes that have one: as the user gives it, as the data's types declare it, or that of numbers."""

from collections.abc import Sequence
from dataclasses import replace

from adadmm.data.columns.profile import Profile
from adadmm.data.readers.spelling import is_number, plain_level, tidy
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError, OptionError
from adadmm.text.names import Names, listed, shown


def with_classes_in_order(encoding: Encoding, profiles: Sequence[Profile], given: Sequence[str]) -> Encoding:
    """An order may name classes that no row has. The alphabet's order is never assumed."""
    labels, target = encoding.labels, f"the target {shown(encoding.target or '')}"
    if given:
        order = _found(labels, given[0].split(",") if len(given) == 1 else given)
        if len(set(order)) < len(order):
            raise OptionError("class_order", "names a class twice")
        if lacking := [label for label in labels if label not in order]:
            raise OptionError("class_order", f"lacks {listed(lacking)}, which {target} holds")
    elif declared := [_found(labels, each.label_order) for each in profiles if each.label_order]:
        order = max(declared, key=len)
        if set(order) != set(labels) or any(each != [label for label in order if label in each] for each in declared):
            raise InputError(f"the files do not declare one order of all the classes of {target}; give --class-order")
    elif encoding.label_type == "boolean" or all(map(is_number, labels)):
        order = list(labels if encoding.label_type == "boolean" else sorted(labels, key=float))
    else:
        problem = f"is required, since {target} declares no order of its classes: list {listed(labels)} from the lowest"
        raise OptionError("class_order", problem)
    return replace(encoding, labels=tuple(order))


def _found(labels: Sequence[str], named: Sequence[str]) -> list[str]:
    names = Names(labels)
    found = (names.find(name) or names.find(plain_level(tidy(name))) for name in named)
    return [label for label in found if label is not None]
