"""What every step of solving is given."""

from typing import NamedTuple

from master_service.shards.dispatch import Dispatcher
from master_service.solver.budget import Budget
from master_service.solver.journal import Journal


class Runtime(NamedTuple):
    shards: Dispatcher
    budget: Budget
    journal: Journal
