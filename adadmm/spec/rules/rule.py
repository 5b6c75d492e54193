"""The form of a rule."""

from collections.abc import Iterator

Rules = Iterator[tuple[str, bool, str]]  # the field, whether the rule holds, and what to say if not
