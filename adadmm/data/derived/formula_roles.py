"""The roles of a file's columns under a formula, whose inputs take the place of the features."""

from collections.abc import Sequence
from dataclasses import replace

from adadmm.data.columns.profile import CENSUS, TargetRule
from adadmm.data.columns.roles import Roles, assign_roles
from adadmm.data.readers.base import Reader
from adadmm.errors import OptionError
from adadmm.language.checks import kind_of
from adadmm.language.formula import Formula, label_of, parse_formula
from adadmm.language.functions import Kind
from adadmm.language.inputs import inputs_of, offset_of
from adadmm.language.mistakes import Mistake, pointing
from adadmm.language.tree import Call, Name, Node, names_in, walk
from adadmm.spec.data_options import ColumnOptions
from adadmm.text.names import Names, shown


def formula_roles(reader: Reader, columns: Sequence[str], options: ColumnOptions, rule: TargetRule) -> Roles:
    """As `assign_roles`. A "." stands for what would be the features, without the target's and the offsets' columns."""
    text = options.formula or ""
    if reader.sparse:
        raise OptionError("formula", f"is not for sparse data, such as {reader.name}")
    formula, names = parse_formula(text), Names(columns)
    with pointing("formula", text):
        _check_names(formula, reader, columns, options)
        if formula.target and kind_of(formula.target) is Kind.TEXT and rule.kind == "number":
            raise Mistake(formula.target.at, f"this gives levels, and the {rule.loss} loss needs numbers")
    target = formula.target.name if isinstance(formula.target, Name) else options.target
    references = {name: level for name, level in options.reference.items() if names.find(name)}
    plain_rule = TargetRule("none") if isinstance(formula.target, Call) else rule
    plain = assign_roles(reader, columns, replace(options, target=target, reference=references), plain_rule)

    taken = {name for node in (formula.target, *formula.offsets) if node for name in names_in(node)} | plain.absorbed
    dot = tuple(name for name in plain.features if name not in taken) if formula.has_dot else ()
    formula = parse_formula(text, dot)
    inputs, offset = inputs_of(formula), offset_of(formula)
    if plain.target in inputs:
        raise OptionError("formula", f"column {shown(plain.target or '')} is the target, so it cannot be a term too")
    outcome = formula.target if isinstance(formula.target, Call) and rule.kind != "none" else None
    derived = {label_of(node): node for node in (*inputs.values(), outcome, offset) if isinstance(node, Call)}
    bare = {*plain.used} - {*plain.features} | {node.name for node in _nodes(formula) if isinstance(node, Name)}
    if twice := sorted(bare & derived.keys()):
        raise OptionError("formula", f"{shown(twice[0])} is both a column's name and an expression; rename the column")
    sources = {name: name for node in derived.values() for name in names_in(node)}
    bare_inputs = [label for label in inputs if label not in derived]
    if rule.kind == CENSUS:  # which describes the columns themselves
        return replace(plain, features=tuple(dict.fromkeys((*bare_inputs, *sources, *sorted(plain.absorbed)))))
    return replace(
        plain,
        features=tuple(dict.fromkeys((*inputs, *(name for name in plain.features if name in plain.absorbed)))),
        categorical=plain.categorical | {label for label, node in derived.items() if kind_of(node) is Kind.TEXT},
        target=plain.target if outcome is None else label_of(outcome),
        indices=plain.indices if formula.has_dot else (),
        added=label_of(offset) if offset else None,
        derived=derived,
        sources=sources,
        dot=dot,
    )


def _nodes(formula: Formula) -> list[Node]:
    roots = (formula.target, *formula.factors, *formula.offsets, *formula.named)
    return [node for root in roots if root is not None for node in walk(root)]


def _check_names(formula: Formula, reader: Reader, columns: Sequence[str], options: ColumnOptions) -> None:
    """They are exact, or `. - age` would leave `Age` in."""
    names, known = Names(columns), set(columns)
    dropped, selected = set(map(names.find, options.drop)), set(map(names.find, options.select))
    for node in _nodes(formula):
        if isinstance(node, Name) and node.name not in known:
            hint = f"did you mean {shown(found)}?" if (found := names.find(node.name)) else names.hint(node.name)
            hint = "the number is np.pi" if node.name == "pi" and not found else hint
            raise Mistake(node.at, f"{reader.name} has no column {shown(node.name)}; {hint}")
    for node in (node for factor in formula.factors for node in walk(factor) if isinstance(node, Name)):
        if node.name in dropped or (selected and node.name not in selected):
            raise Mistake(
                node.at, f"column {shown(node.name)} is {'dropped' if node.name in dropped else 'not selected'}"
            )
