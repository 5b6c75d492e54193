"""The flags of `adadmm-master`."""

from dataclasses import dataclass

from adadmm.errors import OptionError
from adadmm.service.options import ProcessOptions, ServiceOptions
from adadmm.spec.option import option
from adadmm.text.output import check_writable
from adadmm.wire.address import DEFAULT_PORT


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(ServiceOptions):
    listen: str = option(f"127.0.0.1:{DEFAULT_PORT}", "Where clients and workers connect.", metavar="HOST:PORT")
    address_file: str | None = option(None, "Keep the address to dial in this file, while serving.", metavar="FILE")
    metrics_listen: str = option("127.0.0.1:9464", "Where Prometheus scrapes, or off.", metavar="HOST:PORT")
    worker_timeout: float = option(10.0, "Give up on a worker that has been silent this long.", metavar="SECONDS")


@dataclass(frozen=True, kw_only=True)
class SecurityOptions(ServiceOptions):
    identities_file: str | None = option(None, "The names that have tokens of their own.", metavar="FILE")
    client_token_file: str | None = option(None, "The tokens that clients share, one to a line.", metavar="FILE")
    worker_token_file: str | None = option(None, "The tokens that workers share, one to a line.", metavar="FILE")
    token_file: str | None = option(None, "The token of whichever of the two has none of its own.", metavar="FILE")
    tls_cert: str | None = option(None, "Use TLS, with this certificate.", metavar="FILE")
    tls_key: str | None = option(None, "Its private key.", metavar="FILE")
    tls_ca: str | None = option(None, "Use mutual TLS: demand certificates from this authority.", metavar="FILE")
    insecure: bool = option(False, "Allow an address beyond loopback without TLS or tokens.")


@dataclass(frozen=True, kw_only=True)
class JobOptions(ServiceOptions):
    state_dir: str | None = option(None, "Keep jobs here. Without it, they end with the process.", metavar="DIR")
    checkpoint_interval: float = option(5.0, "Save a running job's progress this often.", metavar="SECONDS")
    max_running: int = option(16, "How many jobs run at once.", metavar="N")
    max_queued: int = option(1000, "How many more of one owner may wait their turn.", metavar="N")
    max_upload_gb: float = option(20.0, "The size of the largest upload.", metavar="GB")
    keep_days: float = option(30.0, "Forget a job this long after it ends.", metavar="DAYS")
    keep_jobs: int = option(10_000, "Keep at most this many ended jobs of each owner.", metavar="N")


@dataclass(frozen=True, kw_only=True)
class MasterSettings(ProcessOptions, JobOptions, SecurityOptions, NetworkOptions):
    def validate(self) -> None:
        super().validate()
        if self.address("listen") is None:
            raise OptionError("listen", "cannot be off")
        self.address("metrics_listen")
        if self.address_file is not None:
            check_writable(self.address_file)
        for field in ("worker_timeout", "checkpoint_interval", "max_upload_gb", "keep_days"):
            self.require(field, above=0)
        for field in ("max_running", "keep_jobs"):
            self.require(field, least=1)
        self.require("max_queued", least=0)
