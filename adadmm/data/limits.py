"""The largest input that is read. docs/data.md states the same figures."""

from adadmm.errors import InputError

MAX_FILES = 100_000
MAX_COLUMNS = 100_000
MAX_SPARSE_COLUMNS = 50_000_000
MAX_LEVELS = 100_000
MAX_ABSORBED_LEVELS = 1_000_000
MAX_UNDECLARED_LEVELS = 1_000  # above this, a text column must be declared categorical
MAX_LEVEL_LENGTH = 1_000
MAX_CLASSES = 1_000
MAX_FORMULA_FEATURES = 100_000
MAX_NUMBERS_PER_ROW = 10_000  # that a formula gives, beside its levels
MAX_DISTINCT_FOR_KNOTS = 1_000_000  # with more, `cr` takes the quantiles of the rows
MAX_LINE_BYTES = 32 << 20
MAX_QUOTED_BYTES = 1 << 20  # also how far a reader looks back to learn whether it starts inside quotes
MAX_SHEET_BYTES = 4 << 30  # of memory, to take a sheet out of a workbook
MAX_EXPANSION = 500
FREE_EXPANSION_BYTES = 64 << 20


def is_overgrown(stored: int, expanded: int) -> bool:
    """Whether `stored` bytes have grown beyond what real data does."""
    return expanded > FREE_EXPANSION_BYTES + MAX_EXPANSION * stored


def check_expansion(name: str, stored: int, expanded: int) -> None:
    if is_overgrown(stored, expanded):
        raise InputError(
            f"{name} expands to over {MAX_EXPANSION} times its size, which is the limit; store it uncompressed"
        )


def check_columns(name: str, count: int) -> None:
    """Refuse a table that is too wide to be held dense."""
    if count > MAX_COLUMNS:
        raise InputError(f"{name} has over {MAX_COLUMNS:,} columns, which is the limit; store it as LIBSVM")
