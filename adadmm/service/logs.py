"""Logs on standard error, one event a line. Pass `extra={"job": ..., "worker": ...}` to say whom an event is about."""

import json
import logging
import sys
from datetime import UTC, datetime

from adadmm.text.inert import for_terminal

_SUBJECTS = ("job", "owner", "worker")


def start_logging(level: str, style: str | None, **subjects: str) -> None:
    """`subjects` go on every line."""
    is_text = sys.stderr.isatty() if style is None else style == "text"
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter((TextFormatter if is_text else JsonFormatter)(subjects))
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)


class JsonFormatter(logging.Formatter):
    def __init__(self, subjects: dict[str, str]) -> None:
        super().__init__()
        self._subjects = subjects

    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.fields(record))

    def fields(self, record: logging.LogRecord) -> dict[str, str]:
        return {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **self._subjects,
            **{name: subject for name in _SUBJECTS if (subject := getattr(record, name, None))},
            **({"exception": self.formatException(record.exc_info)} if record.exc_info else {}),
        }


class TextFormatter(JsonFormatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = self.fields(record)
        subjects = "".join(f" {name}={fields[name]}" for name in _SUBJECTS if name in fields)
        line = for_terminal(f"{fields['time']} {fields['level']:7} {fields['message']}{subjects}")
        return "\n".join(filter(None, [line, fields.get("exception")]))
