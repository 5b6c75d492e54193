"""The flags that both services have."""

import math
from dataclasses import dataclass
from typing import ClassVar

from adadmm.errors import InputError, OptionError
from adadmm.spec.option import option
from adadmm.wire.address import Address

LOG_LEVELS = ("debug", "info", "warning", "error")
LOG_FORMATS = ("json", "text")
_LARGEST = 1e15  # so that a number is still finite in bytes or seconds
_MOST_THREADS = 10_000


@dataclass(frozen=True, kw_only=True)
class ServiceOptions:
    """Each flag of a class that derives from this one is also an environment variable."""

    ENVIRONMENT_PREFIX: ClassVar[str] = "ADADMM_"

    def require(
        self, field: str, *, above: float = -math.inf, least: float = -math.inf, most: float = _LARGEST
    ) -> None:
        """Raise `OptionError` unless the number is unset, or within the bounds."""
        value = getattr(self, field)
        if value is not None and value > most:
            raise OptionError(field, f"must be at most {most:g}, not {value:g}")
        if value is not None and not (value > above and value >= least):
            bound = f"above {above:g}" if above > least else f"at least {least:g}"
            raise OptionError(field, f"must be {bound}, not {value:g}")

    def address(self, field: str) -> Address | None:
        """The address to listen on, or None if it is off."""
        text = getattr(self, field)
        try:
            return None if text == "off" else Address.parse(text, default_port=None)
        except InputError as error:
            raise OptionError(field, str(error)) from None


@dataclass(frozen=True, kw_only=True)
class ProcessOptions(ServiceOptions):
    health_listen: str = option("off", "Answer gRPC health probes here, with no TLS or token.", metavar="HOST:PORT")
    threads: int | None = option(None, "Threads for linear algebra. One for each CPU unless given.", metavar="N")
    memory_limit: float | None = option(None, "Plan within this, if the system allows more.", metavar="GB")
    log_level: str = option("info", f"One of {', '.join(LOG_LEVELS)}.", metavar="LEVEL")
    log_format: str | None = option(None, "json or text. Text on a terminal unless given.", metavar="FORMAT")

    def validate(self) -> None:
        """Raise `InputError` for the first option that cannot be used."""
        self.address("health_listen")
        self.require("threads", least=1, most=_MOST_THREADS)
        self.require("memory_limit", above=0)
        if self.log_level not in LOG_LEVELS:
            raise OptionError("log_level", f"must be one of {', '.join(LOG_LEVELS)}, not {self.log_level!r}")
        if self.log_format not in (None, *LOG_FORMATS):
            raise OptionError("log_format", f"must be json or text, not {self.log_format!r}")
