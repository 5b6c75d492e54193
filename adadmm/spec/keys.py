"""Key columns: those that an option names, that are not features, and that travel with the rows.

A new one is an option of `ColumnOptions` and a row of `KEY_ROLES`. Its values are then in `Rows.keys`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any


class KeyKind(Enum):
    NUMBER = auto()
    LEVELS = auto()  # each row has its index among the levels that all parts agree on, or a negative one if it is new
    HASHED = auto()  # each row has a hash of its value, so there may be any number of them, and none is listed


class KeyUse(Enum):
    FITTING = auto()  # the model does not know of it
    SCORING = auto()  # read from rows to predict if they have it; a row that misses it is not scored
    PREDICTING = auto()  # rows to predict must have it


@dataclass(frozen=True)
class KeyRole:
    kind: KeyKind
    use: KeyUse = KeyUse.FITTING
    most: int = 1  # how many columns the option may name; with more than one, it is a tuple
    refuses: Callable[[Any], Any] | None = None  # marks the wrong numbers of an array; NaN is a gap, and not wrong
    why: str = ""  # ends "... has the value 3, which"
    only_groups: bool = False  # it may be any column, a gap is a level, and a private site withholds its rare levels


FOLD, GROUP, BY = "fold_column", "cv_group", "by"
EVENT, STRATA = "event", "strata"
MAX_GROUPS = 1_000  # of `by`
CLUSTER, TRIALS = "cluster_by", "trials"
KEY_ROLES: dict[str, KeyRole] = {
    FOLD: KeyRole(KeyKind.LEVELS),
    CLUSTER: KeyRole(KeyKind.HASHED, most=2),
    BY: KeyRole(KeyKind.LEVELS, only_groups=True),
    GROUP: KeyRole(KeyKind.HASHED),
    EVENT: KeyRole(KeyKind.NUMBER, KeyUse.SCORING, refuses=lambda v: abs(v * (v - 1)) > 0, why="is neither 0 nor 1"),
    TRIALS: KeyRole(KeyKind.NUMBER, KeyUse.SCORING, refuses=lambda v: v < 0, why="is negative, and no trials may be"),
    STRATA: KeyRole(KeyKind.LEVELS, KeyUse.PREDICTING),
}


def key_columns(options: object) -> dict[str, str]:
    """The column of each key that is in use. A key is its option's name, and "NAME.2" for a second column."""
    columns = {}
    for option in KEY_ROLES:
        given = getattr(options, option)
        for place, column in enumerate((given,) if isinstance(given, str) else given or (), 1):
            columns[option if place == 1 else f"{option}.{place}"] = column
    return columns


def option_of(key: str) -> str:
    return key.partition(".")[0]


def role_of(key: str) -> KeyRole:
    return KEY_ROLES[option_of(key)]
