"""Settle a formula over all the parts: its knots, the order of its levels, its contrasts and its cells."""

import math
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from adadmm.data.columns.profile import Profile
from adadmm.data.derived.bases import redundancy
from adadmm.data.derived.evaluation import level_text
from adadmm.data.limits import MAX_FORMULA_FEATURES, MAX_NUMBERS_PER_ROW
from adadmm.data.terms.contrasts import pieces_of
from adadmm.data.terms.encoding import ColumnEncoding, Encoding
from adadmm.data.terms.enquiries import MOST_CELLS, Ask, Enquiry, Replies, Want
from adadmm.data.terms.learning import Asking, learnt, level_counts
from adadmm.data.terms.level_order import ordered_levels, place_of
from adadmm.data.terms.settled import MAX_COMBINATIONS, Factor, Product, SettledFormula, cell_places
from adadmm.errors import InputError, OptionError
from adadmm.language.checks import kind_of, settings
from adadmm.language.formula import Formula, label_of, parse_formula, uses_of_factor
from adadmm.language.functions import Kind
from adadmm.language.inputs import inputs_of, offset_of, over_inputs
from adadmm.language.mistakes import Mistake, pointing
from adadmm.language.parser import parse
from adadmm.language.tree import Call, Name, Node, names_in, rewritten, text_of
from adadmm.spec.data_options import DataOptions
from adadmm.text.names import shown

T = TypeVar("T")
Rounds = Generator[Enquiry, Sequence[Replies], T]  # each task is for all the parts, and is sent their answers


def settle(
    inputs: Encoding, profiles: Sequence[Profile], options: DataOptions, *, intercept: bool, is_penalised: bool
) -> Rounds[Encoding]:
    """`inputs` is what the parts have agreed on, with no level left out."""
    assert options.formula is not None
    formula, columns = parse_formula(options.formula, profiles[0].dot), {each.name: each for each in inputs.columns}
    trees, declared = inputs_of(formula), _declared_orders(profiles)
    with pointing("formula", options.formula):
        found = yield from _together(inputs, [_factor(node, columns, declared) for node in formula.factors])
        if isinstance(formula.target, Call) and formula.target.function in ("C", "cut") and inputs.labels:
            inputs = replace(inputs, labels=ordered_levels(formula.target, inputs.labels, {}))
    offset = offset_of(formula)
    derived = [node for node in (*trees.values(), formula.target, offset) if isinstance(node, Call)]
    factors = _with_references([_lean(each, is_penalised=is_penalised) for each in found], formula, options.reference)
    absorbed = [each.name for each in inputs.columns if each.absorbed]
    blocks = _blocks(formula, factors, absorbed, intercept=intercept)
    settled = SettledFormula(
        factors, blocks, tuple(dict.fromkeys(map(text_of, derived))), text_of(offset) if offset else None
    )
    if settled.numbers_per_row > MAX_NUMBERS_PER_ROW:
        raise OptionError("formula", f"gives each row over {MAX_NUMBERS_PER_ROW:,} numbers, which is the limit")
    _check_width(settled)
    settled = replace(settled, blocks=tuple((yield from _together(inputs, [_with_cells(settled, b) for b in blocks]))))
    _check_width(settled)
    encoding = replace(inputs, formula=settled)
    if not encoding.width and not intercept:
        raise InputError("no features are left, so there is nothing to fit")
    return encoding


def _together(inputs: Encoding, askers: Sequence[Asking[T]]) -> Rounds[list[T]]:
    """All that they ask goes out at once, round by round."""
    results: dict[int, T] = {}
    replies: dict[int, Sequence[object] | None] = dict.fromkeys(range(len(askers)))
    while True:
        asks: dict[int, Ask] = {}
        for k, sent in replies.items():
            try:
                asks[k] = askers[k].send(sent)  # type: ignore[arg-type]
            except StopIteration as stop:
                results[k] = stop.value
        if not asks:
            return [results[k] for k in range(len(askers))]
        answers = yield Enquiry(inputs, tuple(asks.values()))
        replies = dict(zip(asks, zip(*(answer.replies for answer in answers), strict=True), strict=True))


def _declared_orders(profiles: Sequence[Profile]) -> dict[str, list[str]]:
    orders: dict[str, list[str]] = {}
    for column in (column for profile in profiles for column in profile.columns if column.order):
        orders.setdefault(column.name, []).extend(column.order)
    return orders


def _factor(node: Node, columns: Mapping[str, ColumnEncoding], declared: Mapping[str, list[str]]) -> Asking[Factor]:
    inputs: dict[str, Node] = {}
    name, tree = label_of(node), over_inputs(node, inputs)
    for used, kind in uses_of_factor(tree):
        if kind is Kind.NUMBER and columns[used.name].text:
            raise Mistake(used.at, f"column {shown(used.name)} holds levels, and a number is needed")
    tree = yield from _on_behalf(name, learnt(tree))
    if isinstance(tree, Name):
        levels: Iterable[str] = columns[tree.name].levels
    else:
        levels = (yield from _on_behalf(name, level_counts(tree))) if kind_of(tree) is Kind.TEXT else ()
    if not levels:
        return Factor(name, text_of(tree))
    whole = rewritten(tree, lambda each: inputs.get(each.name) if isinstance(each, Name) else None)
    orders = {column: declared[label] for label in inputs.keys() & declared for column in names_in(inputs[label])}
    order = ordered_levels(whole, set(levels), orders)
    base = settings(node)["base"] if isinstance(node, Call) and node.function == "C" else None
    return Factor(name, text_of(tree), order, 0 if base is None else place_of(level_text(base), order, name, node.at))


def _lean(factor: Factor, *, is_penalised: bool) -> Factor:
    """A penalty acts on all of formulaic's columns. With none, leaving out the redundant changes no fitted value."""
    if factor.basis is None:
        return factor
    if is_penalised:
        return replace(factor, is_whole=bool(settings(factor.basis).get("include_intercept")))
    empty, is_whole = redundancy(factor.basis)
    return replace(factor, empty=empty, is_whole=is_whole)


def _on_behalf(name: str, asker: Asking[T]) -> Asking[T]:
    """So that a site which refuses can name the factor."""
    try:
        ask = next(asker)
        while True:
            ask = asker.send((yield replace(ask, factors=tuple(replace(each, name=name) for each in ask.factors))))
    except StopIteration as stop:
        return cast(T, stop.value)


def _with_references(factors: list[Factor], formula: Formula, reference: Mapping[str, str]) -> tuple[Factor, ...]:
    """A column's name stands for each factor with levels that is made of that column alone."""
    for name, level in reference.items():
        spellings = {name}
        with suppress(Mistake):
            spellings.add(label_of(parse(name)))
        coded = {k: node for k, node in enumerate(formula.factors) if factors[k].levels}
        meant = [k for k in coded if factors[k].name in spellings] or [
            k for k in coded if names_in(coded[k]) == (name,)
        ]
        if not meant:
            raise OptionError("reference", f"the formula has no levels of {shown(name)}")
        try:
            for k in meant:
                factors[k] = replace(factors[k], base=place_of(level_text(level), factors[k].levels, factors[k].name))
        except Mistake as mistake:
            raise OptionError("reference", mistake.problem) from None
    return tuple(factors)


def _blocks(
    formula: Formula, factors: Sequence[Factor], absorbed: list[str], *, intercept: bool
) -> tuple[Product, ...]:
    """An absorbed column spans the intercept, and itself."""
    place = {factor.name: k for k, factor in enumerate(factors)}
    terms = [[place[label_of(factor)] for factor in term] for term in formula.terms]
    given: list[list[int]] = [[]] if intercept or absorbed else []
    given += (
        [place[label]] for name in absorbed for label in (name, text_of(Call("C", (Name(name),)))) if label in place
    )
    spanning = {k for k, factor in enumerate(factors) if factor.levels or factor.is_whole}
    return tuple(
        Product(":".join(factors[k].name for k in term), tuple(piece), tuple(piece.values()))
        for term, pieces in zip(terms, pieces_of(terms, spanning, given), strict=True)
        for piece in pieces
    )


def _with_cells(settled: SettledFormula, block: Product) -> Asking[Product]:
    """A cell that no row is in would be a feature that is zero throughout."""
    members = settled.members(block, text=True)
    if len(factors := tuple(factor for factor, _ in members)) < 2:
        return block
    if math.prod(len(factor.levels) for factor in factors) > MAX_COMBINATIONS:
        raise _too_wide(block)
    replies = yield Ask(Want.CELLS, factors)
    cells = np.unique(np.concatenate([reply.numbers for reply in replies if reply.numbers is not None])).astype(
        np.int64
    )
    if len(cells) > MOST_CELLS:
        raise _too_wide(block)
    has_feature = cells >= 0
    for (factor, reduced), places in zip(members, cell_places(cells, factors), strict=True):
        has_feature &= places != (factor.base if reduced else -1)
    return replace(block, cells=tuple(cells[has_feature].tolist()))


def _check_width(settled: SettledFormula) -> None:
    if settled.width > MAX_FORMULA_FEATURES:
        raise _too_wide(max(settled.placed, key=lambda each: len(each[1]))[0])


def _too_wide(block: Product) -> OptionError:
    problem = f"has over {MAX_FORMULA_FEATURES:,} features, which is the limit; the widest term is {shown(block.term)}"
    return OptionError("formula", f"{problem}, and lump merges rare levels")
