"""The `adadmm-master` command."""

from adadmm.command.flags import Given, with_flags
from adadmm.host.cpus import available_cpus, limit_threads
from adadmm.host.platforms import refuse_on_windows
from adadmm.service.command import Supervised, run_command
from adadmm.service.logs import start_logging
from adadmm.service.memory import settle_imports, spare_address_space
from master_service.shell.options import MasterSettings


def main() -> None:
    run_command("adadmm-master", master)


@with_flags(given=MasterSettings)
def master(given: Given, supervised: Supervised = False) -> None:
    """Take jobs from clients, and run them on the workers that dial in.

    Every flag is also an environment variable: --state-dir is ADADMM_STATE_DIR.
    """
    refuse_on_windows("the master")
    options = MasterSettings(**given)
    options.validate()
    start_logging(options.log_level, options.log_format)
    limit_threads(options.threads or (1 if supervised else available_cpus()))  # embedded, the CPUs are the workers'
    spare_address_space()

    import asyncio

    from master_service.shell.server import serve

    settle_imports()
    asyncio.run(serve(options, supervised))
