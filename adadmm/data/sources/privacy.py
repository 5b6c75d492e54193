"""What the owner of private data allows. The worker applies these rules, and no job can loosen them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from adadmm.errors import InputError, OptionError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import ContentError, Names, shown


@dataclass(frozen=True)
class PrivacyRules:
    min_rows: int = 10
    min_level_count: int = 10
    columns: tuple[str, ...] | None = ()  # those that may be used; all, if none is named

    def offered(self, columns: Iterable[str], *, sparse: bool) -> tuple[str, ...]:
        """The columns that a job may know of."""
        if self.columns and sparse:
            raise InputError("the owner limits the columns that may be used, which cannot be done for sparse data")
        allowed = Names(self.columns or ())
        return tuple(name for name in columns if not self.columns or allowed.find(name))

    @contextmanager
    def guarding(self, options: FileOptions) -> Iterator[None]:
        """Around a reading, so that no cell leaves the worker: neither in a message, nor as a column's name."""
        for field in ("format", "separator", "header", "quote", "text_encoding", "skip_rows", "sheet"):
            value = getattr(options, field)
            if not self.columns and value is not None and value is not False:
                raise OptionError(field, "applies to private data only if its owner lists the columns that may be used")
        try:
            yield
        except ContentError as error:
            raise InputError(error.discreet) from None

    def check_rows(self, rows: int) -> None:
        if rows < self.min_rows:
            raise InputError(f"the private data has fewer than {self.min_rows:,} usable rows, its owner's minimum")

    def check_levels(self, column: str, rarest: int) -> None:
        if rarest < self.min_level_count:
            raise InputError(
                f"column {shown(column)} has a value in fewer than {self.min_level_count:,} rows, its owner's minimum; "
                "leave the column out, or ask the owner to merge rare values"
            )
