"""Tell the master which datasets this worker offers."""

import logging
import threading
from collections.abc import Callable

from adadmm.data.offers import MAX_DATASETS, offers
from adadmm.status import DatasetInfo
from adadmm.v1 import status_pb2
from adadmm.v1.worker_service_pb2 import JoinRequest, Offer
from adadmm.wire.codec import encode
from worker_service.shell.audit import audit_log
from worker_service.shell.options import WorkerSettings
from worker_service.shell.sources import Sources

log = logging.getLogger(__name__)


class Inquiries:
    """One listing is made at a time, off the event loop, and answers every inquiry that waited for it."""

    def __init__(self, options: WorkerSettings, sources: Sources) -> None:
        self._options, self._schemes, self._rules = options, sources.schemes, sources.privacy
        self._lock = threading.Lock()
        self._waiting: list[tuple[int, Callable[[JoinRequest], None]]] = []

    def answer(self, number: int, reply: Callable[[JoinRequest], None]) -> None:
        """`reply` is called on another thread."""
        with self._lock:
            self._waiting.append((number, reply))
            if len(self._waiting) == 1:
                threading.Thread(target=self._work, name="datasets", daemon=True).start()

    def _work(self) -> None:
        try:
            offer = self.offer()
        except Exception:  # whatever it is, the master must not wait for it
            log.exception("could not list the datasets")
            offer = Offer(warnings=["met an error as it listed its datasets, which its log shows"])
        with self._lock:
            waiting, self._waiting = self._waiting, []
        for number, reply in waiting:
            reply(JoinRequest(offer=Offer(number=number, datasets=offer.datasets, warnings=offer.warnings)))

    def offer(self) -> Offer:
        """A site that approves each job opens no file without that, and so names no columns."""
        options, listings = self._options, {}
        if "shared" in self._schemes and options.data_root:
            listings["shared"] = offers(options.data_root, "shared", None)
        if options.private_root:
            audit_log.info("lists its private datasets")
            with_columns = not options.private_approve
            listings["private"] = offers(options.private_root, "private", self._rules, with_columns=with_columns)
        for scheme, prefixes in options.prefixes.items():
            listings[scheme] = [DatasetInfo(f"{scheme}://{each.removeprefix(f'{scheme}://')}") for each in prefixes]
        cut = (scheme for scheme, found in listings.items() if len(found) == MAX_DATASETS)
        return Offer(
            datasets=[encode(each, status_pb2.DatasetInfo) for found in listings.values() for each in found],
            warnings=[f"lists only its first {MAX_DATASETS:,} {scheme}:// datasets" for scheme in cut],
        )
