"""An estimator's job always gets its target as values, so a formula's left side is worked out here."""

from collections.abc import Collection
from typing import Any

import numpy as np

from adadmm.data.columns.extract import chunk_table
from adadmm.data.derived.evaluation import levels_of, numbers_of
from adadmm.data.derived.operands import ExtractOperands, forms_of
from adadmm.data.readers.memory import MemoryReader
from adadmm.errors import OptionError
from adadmm.language.checks import kind_of, uses
from adadmm.language.formula import parse_formula
from adadmm.language.functions import Kind
from adadmm.language.mistakes import Mistake, pointing
from adadmm.language.tree import Name, names_in
from adadmm.spec.data_options import FileOptions
from adadmm.spec.reader import typed_options
from adadmm.text.names import Names, shown


def stated_target(formula: str, X: Any, y: Any) -> Any:
    """`y` stands for a left side that is a bare name, as it must in a pipeline or a search."""
    if not isinstance(formula, str):
        raise OptionError("formula", f"needs text, not a {type(formula).__name__}")
    if (target := parse_formula(formula).target) is None or (y is not None and isinstance(target, Name)):
        return y
    if y is not None:
        raise OptionError("formula", "makes the target itself, so y must be left out; or leave out its left side")
    reader = MemoryReader(X, {}, FileOptions())
    with pointing("formula", formula):
        for name in (name for name, _ in uses(target) if name.name not in reader.columns):
            raise Mistake(name.at, f"X has no column {shown(name.name)}; {Names(reader.columns).hint(name.name)}")
    if isinstance(target, Name):
        return X[target.name]
    names = {name: name for name in names_in(target)}
    chunk = reader.chunk(range(reader.rows), {name: bool(how) for name, how in forms_of(uses(target), names)})
    columns = ExtractOperands(chunk_table(reader, chunk), names)
    if kind_of(target) is not Kind.TEXT:
        return numbers_of(target, columns)
    levels = levels_of(target, columns)
    return np.array(levels.values, object)[levels.codes]


def formula_options(formula: str, columns: Collection[str], dropped: Any) -> dict[str, Any]:
    """The right side alone. Its "." still leaves out those of the `columns` that the left side names."""
    parsed = parse_formula(formula)
    named = {name for node in parsed.factors for name in names_in(node)}
    left = names_in(parsed.target) if parsed.target and parsed.has_dot else ()
    drop = [*typed_options({"drop": dropped}).get("drop", ()), *(each for each in left if each in {*columns} - named)]
    return {"formula": "~ " + formula[parsed.right_at :].strip(), "drop": drop}
