"""Help in panels, as plain text. Typer's own panels take longer to import than all the rest of the command."""

from typing import Any

from typer.core import TyperArgument, TyperCommand


class PanelledCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        panels: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, TyperArgument):  # Typer's own record would show its Python type
                panels.setdefault("Arguments", []).append((parameter.metavar or "", parameter.help or ""))
            elif record := parameter.get_help_record(ctx):
                panels.setdefault(getattr(parameter, "rich_help_panel", None) or "Options", []).append(record)
        for title, records in panels.items():
            with formatter.section(title):
                formatter.write_dl(records)
