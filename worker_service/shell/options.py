"""The flags of `adadmm-worker`."""

import os
import re
import secrets
import socket
from dataclasses import dataclass
from pathlib import Path

from adadmm.errors import OptionError
from adadmm.host.platforms import refuse_on_windows
from adadmm.maths.design.kernel import library
from adadmm.service.options import ProcessOptions, ServiceOptions
from adadmm.spec.locations import STORES
from adadmm.spec.option import option
from adadmm.wire.address import DEFAULT_PORT
from adadmm.wire.names import check_name

_MOST_JITTER = 100.0  # beyond it, the log-normal factor overflows


@dataclass(frozen=True, kw_only=True)
class JoiningOptions(ServiceOptions):
    master: str = option(f"127.0.0.1:{DEFAULT_PORT}", "The master's address.", metavar="HOST:PORT")
    master_file: str | None = option(None, "Or its --address-file, which is waited for.", metavar="FILE")
    exit_with_master: bool = option(False, "Exit when the master does, and do not wait for another.")
    name: str = option("", "What the master calls this worker. Made from the host's unless given.", metavar="NAME")
    token_file: str | None = option(None, "The file that holds our token, or the workers'.", metavar="FILE")
    tls_ca: str | None = option(None, "Use TLS, and trust this certificate authority.", metavar="FILE")
    tls_cert: str | None = option(None, "Our certificate, for mutual TLS. It must be for --name.", metavar="FILE")
    tls_key: str | None = option(None, "Its private key.", metavar="FILE")
    insecure: bool = option(False, "Allow an address beyond loopback without TLS or a token.")


@dataclass(frozen=True, kw_only=True)
class SourceOptions(ServiceOptions):
    data_root: str | None = option(None, "The folder that shared:// stands for.", metavar="DIR")
    allow_s3: tuple[str, ...] = option((), "An s3://bucket/folder that jobs may read.", metavar="PREFIX")
    allow_gs: tuple[str, ...] = option((), "Likewise a gs://bucket/folder, on Google Cloud.", metavar="PREFIX")
    allow_az: tuple[str, ...] = option((), "Likewise an az://container/folder, on Azure.", metavar="PREFIX")
    output_root: str | None = option(None, "The folder that output:// stands for. Off unless given.", metavar="DIR")
    cache_gb: float = option(1.0, "Keep this much parsed data for later jobs.", metavar="GB")
    spill_dir: str | None = option(None, "Keep rows here that do not fit in memory. Off unless given.", metavar="DIR")
    memory_sharers: int = option(1, "The workers on this machine. Each spills beyond its share.", metavar="N")

    @property
    def prefixes(self) -> dict[str, tuple[str, ...]]:
        """What jobs may read in each kind of object store, by its scheme."""
        return {scheme: getattr(self, f"allow_{scheme}") for scheme in STORES}


@dataclass(frozen=True, kw_only=True)
class PrivateDataOptions(ServiceOptions):
    private_root: str | None = option(None, "The folder that private:// stands for.", metavar="DIR")
    private_min_rows: int = option(10, "Refuse a job that would use fewer rows.", metavar="N")
    private_min_level_count: int = option(10, "Send no figure on a level, fold or group of fewer rows.", metavar="N")
    private_column: tuple[str, ...] = option((), "A column that jobs may use. All unless given.", metavar="COL")
    private_min_difference: int = option(2, "Refuse a job whose sums can differ by fewer rows.", metavar="N")
    private_max_features_per_row: float | None = option(None, "Refuse a job with more features.", metavar="R")
    private_sparse: bool = option(True, "Allow sparse data, whose rare features the limits do not cover.")
    private_only: bool = option(False, "Take no job on any other data, such as an upload.")
    private_approve: bool = option(False, "Hold each job on private data until `adadmm approve` is run here.")
    approval_dir: str | None = option(
        None, "Where they wait. ~/.local/state/adadmm/approvals unless given.", metavar="DIR"
    )
    audit_file: str | None = option(None, "Append a line of JSON for each job.", metavar="FILE")


@dataclass(frozen=True, kw_only=True)
class EmulationOptions(ServiceOptions):
    throttle: float | None = option(None, "Emulate a slow machine.", metavar="ROWS_PER_SECOND")
    jitter: float = option(0.0, "Multiply each task's time by a log-normal factor.", metavar="SIGMA")


@dataclass(frozen=True, kw_only=True)
class WorkerSettings(ProcessOptions, EmulationOptions, PrivateDataOptions, SourceOptions, JoiningOptions):
    def validate(self) -> None:
        super().validate()
        if self.master_file is not None and self.master != JoiningOptions.master:
            raise OptionError("master_file", "rules out --master and ADADMM_MASTER")
        if self.name:
            check_name("name", self.name)
        elif self.private_root or self.tls_cert:
            raise OptionError("name", f"is required with {'--private-root' if self.private_root else '--tls-cert'}")
        self.require("throttle", above=0)
        self.require("jitter", least=0, most=_MOST_JITTER)
        self.require("private_max_features_per_row", above=0)
        for field in ("cache_gb", "private_min_rows", "private_min_level_count", "private_min_difference"):
            self.require(field, least=0)
        for scheme, prefixes in self.prefixes.items():
            for prefix in prefixes:
                if not re.fullmatch(rf"({scheme}://)?[A-Za-z0-9][^:]*", prefix):
                    problem = f"must be of the form {scheme}://bucket/folder, not {prefix!r}"
                    raise OptionError(f"allow_{scheme}", problem)
        shared, private = _folder("data_root", self.data_root), _folder("private_root", self.private_root)
        output = _folder("output_root", self.output_root)
        if output:
            refuse_on_windows("--output-root")
        if output and not os.access(output, os.W_OK | os.X_OK):
            raise OptionError("output_root", f"cannot write to {self.output_root}")
        if _overlap(output, private):
            raise OptionError("output_root", "may not overlap --private-root, or a job could add to the private data")
        if private and _overlap(output, shared):
            raise OptionError("output_root", "may not overlap --data-root, or shared:// could read private predictions")
        if _overlap(shared, private):
            raise OptionError("private_root", "may not overlap --data-root, or shared:// could read private files")
        self._check_oversight([root for root in (shared, private) if root])
        self._check_spilling()

    def _check_spilling(self) -> None:
        self.require("memory_sharers", least=1)
        if (folder := _folder("spill_dir", self.spill_dir)) is None:
            if self.memory_sharers > 1:
                raise OptionError("memory_sharers", "is only for --spill-dir")
        elif not os.access(folder, os.W_OK | os.X_OK):
            raise OptionError("spill_dir", f"cannot write to {self.spill_dir}")
        elif library.allocator() is None:
            raise OptionError("spill_dir", f"needs Linux and the compiled kernel, which `{library.REBUILD}` builds")

    def _check_oversight(self, roots: list[Path]) -> None:
        for field in ("private_only", "private_approve"):
            if getattr(self, field) and not self.private_root:
                raise OptionError(field, "needs --private-root")
        if self.private_only and (self.data_root or any(self.prefixes.values())):
            raise OptionError("private_only", "rules out --data-root, --allow-s3, --allow-gs and --allow-az")
        if self.approval_dir and not self.private_approve:
            raise OptionError("approval_dir", "is only for --private-approve")
        for field in ("audit_file", "approval_dir"):
            if (path := getattr(self, field)) == "":
                raise OptionError(field, "needs a path")
            if path and any(Path(path).resolve().is_relative_to(root) for root in roots):
                raise OptionError(field, "may not lie in a folder that jobs can read")


def default_name() -> str:
    """Replicas may share a host name, so it gets a random ending."""
    host = re.sub(r"[^A-Za-z0-9._-]", "", socket.gethostname()).lstrip("._-")[:56]
    return f"{host or 'worker'}-{secrets.token_hex(3)}"


def _overlap(first: Path | None, second: Path | None) -> bool:
    return bool(first and second and (first.is_relative_to(second) or second.is_relative_to(first)))


def _folder(field: str, path: str | None) -> Path | None:
    if path is None:
        return None
    try:
        if path and Path(path).is_dir():
            return Path(path).resolve()
    except OSError as error:
        raise OptionError(field, f"cannot use {path}: {error.strerror}") from None
    raise OptionError(field, f"{path!r} is not a folder")
