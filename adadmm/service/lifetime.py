"""When a service should stop."""

import asyncio
import os
import signal
import sys
import threading
from contextlib import suppress


def stop_event(supervised: bool) -> asyncio.Event:
    """An event that is set on SIGTERM or Ctrl-C and, if `supervised`, when standard input closes."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        if sys.platform == "win32":  # whose loop takes no handlers, but wakes for a plain one
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        else:
            loop.add_signal_handler(number, stop.set)

    def await_end_of_input() -> None:
        while os.read(0, 4096):
            pass
        with suppress(RuntimeError):  # the loop has closed already
            loop.call_soon_threadsafe(stop.set)

    if supervised:
        threading.Thread(target=await_end_of_input, name="supervisor", daemon=True).start()
    return stop
