"""The choice of rows, which every command that reads data takes."""

from dataclasses import dataclass

from adadmm.language.checks import parse_condition
from adadmm.spec.option import option


@dataclass(frozen=True, kw_only=True)
class RowOptions:
    where: str | None = option(
        None, "Use only the rows that meet this condition, such as 'age >= 65 and sex == \"F\"'.", metavar="CONDITION"
    )

    def validate_rows(self) -> None:
        if self.where is not None:
            parse_condition(self.where)
