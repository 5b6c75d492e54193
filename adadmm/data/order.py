"""What a job wants of some files."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from adadmm.data.columns.draws import Side
from adadmm.data.columns.profile import TargetRule
from adadmm.data.columns.roles import Roles, assign_roles
from adadmm.data.derived.filtering import RowFilter
from adadmm.data.derived.formula_roles import formula_roles
from adadmm.data.readers.amended import check_amendments
from adadmm.data.readers.base import Reader, Share
from adadmm.data.readers.shares import FileSet
from adadmm.data.sources.files import DataFile
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import InputError, OptionError
from adadmm.spec.data_options import DataOptions
from adadmm.spec.harmony import CONVERT
from adadmm.spec.keys import TRIALS
from adadmm.text.names import Names, shown


@dataclass(frozen=True)
class PartOrder:
    """Part `index` of `count`, which may be empty."""

    index: int
    count: int
    options: DataOptions
    rule: TargetRule
    as_text: Collection[str] = ()  # the columns to hold as levels, whatever they hold
    privacy: PrivacyRules | None = None
    side: Side | None = None  # of a holdout

    @property
    def expected(self) -> tuple[str, ...]:
        """A job that could steer the search for the header could have a private row taken for it."""
        return () if self.privacy else self.options.target_columns

    def open(self, files: Sequence[DataFile]) -> FileSet:
        if not 0 <= self.index < self.count:
            raise InputError(f"there is no part {self.index} of {self.count}")
        share = Share(Fraction(self.index, self.count), Fraction(self.index + 1, self.count))
        self.validate()
        return FileSet(files, share, self.options.of_files(), self.expected, self.privacy)

    def validate(self) -> None:
        self.options.validate()
        if self.privacy:
            self.privacy.check_reading(self.options)

    def roles(self, first: Reader) -> Roles:
        """A column that one member withholds may have to be dropped for others. Whether it exists is not told."""
        offered, options = first.offered, self.options
        check_amendments(first, options, self.privacy)
        if self.privacy and self.privacy.columns:
            options = replace(options, drop=tuple(filter(Names(offered).find, options.drop)))
        roles = (assign_roles if options.formula is None else formula_roles)(first, offered, options, self.rule)
        for name in first.shifted & {roles.weights, roles.exposure, roles.keys.get(TRIALS)}:  # it could choose rows
            raise OptionError(CONVERT, f"column {shown(name)} weighs the rows, so it may be scaled, but not shifted")
        return roles

    def row_filter(self, first: Reader) -> RowFilter | None:
        return None if self.options.where is None else RowFilter(self.options.where, first.offered, first.name)
