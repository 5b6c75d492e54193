"""What a job's thread has yet to do."""

import itertools
import math
import time
from collections import deque

from adadmm.spec.spec import MAX_SHARDS
from adadmm.tasks import Release, Request
from adadmm.wire.errors import ProtocolError

MAX_WAITING = 10 * MAX_SHARDS  # far above the one or two tasks that each shard can have


class Backlog:
    """Messages in the order that they came. Each costs constant time, since the event loop adds them between beats."""

    def __init__(self) -> None:
        self._messages: deque[tuple[int, Request | Release, float]] = deque()
        self._numbers = itertools.count()
        self._last_release: dict[int | None, int] = {}  # by shard, while it waits

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, message: Request | Release) -> None:
        if len(self._messages) >= MAX_WAITING:
            raise ProtocolError("it sends tasks without waiting for their answers")
        number, deadline = next(self._numbers), math.inf
        if isinstance(message, Release):
            self._last_release[message.shard] = number
        elif message.seconds_left is not None:
            deadline = time.perf_counter() + message.seconds_left
        self._messages.append((number, message, deadline))

    def take(self) -> tuple[Request | Release, float]:
        """With its deadline. A shard that is released has moved on, so its earlier tasks would only delay others."""
        while True:
            number, message, deadline = self._messages.popleft()
            if isinstance(message, Release):
                if self._last_release[message.shard] == number:
                    del self._last_release[message.shard]
            elif message.name.shard in self._last_release:
                continue
            return message, deadline
