"""One job whose shards arrive in an order that the caller chooses."""

from collections.abc import Iterable
from typing import Any

from adadmm.errors import AdadmmError
from adadmm.shard.visit import Visit
from adadmm.spec import Spec
from adadmm.tasks import Answer, Request
from adadmm_simulator.sources import Read
from master_service.events import Answered, Event, Failed, Finished, Send, Stepped, WorkerJoined
from master_service.job.job import RunningJob
from worker_service.holdings import Holdings


class Scripted:
    """Each shard has a worker. A visit's answer is held back until `arrive` names its shard; all else is instant."""

    def __init__(self, spec: Spec, read: Read, shards: int) -> None:
        self.held_back: dict[int, Answered] = {}
        self._job = RunningJob("job", spec, 1, lambda: 0.0)
        self._holdings = {f"w{shard}": Holdings(read) for shard in range(shards)}
        self._model: dict[str, Any] | None = None
        self._handle([WorkerJoined(name) for name in self._holdings])

    def arrive(self, shards: Iterable[int]) -> Stepped | None:
        """Returns the step that the master then took, if any."""
        return next(iter(self._handle([self.held_back.pop(shard) for shard in shards])), None)

    def finish(self) -> dict[str, Any]:
        """The model, with all the shards arriving together from here on."""
        while self._model is None:
            self.arrive(list(self.held_back))
        return self._model

    def _handle(self, events: list[Event]) -> list[Stepped]:
        steps = []
        while events:
            instructions, events = self._job.handle(events), []
            for instruction in instructions:
                match instruction:
                    case Stepped():
                        steps.append(instruction)
                    case Finished(model):
                        self._model = model
                    case Failed(failure):
                        raise AdadmmError(failure.message)
                    case Send(worker, Request() as request):
                        self._holdings[worker].load(request)
                        event = Answered(worker, Answer(request.name, self._holdings[worker].perform(request)))
                        if isinstance(request.task, Visit):
                            self.held_back[request.name.shard] = event
                        else:
                            events.append(event)
        return steps
