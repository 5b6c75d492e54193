"""Which HTTP proxy gRPC takes from the environment. It is easily forgotten, and then the master gets the blame."""

import ipaddress
import os

from adadmm.wire.address import Address

# Of each, gRPC takes the first that is set, and only in lower case.
_PROXY_VARIABLES = ("grpc_proxy", "https_proxy", "http_proxy")
_EXCEPTION_VARIABLES = ("no_grpc_proxy", "no_proxy")


def proxy_remark(address: str) -> str:
    """The end of a message about a connection, if that goes through a proxy. Its URL may hold a password."""
    target = Address.parse(address)
    variable = next((name for name in _PROXY_VARIABLES if name in os.environ), "")
    if target.is_internal or not os.environ.get(variable, "").startswith("http://"):
        return ""
    exceptions = next((name for name in _EXCEPTION_VARIABLES if name in os.environ), "no_proxy")
    if any(_covers(entry.strip(), target.host) for entry in os.environ.get(exceptions, "").split(",")):
        return ""
    return f" (through the proxy in ${variable}; to go direct, add {target.host} to ${exceptions})"


def _covers(entry: str, host: str) -> bool:
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(entry, strict=False)
    except ValueError:
        return bool(entry) and host.lower().endswith(entry.lower())
