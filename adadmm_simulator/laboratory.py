"""`simulate`: a whole fit by the production master and workers, in virtual time."""

import io
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from adadmm.client.inputs import StagedSpec, staged, wording_for
from adadmm.data.sources.files import DataFile
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import OptionError
from adadmm.model.file.content import ModelFile
from adadmm.model.model import Model
from adadmm.shard.layers import Source
from adadmm.shard.visit import Visit
from adadmm.spec.spec import MAX_SHARDS, MEMORY, Spec, scheme_of
from adadmm.tasks import Request
from adadmm_simulator.cluster import Cluster, Effort, Machine
from adadmm_simulator.delays import Conditions, Delay, check_within, constant
from adadmm_simulator.sources import Read, files
from master_service.events import Event, Instruction, Send
from worker_service.holdings import ReadPart

_NO_LIMITS = PrivacyRules(min_rows=0, min_level_count=0, min_difference=0)


def simulate(
    X: Any,
    y: Any = None,
    *,
    workers: int = 10,
    delay: Delay | None = None,
    seed: int = 0,
    step_seconds: float = 0.0,
    pinned: bool = False,
    **options: Any,
) -> Model:
    """Fit as `Client.fit` does, on simulated workers. The same arguments give the same model, bit for bit.

    `delay(worker, rng)` gives the seconds that a visit to all of a worker's rows takes, and is 1 unless given.
    `step_seconds` is what each step costs the master. `pinned` rows never move to a faster worker, as at private sites.
    `seed` seeds the delays, and the folds too.
    """
    if not isinstance(workers, int | np.integer) or not 1 <= workers <= MAX_SHARDS:
        raise OptionError("workers", f"must be a whole number from 1 to {MAX_SHARDS:,}, not {workers!r}")
    check_within("step_seconds", step_seconds)
    conditions, wording = Conditions.of(constant() if delay is None else delay), wording_for(X)
    if (last := max(conditions.stragglers, default=0)) >= workers:
        raise OptionError("stragglers", f"names worker {last}, but the workers are numbered from 0 to {workers - 1}")
    with wording.errors():
        spec, read = _local(staged(X, y, {"trace_objective": True, "seed": seed, **options}, Spec.validate))
        if spec.min_workers > workers:
            raise OptionError("min_workers", f"is {spec.min_workers}, but there are only {workers} workers")
        *streams, fate = map(np.random.default_rng, np.random.SeedSequence(spec.seed).spawn(workers + 1))
        machines = [_machine(conditions, worker, workers, rng) for worker, rng in enumerate(streams)]
        if pinned:
            spec, machines = _as_sites(spec, read, machines)
        cluster = Cluster(spec, read, machines, step_seconds=step_seconds)
        if conditions.crash_probability:
            cluster.observers.append(partial(_crash, cluster, conditions, fate))
        content = cast(ModelFile, cluster.run())
    _charge_the_master(content, step_seconds)
    content["simulated"] = True
    model = Model(content)
    model._warn(wording, stacklevel=2)
    return model


def _local(staging: StagedSpec) -> tuple[Spec, Read]:
    spec = staging.spec
    if staging.memory is not None:
        content = b"".join(staging.memory.pack(in_place=False).stream())
        file = DataFile("rows", len(content), "", lambda: io.BytesIO(content))
        return replace(spec, data=(f"{MEMORY}rows",)), files([file])
    if not staging.files:
        raise OptionError(
            "data", f"a simulation reads rows in memory or in local files, not {scheme_of(spec.data[0])}://"
        )
    return spec, files(staging.files)


def _as_sites(spec: Spec, read: Read, machines: Sequence[Machine]) -> tuple[Spec, list[Machine]]:
    """Each is a member that holds an equal run of the rows."""

    def own(site: int, source: Source) -> ReadPart:
        return read(replace(source, part=site, parts=len(machines)))

    sites = [replace(machine, read=partial(own, site), rules=_NO_LIMITS) for site, machine in enumerate(machines)]
    return replace(spec, data=("private://rows",), members=tuple(f"w{site}" for site in range(len(sites)))), sites


def _machine(conditions: Conditions, worker: int, workers: int, rng: np.random.Generator) -> Machine:
    def seconds(effort: Effort) -> float:
        """A task that reads only some of its shard's rows takes that share of the time."""
        check_within("delay", drawn := conditions(worker, rng), most=1e12)
        passes = effort.passes if conditions.is_per_pass else min(1.0, effort.passes)
        return float(drawn) * passes * (workers / effort.shards)

    return Machine(latency=conditions.latency, bandwidth=conditions.bandwidth, seconds=seconds)


def _crash(
    cluster: Cluster,
    conditions: Conditions,
    fate: np.random.Generator,
    _: Sequence[Event],
    instructions: Sequence[Instruction],
) -> None:
    for each in instructions:
        match each:
            case Send(name, Request(task=Visit())) if cluster.workers[name].is_connected:
                if fate.random() < conditions.crash_probability:
                    cluster.kill(name)
                    restart = partial(cluster.join, name, cluster.workers[name].machine)
                    cluster.at(cluster.now + conditions.downtime, restart)


def _charge_the_master(model: ModelFile, step_seconds: float) -> None:
    """The job's clock stands still while it decides, so it takes the cost of a step for part of the next wait."""
    trace, seconds = model["trace"], model["seconds"]
    trace["compute_seconds"] = [step_seconds] * len(trace["iteration"])
    trace["wait_seconds"][1:] = [max(0.0, each - step_seconds) for each in trace["wait_seconds"][1:]]
    seconds["master_compute"] = step_seconds * model["iterations"]
    seconds["master_wait"] = max(0.0, seconds["master_wait"] - step_seconds * max(0, model["iterations"] - 1))
