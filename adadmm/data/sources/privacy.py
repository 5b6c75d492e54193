"""What the owner of private data allows. The worker applies these rules, and no job can loosen them."""

from collections.abc import Iterable
from dataclasses import dataclass

from adadmm.errors import InputError, OptionError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import Names, shown


@dataclass(frozen=True)
class PrivacyRules:
    min_rows: int = 10
    min_level_count: int = 10
    columns: tuple[str, ...] | None = ()  # those that may be used; all, if none is named

    def offered(self, columns: Iterable[str]) -> tuple[str, ...]:
        """The columns that a job may know of."""
        allowed = Names(self.columns or ())
        return tuple(name for name in columns if not self.columns or allowed.find(name))

    def check_layout(self, options: FileOptions) -> None:
        """Names of columns leave the worker, so a job may not have a row of cells read as the header."""
        if self.columns:
            return
        for field in ("format", "separator", "header", "quote", "text_encoding", "skip_rows"):
            value = getattr(options, field)
            if value is not None and value is not False:
                raise OptionError(field, "applies to private data only if its owner lists the columns that may be used")

    def check_rows(self, rows: int) -> None:
        if rows < self.min_rows:
            raise InputError(f"the private data has fewer than {self.min_rows:,} usable rows, its owner's minimum")

    def check_levels(self, column: str, rarest: int) -> None:
        if rarest < self.min_level_count:
            raise InputError(
                f"column {shown(column)} has a value in fewer than {self.min_level_count:,} rows, its owner's minimum; "
                "leave the column out, or ask the owner to merge rare values"
            )
