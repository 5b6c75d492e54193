"""What a job's analysis works with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from adadmm.data.columns.draws import Side
from adadmm.progress import Phase
from adadmm.spec import Spec
from master_service.events import Instruction
from master_service.plan.memory import Memory
from master_service.shards.dispatch import Dispatcher, Script
from master_service.shards.loading import Residence


@dataclass
class Setting:
    spec: Spec
    shards: Dispatcher
    clock: Callable[[], float]
    residence: Residence | None
    emit: Callable[[Instruction], None]
    memo: bytes | None = None  # what an earlier run last said to `Remember`
    memory: Callable[[], Memory] = Memory  # of the master, and of the workers that the job has now
    may_move: bool = True  # whether shards may go to faster workers
    phase: Phase = Phase.LOADING
    rows: int = 0  # for the job's progress, once the analysis knows them
    sides: tuple[Side, ...] = ()  # of each part, if the rows are those that a fit held out
    submitted: Spec | None = None  # as owners have seen it, if `spec` has since lost the members that it leaves out


# It returns the entries of the job's JSON, among them `rows` and `warnings`. A job that is resumed, or whose master
# restarts, runs it again, with nothing but the memo.
Analysis = Callable[[Setting], Script[dict[str, Any]]]
