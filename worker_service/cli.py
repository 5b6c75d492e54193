"""The `adadmm-worker` command."""

import sys
from dataclasses import replace

from adadmm.command.flags import Given, with_flags
from adadmm.host.cpus import available_cpus, limit_threads
from adadmm.service.command import Supervised, run_command
from adadmm.service.logs import start_logging
from adadmm.service.memory import keep_freed_memory, settle_imports, spare_address_space
from worker_service.shell.options import WorkerSettings, default_name


def main() -> None:
    run_command("adadmm-worker", worker)


@with_flags(given=WorkerSettings)
def worker(given: Given, supervised: Supervised = False) -> None:
    """Dial a master, and work on the shards that it hands out.

    Every flag is also an environment variable: --data-root is ADADMM_DATA_ROOT.
    """
    options = WorkerSettings(**given)
    options.validate()
    name = options.name or default_name()
    threads = options.threads or available_cpus()
    start_logging(options.log_level, options.log_format, worker=name)
    limit_threads(threads)
    keep_freed_memory()
    spare_address_space()

    import asyncio

    from worker_service.shell.connection import serve

    settle_imports()
    socket = ""
    if supervised and options.master == "-":  # asked for after the imports, which so overlap the master's own
        master, _, socket = sys.stdin.readline().strip().partition(" ")
        options = replace(options, master=master)
    asyncio.run(serve(replace(options, name=name, threads=threads), supervised, socket))
