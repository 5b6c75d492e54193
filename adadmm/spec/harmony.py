"""Options that make files agree without changing them. Each is for all the data, or for one member's."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from adadmm.errors import OptionError
from adadmm.language.mistakes import pointing
from adadmm.language.units import parse_conversion
from adadmm.spec.option import option
from adadmm.text.names import shown

MEMBER = "member"  # the column that a private site adds, with its name in every row
RENAME, RECODE, CONVERT = AMENDING = "rename", "recode", "convert"
EVERYWHERE = "*"  # as a site, so that what follows may hold a colon
_FORMS = {RENAME: "[SITE:]OLD=NEW", RECODE: "[SITE:]COL:OLD=NEW", CONVERT: "[SITE:]COL=EXPRESSION"}


class Amendment(NamedTuple):
    """One entry of one of the options."""

    key: str
    site: str
    column: str  # as the job knows it, and so after any renaming
    old: str  # the column's name in the file, or the value that is recoded
    new: str  # the value, or the expression


@dataclass(frozen=True, kw_only=True)
class HarmonyOptions:
    rename: dict[str, str] = option({}, "Give a column another name.", metavar=_FORMS[RENAME])
    recode: dict[str, str] = option({}, "Read one value of a column as another.", metavar=_FORMS[RECODE])
    convert: dict[str, str] = option({}, "Change the unit of a column, as in west:age=age/12.", metavar=_FORMS[CONVERT])

    def amendments(self, name: str) -> Iterator[Amendment]:
        """Of the option with this name."""
        parts = 2 if name == RECODE else 1
        for key, new in getattr(self, name).items():
            pieces = key.split(":", parts)
            site, *named = pieces if len(pieces) > parts else (EVERYWHERE, *pieces)
            if len(named) < parts or not (site and named[0] and (new.strip() or name == RECODE)):
                raise OptionError(name, f"needs {_FORMS[name]}, not {shown(f'{key}={new}')}")
            yield Amendment(key, site, new if name == RENAME else named[0], named[-1], new)

    def amendments_at(self, site: str, name: str) -> list[Amendment]:
        """The site's own come last, and so override those for all."""
        found = list(self.amendments(name))
        return [each for wanted in dict.fromkeys((EVERYWHERE, site)) for each in found if each.site == wanted]

    def validate_amendments(self) -> None:
        found = {name: list(self.amendments(name)) for name in AMENDING}
        for each in found[CONVERT]:
            with pointing(CONVERT, each.new):
                parse_conversion(each.new, each.column)
