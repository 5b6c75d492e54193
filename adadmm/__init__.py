"""Penalised linear models on data spread across machines, by asynchronous ADMM."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from adadmm.errors import AdadmmError, AdadmmWarning, InputError, OptionError
from adadmm.versions import __version__ as __version__

if TYPE_CHECKING:
    from adadmm.client.client import Client
    from adadmm.client.cluster import LocalCluster
    from adadmm.client.job import Job
    from adadmm.client.loaded import LoadedData
    from adadmm.model.model import Model
    from adadmm.spec import Spec

__all__ = [
    "AdadmmError",
    "AdadmmWarning",
    "Client",
    "InputError",
    "Job",
    "LoadedData",
    "LocalCluster",
    "Model",
    "OptionError",
    "Spec",
]

# Each is imported on first use, since the services and `adadmm --help` import this package too.
_HOMES = {
    "Client": "client.client",
    "Job": "client.job",
    "LoadedData": "client.loaded",
    "LocalCluster": "client.cluster",
    "Model": "model.model",
    "Spec": "spec",
}


def __getattr__(name: str) -> Any:
    if name == "estimators":
        return import_module(f"{__name__}.estimators")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
