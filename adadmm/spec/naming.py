"""The columns that a job's options name."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from adadmm.language.checks import parse_condition
from adadmm.language.formula import parse_formula
from adadmm.language.tree import Node, names_in, text_of
from adadmm.spec.data_options import ColumnOptions, DataOptions
from adadmm.spec.harmony import AMENDING, EVERYWHERE, HarmonyOptions
from adadmm.spec.keys import KEY_ROLES
from adadmm.text.names import Names

Options = TypeVar("Options", bound=HarmonyOptions)

NAMING = ("target", "weights", "offset", "exposure", "select", "categorical", "absorb", *KEY_ROLES)


def named_columns(options: ColumnOptions) -> tuple[str, ...]:
    """Those that the data must have. One that is only dropped is not among them."""
    given = (getattr(options, name) for name in NAMING)
    names = [name for each in given for name in ((each,) if isinstance(each, str) else each or ())]
    nodes = [] if options.where is None else [parse_condition(options.where)]
    if options.formula is None:
        names += options.reference
    else:
        formula = parse_formula(options.formula)
        nodes += filter(None, (formula.target, *formula.factors, *formula.offsets, *formula.named))
    return tuple(dict.fromkeys((*names, *(name for node in nodes for name in names_in(node)))))


def with_amendments_of(fitted: HarmonyOptions, options: Options) -> Options:
    """Rows for a model are amended as its fit's were, unless the job says otherwise."""
    changes: dict[str, Any] = {name: getattr(fitted, name) | getattr(options, name) for name in AMENDING}
    return replace(options, **changes)


def needed_amendments(fitted: HarmonyOptions, reading: DataOptions, members: tuple[str, ...]) -> HarmonyOptions:
    """Those of the columns that are read, at these members."""
    read, sites = Names(named_columns(reading)), (EVERYWHERE, *members)
    return HarmonyOptions(
        **{
            name: {
                each.key: each.new for each in fitted.amendments(name) if each.site in sites and read.find(each.column)
            }
            for name in AMENDING
        }
    )


def without_columns(options: DataOptions, columns: Sequence[str]) -> DataOptions:
    """As near to the same job as data that lacks them allows."""

    def is_there(*nodes: Node) -> bool:
        return not any(name in columns for node in nodes for name in names_in(node))

    changes: dict[str, Any] = {"reference": {k: v for k, v in options.reference.items() if k not in columns}}
    for name in NAMING:
        if isinstance(given := getattr(options, name), tuple):
            changes[name] = tuple(each for each in given if each not in columns)
        elif given in columns:
            changes[name] = None
    if options.where is not None and not is_there(parse_condition(options.where)):
        changes["where"] = None
    if options.formula is not None:
        formula = parse_formula(options.formula)
        left = text_of(formula.target) if formula.target and is_there(formula.target) else ""
        terms = (":".join(map(text_of, term)) for term in formula.terms if is_there(*term))
        changes |= {"formula": f"{left} ~ {' + '.join(['1', *terms])}", "reference": {}}
    elif options.select and not changes["select"]:  # since selecting no column takes them all
        changes["formula"] = "~ 1"
    return replace(options, **changes)
