"""A file as a job sees it: renamed, recoded and converted, with the member's name and less what its owner withholds.

To a job, a withheld column is one that the file lacks. No amendment finds it, and none collides with it.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.readers.base import Chunk, Reader, Share, Wanted, WholeShare
from adadmm.data.readers.cells import Cells, Texts, as_numbers, as_texts
from adadmm.data.readers.spelling import Spelling, matched_level, number_text, tidy
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import OptionError
from adadmm.language.units import Line, parse_conversion
from adadmm.spec.harmony import AMENDING, CONVERT, MEMBER, RECODE, RENAME, HarmonyOptions
from adadmm.text.names import Names, shown

_SETS_OF_COLUMNS = ("categorical", "strings", "given", "labelled", "row_labels", "renamed")


def amended(reader: Reader, options: HarmonyOptions, privacy: PrivacyRules | None) -> Reader:
    is_needed = privacy is not None or any(getattr(options, name) for name in AMENDING)
    return _Amended(reader, options, privacy) if is_needed and not reader.is_blank else reader


def as_written(names: Sequence[str], options: HarmonyOptions) -> list[str]:
    """The names that a header would hold for these columns."""
    olds = {each.column: each.old for each in options.amendments(RENAME)}
    return [olds.get(name, name) for name in names]


def check_amendments(reader: Reader, options: HarmonyOptions, privacy: PrivacyRules | None) -> None:
    """Each must be of a column that is there. A file that has the new name already needs no renaming."""
    names = Names(reader.offered)
    for name in AMENDING:
        for each in options.amendments_at(privacy.site if privacy else "", name):
            if names.find(each.column) is None:
                lacking = each.old if name == RENAME else each.column
                raise OptionError(name, f"{reader.name} has no column {shown(lacking)}; {names.hint(lacking)}")


class _Amended(Reader):
    def __init__(self, inner: Reader, options: HarmonyOptions, privacy: PrivacyRules | None) -> None:
        vars(self).update({name: value for name, value in vars(inner).items() if not name.startswith("_")})
        self._inner, self._site = inner, privacy.site if privacy else ""
        offered = privacy.offered(inner.columns, sparse=inner.sparse) if privacy else inner.columns
        news = self._new_names(offered, options)
        self._own = {new: old for old, new in news.items()}
        self.has_member = bool(self._site) and Names(self._own).find(MEMBER) is None
        added = (MEMBER,) * self.has_member

        taken = Names((*self._own, *added))
        self.withheld = frozenset(name for name in inner.columns if name not in news and not taken.find(name))
        shown_or_not = (news.get(name, name) for name in inner.columns if name in news or name in self.withheld)
        self.columns = (*shown_or_not, *added)
        if self.columns[: inner.numbered] != inner.columns[: inner.numbered]:
            self.numbered = 0
        self.default_target = news.get(inner.default_target or "", inner.default_target)
        for attribute in _SETS_OF_COLUMNS:
            setattr(self, attribute, frozenset(news[name] for name in getattr(inner, attribute) if name in news))
        self.categorical, self.given = self.categorical.union(added), self.given.union(added)

        names = Names(self.offered)
        self._recodes: dict[str, dict[str, str]] = {}
        for each in options.amendments_at(self._site, RECODE):
            self._recodes.setdefault(names.find(each.column) or "", {})[matched_level(tidy(each.old))] = each.new
        self._lines = {
            names.find(each.column) or "": parse_conversion(each.new, each.column)
            for each in options.amendments_at(self._site, CONVERT)
        }
        self.shifted = frozenset(name for name, line in self._lines.items() if line.shift)

    def _new_names(self, offered: Collection[str], options: HarmonyOptions) -> dict[str, str]:
        names, news = Names(offered), {name: name for name in offered}
        for each in options.amendments_at(self._site, RENAME):
            if (old := names.find(each.old)) is not None:
                news[old] = each.column
        olds: dict[str, str] = {}
        for old, new in news.items():
            if (other := olds.setdefault(new, old)) != old:
                problem = f"would give {self.name} two columns called {shown(new)}"
                raise OptionError(RENAME, f"{problem}; rename {shown(other)} and {shown(old)} differently")
        return news

    def keep(self, names: Sequence[str]) -> Wanted:
        """An amended column is kept as it is read, which is as text."""
        as_text = [name for name in names if name not in self._own or name in self._recodes or name in self._lines]
        self.kept = [name for name in names if name not in as_text]
        asked = self._inner.keep([self._own[name] for name in self.kept])
        return dict.fromkeys((*as_text, *(name for name in self.kept if self._own[name] in asked)), True)

    def whole(self, share: Share) -> WholeShare | None:
        return self._inner.whole(share) if self.sparse else None

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        return (self._shown(chunk, wanted) for chunk in self._inner.chunks(share, self._asked(wanted)))

    def through(self, read: Callable[[Wanted], Chunk], wanted: Wanted) -> Chunk:
        return self._shown(read(self._asked(wanted)), wanted)

    def _asked(self, wanted: Wanted) -> Wanted:
        as_text = self._recodes.keys() - self.labelled
        return {self._own[name]: how or name in as_text for name, how in wanted.items() if name in self._own}

    def _shown(self, chunk: Chunk, wanted: Wanted) -> Chunk:
        self.spelling = self._inner.spelling
        kept = {name: chunk.kept[self._own[name]] for name in self.kept if self._own[name] in chunk.kept}
        return replace(chunk, cells={name: self._cells(chunk, name) for name in wanted}, kept=kept)

    def _cells(self, chunk: Chunk, name: str) -> Cells:
        if name in self._own:
            cells = chunk.cells[self._own[name]]
        else:
            cells = Texts([self._site], np.zeros(chunk.rows, np.int32), typed=True, categories=True)
        if name in self._recodes:
            cells = _recoded(as_texts(cells), self._recodes[name], self.spelling)
        return _converted(cells, self._lines[name], self.spelling) if name in self._lines else cells


def _recoded(cells: Texts, news: Mapping[str, str], spelling: Spelling) -> Texts:
    def new(text: str) -> str:
        return news.get(matched_level(spelling.level(text, typed=cells.typed) or tidy(text)), text)

    return replace(_respelt(cells, map(new, cells.values)), order=[*dict.fromkeys(map(new, cells.order))])


def _converted(cells: Cells, line: Line, spelling: Spelling) -> Cells:
    """Gaps and words stay as they are."""
    numbers = _along(line, as_numbers(cells, spelling).entries)
    # --missing-value is about the file's own numbers, so a result that happens to equal one is moved by a last digit.
    numbers = np.where(np.isin(numbers, spelling.missing_numbers), np.nextafter(numbers, np.inf), numbers)
    if not isinstance(cells, Texts):
        return numbers
    pairs = zip(cells.values, numbers.tolist(), strict=True)
    texts = (text if math.isnan(each) else number_text(each).replace(".", spelling.decimal) for text, each in pairs)
    return replace(_respelt(cells, texts), typed=False, order=())


def _along(line: Line, values: Floats) -> Floats:
    factor, shift, divisor = line.over_one_divisor()
    with np.errstate(over="ignore"):
        return (values * factor + shift) / divisor


def _respelt(cells: Texts, texts: Iterator[str]) -> Texts:
    found = Texts.of(texts)
    return replace(cells, values=found.values, codes=found.codes.take(cells.codes))
