"""What `describe` returns."""

from collections.abc import Iterator, Mapping
from typing import Any

from adadmm.model.results.base import JobResult
from adadmm.model.tables.scores import group_name
from adadmm.text.inert import for_terminal
from adadmm.text.names import SHOWN_LENGTH, counted
from adadmm.text.table import Cell, Table

_QUARTILES = {"25%": "0.25", "median": "0.5", "75%": "0.75"}
_MOST_COLUMNS, _MOST_GROUPS, _MOST_LEVELS = 200, 12, 3  # that the summary shows, of the last in one cell

_Entry = Mapping[str, Any]


class Description(JobResult):
    """The columns of some data. `description["columns"]` gives their figures by name, as the JSON has them."""

    @property
    def refusals(self) -> tuple[str, ...]:
        """All that a fit with the same options would stop at."""
        return tuple(each["message"] for each in self._content["refusals"])

    def number_table(self) -> Table:
        """A row for each column of numbers. Of private data, a quartile is a range, written as text."""
        columns = self._of_kind("number")
        rows = [
            (name, *map(each.get, ("missing", "mean", "std", "min")), *_quartiles(each), each["max"])
            for name, each in columns.items()
        ]
        return _with_withheld(Table(("column", "missing", "mean", "std", "min", *_QUARTILES, "max"), rows), columns)

    def text_table(self) -> Table:
        """A row for each column of levels."""
        columns = self._of_kind("text")
        rows = [(name, each["missing"], _distinct(each), _commonest(each)) for name, each in columns.items()]
        return _with_withheld(Table(("column", "missing", "levels", "commonest"), rows), columns)

    def group_table(self) -> Table:
        """With `by`: a column for each group, and rows for each column's figures and commonest levels."""
        if not (groups := self._content.get("groups")):
            return Table((), [])
        parts = [self._content, *groups]
        rows: list[list[Cell]] = [["rows", "", *(f"{part['rows']:,}" for part in parts)]]
        for name, whole in self._content["columns"].items():
            lines = _lines(whole, [part["columns"][name] for part in parts])
            rows += [[name if not k else "", *line] for k, line in enumerate(lines)]
        return Table(("column", "figure", "all", *map(group_name, groups)), rows)

    def _of_kind(self, kind: str) -> dict[str, _Entry]:
        return {name: each for name, each in self._content["columns"].items() if each["kind"] == kind}

    def _paragraphs(self) -> Iterator[str]:
        content = self._content
        size = f"{counted(self.rows, 'row')} and {counted(len(content['columns']), 'column')}"
        if sparse := content.get("sparse"):
            size += (
                f", beside {counted(sparse['features'], 'sparse feature')} with {counted(sparse['entries'], 'value')}"
            )
        yield size
        for table in (self.number_table(), self.text_table()):
            if table.rows:
                yield _cut(table, len(table.columns), _MOST_COLUMNS)
        if (table := self.group_table()).rows:
            yield f"By {for_terminal(content['by'])}\n{_cut(table, 3 + _MOST_GROUPS, 5 * _MOST_COLUMNS)}"
        if self.refusals:
            lines = (f"- {for_terminal(refusal)}" for refusal in self.refusals)
            yield "\n".join([f"A fit would refuse {counted(len(self.refusals), 'thing')}:", *lines])
        if fit := content.get("fit"):
            opening = "Without those columns, a fit" if self.refusals else "A fit"
            yield f"{opening} would use {counted(fit['rows'], 'row')} and {counted(fit['features'], 'feature')}."


def _cut(table: Table, width: int, height: int) -> str:
    is_cut = len(table.columns) > width or len(table.rows) > height
    shown = Table(table.columns[:width], [row[:width] for row in table.rows[:height]])
    return f"{shown}" + "\n... and more, which the JSON has" * is_cut


def _with_withheld(table: Table, columns: Mapping[str, _Entry]) -> Table:
    if not any(counts := [each.get("withheld") for each in columns.values()]):
        return table
    rows = [(*row[:2], count, *row[2:]) for row, count in zip(table.rows, counts, strict=True)]
    return Table((*table.columns[:2], "withheld", *table.columns[2:]), rows)


def _quartiles(figures: _Entry) -> list[Cell]:
    if ranges := figures.get("quantile_ranges"):
        return [_range(*ranges[share]) for share in _QUARTILES.values()]
    return [figures.get("quantiles", {}).get(share) for share in _QUARTILES.values()]


def _range(low: float, high: float) -> str:
    return f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"


def _distinct(figures: _Entry) -> Cell:
    return "too many" if figures["distinct"] is None else int(figures["distinct"])


def _commonest(figures: _Entry) -> str:
    levels = list(figures["levels"].items())[:_MOST_LEVELS]
    return ", ".join(f"{_short(level)} ({rows:,})" for level, rows in levels)


def _short(level: str) -> str:
    return level if len(level) <= SHOWN_LENGTH // 2 else f"{level[: SHOWN_LENGTH // 2 - 3]}..."


def _lines(whole: _Entry, parts: list[_Entry]) -> Iterator[list[str]]:
    """A level that a group lacks may have been withheld, if any was."""
    if whole["kind"] == "number":
        yield ["mean (std)", *(_figure(each["mean"]) + _figure(each["std"], " ({})") for each in parts)]
        yield ["median", *(_figure(_quartiles(each)[1]) for each in parts)]
    for level in whole.get("levels", ()):
        counts = ((each["levels"].get(level, 0), each) for each in parts)
        yield [
            _short(level),
            *(_share(count, each) if count or not each.get("withheld") else "" for count, each in counts),
        ]
    for name in ("missing", "withheld"):
        if whole.get(name):
            yield [name, *(f"{each[name]:,}" for each in parts)]


def _share(count: int, figures: _Entry) -> str:
    present = figures["count"] + figures.get("withheld", 0)
    return f"{count:,} ({count / present:.1%})" if present else "0"


def _figure(value: Cell, form: str = "{}") -> str:
    return "" if value is None else form.format(value if isinstance(value, str) else f"{value:.6g}")
