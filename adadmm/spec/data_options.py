"""What users may say about their files and columns. `adadmm --help` imports this, so it imports nothing heavy."""

import codecs
from dataclasses import dataclass, fields

from adadmm.errors import OptionError
from adadmm.language.formula import parse_formula
from adadmm.language.tree import Name, names_in
from adadmm.spec.harmony import HarmonyOptions
from adadmm.spec.keys import BY, KEY_ROLES, key_columns, option_of
from adadmm.spec.option import MAX_INT, option
from adadmm.spec.row_options import RowOptions

FORMATS = ("csv", "parquet", "libsvm", "npz", "miniboone", "jsonl", "arrow", "orc", "excel", "stata", "sas", "spss")
MISSING_POLICIES = ("drop", "mean", "error")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, kw_only=True)
class FileOptions(HarmonyOptions):
    """An override for everything that is otherwise recognised from a file's content."""

    format: str | None = option(None, f"The files' format: {', '.join(FORMATS)}.", metavar="NAME")
    separator: str | None = option(None, "What separates cells: one character, 'tab' or 'space'.", metavar="CHAR")
    header: bool | None = option(None, "Whether the first row names the columns. If not, they are 1, 2, ...")
    decimal: str | None = option(None, "The decimal mark: '.' or ','.", metavar="CHAR")
    quote: str | None = option(None, "The character that quotes cells, or 'none'.", metavar="CHAR")
    text_encoding: str | None = option(None, "The encoding of text files, such as cp1251.", metavar="NAME")
    skip_rows: int | None = option(None, "How many lines stand above the table.", metavar="N")
    missing_values: tuple[str, ...] = option(
        (), "Another spelling of a missing value, such as -999.", flag="--missing-value", metavar="TEXT"
    )
    literal_na: bool = option(False, "Read NA, null, ? and the like as ordinary text, not as missing values.")
    index_base: int | None = option(None, "The index of the first feature in LIBSVM files: 0 or 1.", metavar="N")
    sheet: str | None = option(None, "The sheet of a workbook to read: its name, or its number.", metavar="NAME")

    @property
    def separator_character(self) -> str | None:
        """The separator, with names such as 'tab' resolved. A space stands for any run of spaces and tabs."""
        return None if self.separator is None else _SEPARATOR_NAMES.get(self.separator, self.separator)

    def validate(self) -> None:
        """Raise an OptionError for the first option that cannot be used."""
        self.validate_amendments()
        if self.format is not None and self.format not in FORMATS:
            raise OptionError("format", f"must be one of {', '.join(FORMATS)}, not {self.format!r}")
        if self.separator_character is not None and not _is_mark(self.separator_character):
            raise OptionError("separator", f"must be one punctuation mark, 'tab' or 'space', not {self.separator!r}")
        if self.decimal not in (None, ".", ","):
            raise OptionError("decimal", f"must be '.' or ',', not {self.decimal!r}")
        if self.quote is not None and self.quote != "none":
            if not _is_mark(self.quote) or self.quote.isspace():
                raise OptionError("quote", f"must be one punctuation mark or 'none', not {self.quote!r}")
            if self.quote == self.separator_character:
                raise OptionError("quote", "must differ from the separator")
        if self.text_encoding is not None and not _is_text_encoding(self.text_encoding):
            raise OptionError("text_encoding", f"{self.text_encoding!r} is not a known text encoding")
        if self.skip_rows is not None and not 0 <= self.skip_rows <= MAX_INT:
            bound = "at least 0" if self.skip_rows < 0 else f"at most {MAX_INT}"
            raise OptionError("skip_rows", f"must be {bound}, not {self.skip_rows}")
        if self.index_base not in (None, 0, 1):
            raise OptionError("index_base", f"must be 0 or 1, not {self.index_base}")


@dataclass(frozen=True, kw_only=True)
class ColumnOptions(RowOptions):
    """What each column is for. Those that are not named here are features."""

    target: str | None = option(None, "The column to predict.", metavar="COL")
    formula: str | None = option(
        None, "The target and the terms, such as 'y ~ log(a) + bs(b, df=5) + c * d'.", metavar="FORMULA"
    )
    drop: tuple[str, ...] = option((), "Leave this column out.", metavar="COL")
    select: tuple[str, ...] = option((), "Use only these columns as features.", metavar="COL")
    categorical: tuple[str, ...] = option((), "Give this column one feature for each value.", metavar="COL")
    absorb: tuple[str, ...] = option(
        (), "Give each value of this column an effect that is neither penalised nor listed.", metavar="COL"
    )
    reference: dict[str, str] = option({}, "The level of a text column that gets no feature.", metavar="COL=LEVEL")
    weights: str | None = option(None, "The column of row weights.", metavar="COL")
    offset: str | None = option(None, "A column that is added to the linear predictor.", metavar="COL")
    exposure: str | None = option(None, "A column whose logarithm is added to the linear predictor.", metavar="COL")
    trials: str | None = option(None, "The column of trials, whose successes the target counts.", metavar="COL")
    missing: str = option(
        "drop", "What a missing value does: drop its row, take the column's mean, or error.", metavar="drop|mean|error"
    )
    fold_column: str | None = option(None, "The column that gives each row's cross-validation fold.", metavar="COL")
    cv_group: str | None = option(
        None, "Keep rows with the same value here in one fold, and on one side of the holdout.", metavar="COL"
    )
    event: str | None = option(None, "The column that is 1 for an event, and 0 for a censored time.", metavar="COL")
    strata: str | None = option(None, "Give each value of this column a baseline hazard of its own.", metavar="COL")
    class_order: tuple[str, ...] = option(
        (), "The target's classes from the lowest, one at a time or with commas between.", metavar="CLASS"
    )
    by: str | None = option(
        None, "Also give the figures for each value of this column. A fit takes only 'member'.", metavar="COL"
    )
    cluster_by: tuple[str, ...] = option(
        (), "Give standard errors that allow for dependence within this column's values. At most two.", metavar="COL"
    )

    @property
    def target_columns(self) -> tuple[str, ...]:
        """Those that the target is, or is made of."""
        if self.formula is not None and (target := parse_formula(self.formula).target) is not None:
            return names_in(target)
        return () if self.target is None else (self.target,)

    def validate(self) -> None:
        """Raise an OptionError for the first option that cannot be used."""
        self.validate_rows()
        written = None if self.formula is None else parse_formula(self.formula).target
        if written is not None and self.target is not None and written != Name(self.target):
            raise OptionError("target", "is given twice, since the formula has one before its '~'")
        if self.missing not in MISSING_POLICIES:
            raise OptionError("missing", f"must be one of {', '.join(MISSING_POLICIES)}, not {self.missing!r}")
        named = {"weights": self.weights, "offset": self.offset, "exposure": self.exposure, **key_columns(self)}
        for key, name in named.items():
            if self.target is not None and name == self.target and key != BY:
                raise OptionError(option_of(key), f"column {self.target!r} is already the target")
        for field, role in KEY_ROLES.items():
            if role.most > 1 and not len(names := getattr(self, field)) == len(set(names)) <= role.most:
                raise OptionError(field, f"takes at most {role.most} columns, which must differ")
        for name in self.drop:
            if name == self.target:
                raise OptionError("drop", f"column {name!r} is the target")
            if name in self.select:
                raise OptionError("drop", f"column {name!r} is also selected")
        for name in self.absorb:
            if name == self.target or name in self.drop:
                raise OptionError("absorb", f"column {name!r} is {'dropped' if name in self.drop else 'the target'}")


@dataclass(frozen=True, kw_only=True)
class DataOptions(FileOptions, ColumnOptions):
    """All that decides which rows and features come out of a set of files."""

    def validate(self) -> None:
        """Raise an OptionError for the first option that cannot be used."""
        FileOptions.validate(self)
        ColumnOptions.validate(self)

    def of_files(self) -> FileOptions:
        """Those that decide what the files' cells are."""
        return FileOptions(**{each.name: getattr(self, each.name) for each in fields(FileOptions)})


def _is_mark(text: str) -> bool:
    return len(text) == 1 and text.isascii() and not text.isalnum() and text not in "\0\r\n"


def _is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        return False
    return True
