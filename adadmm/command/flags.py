"""Generate flags from the options that a dataclass declares, so that no name, default or help is written twice."""

import inspect
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import MISSING, Field, dataclass, fields
from functools import cache, cached_property, wraps
from typing import Annotated, Any, get_origin

import typer

from adadmm.command.help import warn_of_repeat
from adadmm.errors import OptionError
from adadmm.spec.option import Option, option_of
from adadmm.spec.reader import field_types, typed_options

Given = dict[str, Any]  # the options that were given, by field; the rest keep their declared defaults
Command = Callable[..., None]


@dataclass(frozen=True)
class Flag:
    """One declared option, as the command line sees it."""

    declared: Field[Any]
    option: Option
    kind: Any
    owner: type  # the dataclass that declares it

    @property
    def name(self) -> str:
        return self.option.flag or f"--{self.declared.name.replace('_', '-')}"

    @cached_property
    def parameter(self) -> inspect.Parameter:
        """Its default is None, which tells a flag that was left out from one that repeats the declared default."""
        spelling = f"{self.name}/--no-{self.name[2:]}" if self.kind is bool else self.name
        info = typer.Option(
            spelling,
            help=self._help(),
            metavar=self.option.metavar,
            rich_help_panel=re.sub("(?<=[a-z])(?=[A-Z])", " ", self.owner.__name__).capitalize(),
            envvar=self._variable(),
        )
        annotation: Any = Annotated[self._annotation() | None, info]
        return inspect.Parameter(
            self.declared.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )

    def value(self, given: Any) -> Any:
        if get_origin(self.kind) is not dict:
            return given
        pairs = list(map(self._pair, given))
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                warn_of_repeat(f"{self.name} for {key!r}", count)
        return dict(pairs)

    def _variable(self) -> str | None:
        prefix = getattr(self.owner, "ENVIRONMENT_PREFIX", None)
        return prefix and prefix + self.declared.name.upper()

    def _repeats(self) -> bool:
        is_collection = get_origin(self.kind) is dict or Ellipsis in getattr(self.kind, "__args__", ())
        return is_collection or self.option.may_be_several

    def _annotation(self) -> Any:
        """Values arrive as text, and are converted by the same code as those of a spec file."""
        if self.kind is bool:
            return bool
        if self._repeats():
            return list[str]
        return tuple[str, str] if get_origin(self.kind) is tuple else str

    def _help(self) -> str:
        default = self.declared.default
        if self._repeats():
            return f"{self.option.help} Repeats."
        if default is None or default is False or default in ("", MISSING):
            return self.option.help
        shown = "on" if default is True else f"{default:g}" if isinstance(default, float) else default
        return f"{self.option.help} [default: {shown}]"

    def _pair(self, text: str) -> tuple[str, str]:
        """A feature's name may hold "=", as in `colour=red`, and so may a level, as in `<=50K`."""
        metavar = self.option.metavar or ""
        at = text.rfind("=") if metavar.startswith(("FEATURE", "TERM")) else text.find("=", 1)
        if "OLD=" in metavar and (found := re.search("(?<![<>])=", text)):
            at = found.start()
        if at < 1:
            raise OptionError(self.declared.name, f"needs {self.option.metavar}, not {text!r}")
        return text[:at], text[at + 1 :]


@cache
def flags_of(options: type) -> tuple[Flag, ...]:
    owners = {name: base for base in reversed(options.__mro__) for name in inspect.get_annotations(base)}
    return tuple(
        Flag(declared, option, field_types(options)[declared.name], owners[declared.name])
        for declared in fields(options)
        if (option := option_of(declared))
    )


@dataclass(frozen=True)
class Some:
    """Those of a dataclass's options whose field is `wanted`."""

    options: type
    wanted: Callable[[str], bool] = bool


def with_flags(**declared: type | Some) -> Callable[[Command], Command]:
    """Replace each named parameter of a command by the flags of a dataclass. The parameter receives them as `Given`."""
    some = {group: each if isinstance(each, Some) else Some(each) for group, each in declared.items()}
    groups = {group: each.options for group, each in some.items()}
    flags = {group: [f for f in flags_of(groups[group]) if some[group].wanted(f.declared.name)] for group in groups}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gathered(**arguments: Any) -> None:
            given = {group: typed_options(_take(arguments, flags[group]), groups[group]) for group in groups}
            command(**arguments, **given)

        own = [each for each in inspect.signature(command).parameters.values() if each.name not in groups]
        generated = [flag.parameter for group in groups for flag in flags[group]]
        gathered.__signature__ = inspect.Signature([*own, *generated])  # type: ignore[attr-defined]
        return gathered

    return decorate


def _take(arguments: dict[str, Any], flags: list[Flag]) -> Given:
    values = ((flag, arguments.pop(flag.declared.name)) for flag in flags)
    return {flag.declared.name: flag.value(value) for flag, value in values if value not in (None, [], ())}
