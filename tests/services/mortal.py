"""`adadmm-master` with one change: the first answer to a job named `killer` gets it killed, as by the system."""

import os
import signal

from master_service import cli
from master_service.events import Answered
from master_service.job.job import RunningJob


def main():
    handle = RunningJob.handle

    def handle_or_die(job, events):
        if any(isinstance(each, Answered) and each.answer.name.job == "killer" for each in events):
            os.kill(os.getpid(), signal.SIGKILL)
        return handle(job, events)

    RunningJob.handle = handle_or_die
    cli.main()


if __name__ == "__main__":
    main()
