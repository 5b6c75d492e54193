"""A table that shows itself in a terminal, in a notebook and as CSV. No cell is ever read as markup."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from adadmm.text.inert import for_csv, for_html, for_terminal

Cell = str | int | float | None

_ROWS_IN_A_NOTEBOOK = 200


@dataclass(frozen=True, repr=False)
class Table:
    """Named columns of text or numbers. `pandas.DataFrame(table.to_dict())` makes a data frame of it."""

    columns: tuple[str, ...]
    rows: Sequence[Sequence[Cell]]

    def to_dict(self) -> dict[str, list[Cell]]:
        """The cells by column, unescaped."""
        return {name: [row[j] for row in self.rows] for j, name in enumerate(self.columns)}

    def to_csv(self) -> str:
        """CSV with a header, and numbers at full precision."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for row in (self.columns, *self.rows):
            writer.writerow(for_csv(cell) if isinstance(cell, str) else cell for cell in row)
        return text.getvalue()

    def __repr__(self) -> str:
        lines = [[for_terminal(_rounded(cell)) for cell in row] for row in (self.columns, *self.rows)]
        widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
        is_text = self._text_columns()
        return "\n".join("  ".join(map(_padded, line, widths, is_text)).rstrip() for line in lines)

    def _repr_html_(self) -> str:
        sides = ["left" if is_text else "right" for is_text in self._text_columns()]

        def markup(tag: str, row: Sequence[Cell]) -> str:
            cells = zip(sides, map(for_html, map(_rounded, row)), strict=True)
            return f"<tr>{''.join(f'<{tag} style={_align(side)}>{cell}</{tag}>' for side, cell in cells)}</tr>"

        body = "".join(markup("td", row) for row in self.rows[:_ROWS_IN_A_NOTEBOOK])
        hidden = len(self.rows) - _ROWS_IN_A_NOTEBOOK
        footnote = f"<p>and {hidden:,} more rows</p>" if hidden > 0 else ""
        return f"<table><thead>{markup('th', self.columns)}</thead><tbody>{body}</tbody></table>{footnote}"

    def _text_columns(self) -> list[bool]:
        return [any(isinstance(row[j], str) for row in self.rows) for j in range(len(self.columns))]


def _rounded(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell + 0.0:.6g}"  # adding 0.0 turns -0.0 into 0.0
    if isinstance(cell, int):
        return f"{cell:,}"
    return cell or ""


def _padded(text: str, width: int, to_the_left: bool) -> str:
    gap = " " * (width - cell_len(text))
    return text + gap if to_the_left else gap + text


def _align(side: str) -> str:
    return f'"text-align: {side}"'
