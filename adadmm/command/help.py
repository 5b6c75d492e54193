"""What every command does beyond Typer's own: help in plain panels, and a word on a flag that is overridden or empty.

Typer's own panels take longer to import than all the rest of the command.
"""

from collections import Counter
from typing import Any

from typer import BadParameter
from typer.core import TyperArgument, TyperCommand

from adadmm.command.exits import remark

# Typer does not export it: it is Click's in older releases, and Typer's own in newer ones.
UsageError: type[BadParameter] = BadParameter.__bases__[0]

# An empty one, as from a shell's unset variable, would otherwise mean the working directory.
_PLACES = {"FILE": "a file's path", "MODEL": "a model file's path", "DIR": "a folder's path"}


class PanelledCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Scripts rely on a later flag overriding an earlier one, so that is no error."""
        values, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for parameter, count in Counter(given).items():
            is_switch = getattr(parameter, "is_flag", False) and not parameter.secondary_opts
            if count > 1 and not (parameter.multiple or is_switch or ctx.resilient_parsing):
                warn_of_repeat("/".join([max(parameter.opts, key=len), *parameter.secondary_opts]), count)
            if parameter.metavar in _PLACES and values.get(parameter.name or "") == "" and not ctx.resilient_parsing:
                name = parameter.metavar if isinstance(parameter, TyperArgument) else max(parameter.opts, key=len)
                raise UsageError(f"{name} is empty, and needs {_PLACES[parameter.metavar]}")
        return super().parse_args(ctx, args)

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


def warn_of_repeat(flag: str, count: int, advice: str = "") -> None:
    remark(f"Warning: {flag} is given {count} times, and only the last counts{advice}")
