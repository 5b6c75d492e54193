"""Ask the workers which datasets they offer."""

import asyncio
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

from adadmm.data.sources.files import natural_order
from adadmm.spec.spec import LOADED
from adadmm.status import DatasetInfo, LoadedInfo
from adadmm.v1.worker_service_pb2 import Inquiry, JoinResponse, Offer
from adadmm.versions.capabilities import DATASETS
from adadmm.wire.codec import decode
from master_service.shell.workers.session import Session

_PATIENCE_SECONDS = 30.0
_GLANCE_SECONDS = 0.2  # between looks at whether the worker is still there
_numbers = itertools.count(1)


async def datasets(sessions: Sequence[Session], loaded: Iterable[LoadedInfo]) -> tuple[list[DatasetInfo], list[str]]:
    """With a warning for each worker that did not say. Workers that offer the same share an entry."""
    holders: dict[DatasetInfo, list[str]] = {}
    warnings = []
    for session, offer in zip(sessions, await asyncio.gather(*map(_ask, sessions)), strict=True):
        if isinstance(offer, str):
            warnings.append(offer)
            continue
        warnings += [f"worker {session.info.name} {warning}" for warning in offer.warnings]
        for each in offer.datasets:
            holders.setdefault(decode(each, DatasetInfo), []).append(session.info.name)
    found = [replace(info, workers=tuple(names)) for info, names in holders.items()]
    found += [DatasetInfo(LOADED + each.name, each.workers, each.columns, rows=each.rows) for each in loaded]
    return sorted(found, key=lambda info: natural_order(info.location)), warnings


async def _ask(session: Session) -> Offer | str:
    if objection := session.peer.objection({DATASETS}):
        return objection
    number = next(_numbers)
    answer = session.inquiries[number] = asyncio.get_running_loop().create_future()
    try:
        session.link.send(JoinResponse(inquiry=Inquiry(number=number)))
        for _ in range(round(_PATIENCE_SECONDS / _GLANCE_SECONDS)):
            await asyncio.wait([answer], timeout=_GLANCE_SECONDS)
            if answer.done() or session.link.has_ended:
                break
    finally:
        del session.inquiries[number]
    return answer.result() if answer.done() else f"worker {session.info.name} did not say what it offers"


def take_offer(session: Session, offer: Offer) -> None:
    """One that comes too late is dropped."""
    if (answer := session.inquiries.get(offer.number)) is not None and not answer.done():
        answer.set_result(offer)
