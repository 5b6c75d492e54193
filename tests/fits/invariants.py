"""The wait rule, checked from outside after every batch of events."""

import numpy as np

from adadmm.shard.layers import Iterate
from adadmm.shard.visit import Visit
from adadmm.tasks import Request
from master_service.events import Answered, Send, Stepped, WorkerJoined, WorkerLeft


class Invariants:
    """An observer of a simulated cluster. It keeps its own d_i, as Algorithm 1 states them."""

    def __init__(self, cluster, shards, tau, min_arrivals):
        self.cluster, self.shards, self.tau, self.min_arrivals = cluster, shards, tau, min_arrivals
        self.steps = 0
        self.job = None
        cluster.observers.append(self)

    def __call__(self, events, instructions):
        if self.job is not self.cluster.job:
            self.job = self.cluster.job
            self.missed, self.asked, self.arrived, self.owed = np.zeros(self.shards, int), {}, set(), {}
        for event in events:
            if isinstance(event, WorkerJoined | WorkerLeft):
                self.asked = {shard: asked for shard, asked in self.asked.items() if asked[0] != event.worker}
            elif isinstance(event, Answered):
                self._answered(event.worker, event.answer)
        for instruction in instructions:
            if isinstance(instruction, Stepped):
                self._stepped(instruction)
            elif isinstance(instruction, Send) and isinstance(instruction.message, Request):
                self._asked(instruction.worker, instruction.message)
        if self.job.progress().phase == "solving" and self.owed and not self._is_over(instructions):
            assert not self._may_step(), "the master waits though the rule lets it step"

    def _answered(self, worker, answer):
        if self.asked.get(answer.name.shard) == (worker, answer.name):
            del self.asked[answer.name.shard]
            if isinstance(answer.result, Iterate):
                self.arrived.add(answer.name.shard)

    def _stepped(self, step):
        assert set(step.arrived) == self.arrived, "a step takes exactly the shards that have arrived"
        assert len(step.arrived) >= self.min_arrivals
        assert list(step.staleness) == self.missed[list(step.arrived)].tolist()
        assert np.isfinite(step.x0).all()
        self.missed += 1
        self.missed[list(step.arrived)] = 0
        assert self.missed.max() < self.tau
        self.owed |= dict.fromkeys(step.arrived, step.x0)
        self.arrived, self.steps = set(), self.steps + 1

    def _asked(self, worker, request):
        shard = request.name.shard
        self.asked[shard] = worker, request.name
        if isinstance(request.task, Visit):
            assert shard not in self.arrived
            x0 = self.owed.setdefault(shard, request.task.x0)
            assert np.array_equal(request.task.x0, x0), "a shard gets the x0 of the step that it arrived for"

    def _may_step(self):
        absent = np.setdiff1d(np.arange(self.shards), list(self.arrived))
        return len(self.arrived) >= self.min_arrivals and (self.missed[absent] < self.tau - 1).all()

    @staticmethod
    def _is_over(instructions):
        return bool(instructions) and not isinstance(instructions[-1], Send | Stepped)
