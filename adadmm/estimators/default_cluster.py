"""The one local cluster that all estimators without a client share, in a process and in those that it spawns.

Whichever of them first needs it starts it, and leaves its address in the cluster's own folder, which only this user
can read and which goes with the cluster. It ends when that process does.
"""

import multiprocessing
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from adadmm.client.client import Client
from adadmm.client.cluster import LocalCluster
from adadmm.errors import AdadmmError, InputError
from adadmm.host.platforms import refuse_on_windows
from adadmm.model.model import Model

_RECONNECT_SECONDS = 1.0  # a local master never comes back, so this only has to outlast a busy moment

_lock = threading.Lock()
_by_process: dict[int, Client] = {}  # a forked process cannot use its parent's channel


def on_default_cluster(fit: Callable[[Client], Model]) -> Model:
    """A pool may retire the process that owns the cluster at any time, and the fit then starts again."""
    while True:
        client = default_cluster()
        try:
            return fit(client)
        except AdadmmError as error:
            if isinstance(error, InputError) or isinstance(client, LocalCluster) or _is_running(client):
                raise


def default_cluster() -> Client:
    """It is started on first use, and again if it has died."""
    refuse_on_windows("an estimator's own cluster", ", or give it a `client`")
    with _lock:
        client = _by_process.get(os.getpid())
        if client is not None and _is_running(client):
            return client
        if client is not None:
            client.close()
        with _one_process_at_a_time():
            _by_process[os.getpid()] = client = _of_a_relative() or _started()
        return client


def _is_running(client: Client) -> bool:
    if isinstance(client, LocalCluster):
        return client.is_running
    try:
        return bool(client.workers())
    except AdadmmError:
        return False


def _started() -> LocalCluster:
    cluster = LocalCluster()
    cluster.token_file.with_name(_notice()).write_text(f"{cluster.address}\n{cluster.token_file.name}")
    return cluster


def _of_a_relative() -> Client | None:
    for notice in Path(tempfile.gettempdir()).glob(f"adadmm-*/{_notice()}"):
        with suppress(OSError, ValueError):  # the cluster has just ended
            if notice.parent.lstat().st_uid == os.getuid():
                address, token = notice.read_text().splitlines()
                client = Client(address, token_file=notice.with_name(token), reconnect_timeout=_RECONNECT_SECONDS)
                if _is_running(client):
                    return client
                client.close()
    return None


def _notice() -> str:
    parent = multiprocessing.parent_process()
    return f"default-of-{os.getpid() if parent is None else parent.pid}"


@contextmanager
def _one_process_at_a_time() -> Iterator[None]:
    """This very file is the lock, so that none is left behind. Where it cannot be locked, two clusters may start."""
    import fcntl  # which Windows lacks

    with Path(__file__).open("rb") as file:
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            with suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_UN)  # closing would not do, if another thread has forked meanwhile
